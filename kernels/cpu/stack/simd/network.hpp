// A matrix product whose left rows overlap, which is what a convolution is when channels lie side by side.
#pragma once

#include "../kernels.hpp"
#include "vector.hpp"

namespace stack {
namespace {

void rectified_product(const float* input, int step, int rows, int depth, const float* panel, const float* bias,
                       float* output, int columns) {
    // Columns of later output samples begin with zeros, and those of earlier ones end with them. They are skipped.
    size_t first[kPanelColumns / (2 * kLanes)], stop[kPanelColumns / (2 * kLanes)];
    for (int part = 0; part < kPanelColumns / (2 * kLanes); ++part) {
        const auto unused = [&](size_t k) {
            const float* weights = panel + k * kPanelColumns + part * 2 * kLanes;
            for (int lane = 0; lane < 2 * kLanes; ++lane) {
                if (weights[lane] != 0) return false;
            }
            return true;
        };
        for (first[part] = 0; first[part] < size_t(depth) && unused(first[part]);) ++first[part];
        for (stop[part] = depth; stop[part] > first[part] && unused(stop[part] - 1);) --stop[part];
    }
    for (int row = 0; row < rows; row += kPanelRows) {
        const float* inputs[kPanelRows];
        STACK_UNROLL
        for (int r = 0; r < kPanelRows; ++r) inputs[r] = in_register(input + size_t(row + r) * step);
        for (int column = 0; column < kPanelColumns; column += 2 * kLanes) {
            Floats left[kPanelRows], right[kPanelRows];
            STACK_UNROLL
            for (int r = 0; r < kPanelRows; ++r) left[r] = load(bias + column), right[r] = load(bias + column + kLanes);
            const size_t begin = first[column / (2 * kLanes)], end = stop[column / (2 * kLanes)];
            const float* weights = panel + begin * kPanelColumns + column;
            for (size_t k = begin; k < end; ++k, weights += kPanelColumns) {
                const Floats a = load(weights), b = load(weights + kLanes);
                STACK_UNROLL
                for (int r = 0; r < kPanelRows; ++r) {
                    const Floats value = splat(inputs[r][k]);
                    left[r] = multiply_add(value, a, left[r]), right[r] = multiply_add(value, b, right[r]);
                }
            }
            STACK_UNROLL
            for (int r = 0; r < kPanelRows; ++r) {
                float* to = output + size_t(row + r) * columns + column;
                store(to, maximum(left[r], Floats{})), store(to + kLanes, maximum(right[r], Floats{}));
            }
        }
    }
}

}  // namespace
}  // namespace stack
