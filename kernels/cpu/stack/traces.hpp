// Loops over one trace that NumPy cannot do in one pass.
#pragma once

#include <cstdint>
#include <vector>

namespace stack {

// Second-order sections in transposed direct form II. Each has the coefficients b0 b1 b2 1 a1 a2, and two of state.
void recursive_filter(const double* sections, double* state, int count, double* data, int64_t samples);

// The samples whose change from the one before exceeds `ratio` times each such change two and three samples away.
std::vector<int64_t> steep_edges(const double* data, int64_t samples, double ratio);

}  // namespace stack
