// Reduce each template's stack to block statistics and local maxima. Correlator.peaks defines them.
#pragma once

#include <vector>

#include "filter.hpp"
#include "screen.hpp"

namespace stack {

struct PeakRule {
    double floor;
    int64_t separation;
    double min_live_weight;
    int min_live_windows;
    int stride;
    double rival_share;
};

// All doubles, so that a list of them is a (peaks, 6) array.
struct Peak {
    double index, sample, coefficient, scale, live_weight, live_windows;
};

// Search the blocks between edges[0] and edges[blocks]. statistics is (templates, blocks, 3): the scale with every
// window live, the mean live share, and the count of outputs searched.
std::vector<Peak> find_peaks(Filter& filter, const int64_t* edges, int blocks, const PeakRule& rule,
                             double* statistics);
std::vector<Peak> find_peaks(Screen& screen, const int64_t* edges, int blocks, const PeakRule& rule,
                             double* statistics);

}  // namespace stack
