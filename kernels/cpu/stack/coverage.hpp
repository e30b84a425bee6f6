// One template's stack over some outputs, and which of its windows are live where.
#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "recording.hpp"

namespace stack {

// Outputs over which the same windows of a template are live.
struct Coverage {
    Span outputs;
    int windows;
    double weight;   // the sum of their |weight|
    double squares;  // the sum of their weight^2
};

// A window of a template, and the columns of the data at which it can start.
struct Member {
    const std::vector<Span>* live;
    int moveout;
    float weight;
};

// One template's weighted sum of coefficients.
struct Stack {
    Stack(int index, Span outputs, float* sums, const std::vector<Member>& members);

    int index;  // within the batch
    Span outputs;
    float* sums;  // sums[0] belongs to outputs.first; the reader may overwrite them
    std::vector<Coverage> coverage;
    double weight = 0, squares = 0;  // with every window live
};

// The mean of a template window and its energy about that mean, which is exactly 0 for a constant window.
struct WindowMoments {
    double mean = 0, energy = 0;

    WindowMoments(const float* samples, int length) {
        for (int i = 0; i < length; ++i) mean += samples[i];
        mean /= length;
        for (int i = 0; i < length; ++i) energy += (samples[i] - mean) * (samples[i] - mean);
    }
};

}  // namespace stack
