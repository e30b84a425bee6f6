// The double differences of a pair of events, folded into one symmetric 4 × 4 block. A block holds its upper triangle.
#pragma once

#include <cstddef>
#include <cstdint>

namespace quakesieve {

constexpr int kBlockSize = 10;

// Adds weight · g gᵀ of each time to its pair's block, where g is the mean of its two rays' slopes.
inline void fold_times(std::size_t times, const std::int32_t* first_ray, const std::int32_t* second_ray,
                       const std::int32_t* pair, const double* weight, const double* slopes, double* blocks) {
    for (std::size_t t = 0; t < times; ++t) {
        const double *one = slopes + 4 * std::size_t(first_ray[t]), *other = slopes + 4 * std::size_t(second_ray[t]);
        double mean[4], *next = blocks + kBlockSize * std::size_t(pair[t]);
        for (int i = 0; i < 4; ++i) mean[i] = (one[i] + other[i]) / 2;
        for (int i = 0; i < 4; ++i)
            for (int j = i; j < 4; ++j) *next++ += weight[t] * mean[i] * mean[j];
    }
}

// Adds each block times the difference of its events' moves to the first event's force, and takes it from the second's.
inline void add_forces(std::size_t pairs, const std::int32_t* first, const std::int32_t* second, const double* blocks,
                       const double* move, double* force) {
    for (std::size_t p = 0; p < pairs; ++p) {
        const std::size_t one = 4 * std::size_t(first[p]), other = 4 * std::size_t(second[p]);
        const double* b = blocks + kBlockSize * p;
        double d[4];
        for (int i = 0; i < 4; ++i) d[i] = move[one + i] - move[other + i];
        const double pull[4] = {b[0] * d[0] + b[1] * d[1] + b[2] * d[2] + b[3] * d[3],
                                b[1] * d[0] + b[4] * d[1] + b[5] * d[2] + b[6] * d[3],
                                b[2] * d[0] + b[5] * d[1] + b[7] * d[2] + b[8] * d[3],
                                b[3] * d[0] + b[6] * d[1] + b[8] * d[2] + b[9] * d[3]};
        for (int i = 0; i < 4; ++i) force[one + i] += pull[i];
        for (int i = 0; i < 4; ++i) force[other + i] -= pull[i];
    }
}

}  // namespace quakesieve
