#include "measure.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <vector>

#include "buffer.hpp"
#include "parallel.hpp"

namespace stack {
namespace {

constexpr double kNotLive = std::numeric_limits<double>::quiet_NaN();
constexpr std::array<double, 5> kDead{kNotLive, kNotLive, kNotLive, kNotLive, kNotLive};
constexpr double kLeastCosine = -0.8;  // 80% of Nyquist; closer to it, a cosine through noise can have any height
constexpr int64_t kRowsPerTask = 128;

struct Refinement {
    double shift = 0, gain = 1;
};

// Where the cosine through three values peaks, and its height over the middle one. A band-limited correlation is
// close to a cosine there; a parabola would pull the lag towards whole samples.
Refinement refine(double before, double best, double after) {
    if (!(best > 0 && best >= before && best >= after)) return {};
    const double frequency = std::acos(std::max((before + after) / (2 * best), kLeastCosine));
    if (frequency == 0) return {};
    const double phase = std::atan((after - before) / (2 * best * std::sin(frequency)));
    return {phase / frequency, 1 / std::cos(phase)};
}

struct Comparer {
    const Kernels& kernels;
    const Recording& recording;
    const Windows& windows;
    int max_lag;
    std::vector<double> shape = {}, trace = {}, coefficient = {}, ratio = {};

    // Fill coefficient and ratio for the lags -max_lag - 1 to max_lag + 1. Invalid samples spread as NaN.
    void compare(int64_t w, int64_t sample) {
        const int length = windows.length[w];
        const int64_t lags = 2 * int64_t(max_lag) + 3;
        coefficient.assign(lags, kNotLive);
        ratio.resize(lags);
        const float* samples = windows.samples + w * windows.stride;
        shape.assign(samples, samples + length);
        double sums[3];
        kernels.moments(shape.data(), shape.data(), length, sums);
        const double mean = shape[0] + sums[0] / length, shape_energy = sums[1] - sums[0] * sums[0] / length;
        if (windows.weight[w] == 0 || !(shape_energy > 0)) return;
        for (double& value : shape) value -= mean;

        read_trace(windows.channel[w], sample + windows.moveout[w] - max_lag - 1, length + lags - 1);
        for (int64_t lag = 0; lag < lags; ++lag) {
            kernels.moments(trace.data() + lag, shape.data(), length, sums);
            const double energy = sums[1] - sums[0] * sums[0] / length;
            if (!(energy > 0)) continue;
            coefficient[lag] = std::clamp(sums[2] / std::sqrt(energy * shape_energy), -1.0, 1.0);
            ratio[lag] = sums[2] / shape_energy;
        }
    }

    void read_trace(int channel, int64_t column, int64_t count) {
        trace.resize(count);
        const int64_t first = std::clamp<int64_t>(-column, 0, count);
        const int64_t last = std::clamp<int64_t>(recording.samples - column, first, count);
        const int64_t origin = channel * recording.samples + column;
        std::fill(trace.begin(), trace.begin() + first, kNotLive);
        std::fill(trace.begin() + last, trace.end(), kNotLive);
        if (first == last) return;
        std::copy(recording.data + (origin + first), recording.data + (origin + last), trace.begin() + first);
        if (!recording.valid || !std::memchr(recording.valid + (origin + first), 0, last - first)) return;
        for (int64_t i = first; i < last; ++i) {
            if (!recording.valid[origin + i]) trace[i] = kNotLive;
        }
    }

    // Straight from the recording, since the screen asks for many of these.
    std::array<double, 5> at_zero_lag(int64_t w, int64_t sample) const {
        const int length = windows.length[w];
        const int64_t column = sample + windows.moveout[w], origin = windows.channel[w] * recording.samples + column;
        if (windows.weight[w] == 0 || column < 0 || column + length > recording.samples) return kDead;
        if (recording.valid && std::memchr(recording.valid + origin, 0, length)) return kDead;
        double sums[5];
        kernels.both_moments(recording.data + origin, windows.samples + w * windows.stride, length, sums);
        const double energy = sums[1] - sums[0] * sums[0] / length, product = sums[2] - sums[0] * sums[3] / length;
        const double shape_energy = sums[4] - sums[3] * sums[3] / length;
        if (!(energy > 0 && shape_energy > 0)) return kDead;
        const double pearson = std::clamp(product / std::sqrt(energy * shape_energy), -1.0, 1.0);
        return {pearson, product / shape_energy, 0, pearson, product / shape_energy};
    }

    std::array<double, 5> operator()(int64_t w, int64_t sample) {
        if (max_lag == 0) return at_zero_lag(w, sample);
        compare(w, sample);
        const int64_t zero = max_lag + 1;
        if (std::isnan(coefficient[zero])) return kDead;
        // Compare the peaks once refined: the true one may fall between samples, and under the next cycle's.
        int64_t best = zero;
        Refinement refined;
        for (int64_t lag = zero + max_lag; lag >= 1; --lag) {
            Refinement trial = refine(coefficient[lag - 1], coefficient[lag], coefficient[lag + 1]);
            if (std::fabs(lag - zero + trial.shift) > max_lag) trial = {};
            if (coefficient[lag] * trial.gain >= coefficient[best] * refined.gain) best = lag, refined = trial;
        }
        const double peak = std::min(coefficient[best] * refined.gain, 1.0);
        const double amplitude = refined.gain > 1 ? ratio[best] * peak / coefficient[best] : ratio[best];
        return {coefficient[zero], ratio[zero], best - zero + refined.shift, peak, amplitude};
    }
};

}  // namespace

void measure(const Kernels& kernels, const Recording& recording, const Windows& windows, const int64_t* window,
             const int64_t* sample, int64_t rows, int max_lag, int threads, float* out) {
    parallel_for(ceil_divide(rows, kRowsPerTask), threads, [&](int64_t task, int) {
        Comparer compare{kernels, recording, windows, max_lag};
        for (int64_t row = task * kRowsPerTask; row < std::min(rows, (task + 1) * kRowsPerTask); ++row) {
            const std::array<double, 5> values = compare(window[row], sample[row]);
            for (size_t column = 0; column < values.size(); ++column) out[column * rows + row] = float(values[column]);
        }
    });
}

}  // namespace stack
