// One channel divided by its running RMS, so that a plain correlation with it is close to a Pearson coefficient.
#pragma once

#include <vector>

#include "kernels.hpp"
#include "recording.hpp"

namespace stack {

// Cells lie on the absolute grid. A cell's gain comes from the valid samples of the cells within `reach` of it.
struct Levelling {
    int cell, reach;
};

// Fill out[0 .. columns.size()), with 0 where there is no valid sample. A window of `length` gets about unit energy.
void level_channel(const Kernels& kernels, const Recording& recording, int channel, int length, Levelling levelling,
                   Span columns, float* out);

// The columns within a span at which a window starts whose samples are all valid and not all the same.
std::vector<Span> live_starts(const Recording& recording, int channel, int length, Span columns);

}  // namespace stack
