#include "traces.hpp"

#include <cmath>

namespace stack {

void recursive_filter(const double* sections, double* state, int count, double* data, int64_t samples) {
    for (int64_t t = 0; t < samples; ++t) {
        double value = data[t];
        for (int s = 0; s < count; ++s) {
            const double *c = sections + 6 * s, out = c[0] * value + state[2 * s];
            state[2 * s] = c[1] * value - c[4] * out + state[2 * s + 1];
            state[2 * s + 1] = c[2] * value - c[5] * out;
            value = out;
        }
        data[t] = value;
    }
}

std::vector<int64_t> steep_edges(const double* data, int64_t samples, double ratio) {
    const auto change = [&](int64_t t) { return t > 0 && t < samples ? std::abs(data[t] - data[t - 1]) : 0.0; };
    std::vector<int64_t> found;
    for (int64_t t = 1; t < samples; ++t) {
        const double own = change(t);
        // Not &&: in noise each comparison alone often holds, and a branch on it would often be mispredicted.
        if ((own > ratio * change(t - 3)) & (own > ratio * change(t - 2)) & (own > ratio * change(t + 2)) &
            (own > ratio * change(t + 3))) {
            found.push_back(t);
        }
    }
    return found;
}

}  // namespace stack
