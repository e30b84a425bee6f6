// Plain passes over arrays: scaling, searching, counting and summing.
#pragma once

#include "vector.hpp"

namespace stack {
namespace {

constexpr int kDoubleLanes = kLanes / 2;

STACK_INLINE Doubles widened(const float* from) {
#if defined(__AVX512F__)
    return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return Doubles{from[0], from[1]};
#endif
}

STACK_INLINE double lane_sum(Doubles value) {
    double sum = 0;
    for (int lane = 0; lane < kDoubleLanes; ++lane) sum += value[lane];
    return sum;
}

void scaled(const float* in, int64_t count, float factor, float* out) {
    int64_t i = 0;
    for (; i + kLanes <= count; i += kLanes) store(out + i, load(in + i) * factor);
    for (; i < count; ++i) out[i] = in[i] * factor;
}

int64_t first_reaching(const float* values, int64_t count, float level) {
    int64_t i = 0;
    for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
        const auto two = [=](int at) { return maximum(load(values + i + at), load(values + i + at + kLanes)); };
        if (any_reaches(maximum(two(0), two(2 * kLanes)), splat(level))) break;
    }
    while (i < count && !(values[i] >= level)) ++i;
    return i;
}

int64_t count_under(const float* values, int64_t count, float level) {
    Ints under{};
    int64_t i = 0, total = 0;
    for (; i + kLanes <= count; i += kLanes) under -= load(values + i) < level;
    for (; i < count; ++i) total += values[i] < level;
    for (int lane = 0; lane < kLanes; ++lane) total += under[lane];
    return total;
}

int64_t keep_between(const float* values, int64_t count, float low, float high, float* out) {
    int64_t kept = 0;
    for (int64_t first = 0; first < count; first += kLanes) {
        if (first + kLanes <= count) {
            const Floats some = load(values + first);
            if (!any_reaches(some < high ? some : splat(low) - 1 - high, splat(low))) continue;
        }
        for (int64_t i = first; i < first + kLanes && i < count; ++i) {
            const float value = out[kept] = values[i];
            kept += (value >= low) & (value < high);
        }
    }
    return kept;
}

double sum_of_squares(const float* values, int count) {
    Doubles squares{};
    int i = 0;
    for (; i + kDoubleLanes <= count; i += kDoubleLanes) squares += widened(values + i) * widened(values + i);
    double sum = lane_sum(squares);
    for (; i < count; ++i) sum += double(values[i]) * values[i];
    return sum;
}

void moments(const double* data, const double* shape, int length, double* sums) {
    Doubles plain{}, squares{}, products{};
    int i = 0;
    for (; i + kDoubleLanes <= length; i += kDoubleLanes) {
        const Doubles value = load<Doubles>(data + i) - data[0];
        plain += value, squares += value * value, products += value * load<Doubles>(shape + i);
    }
    sums[0] = lane_sum(plain), sums[1] = lane_sum(squares), sums[2] = lane_sum(products);
    for (; i < length; ++i) {
        const double value = data[i] - data[0];
        sums[0] += value, sums[1] += value * value, sums[2] += value * shape[i];
    }
}

void both_moments(const float* data, const float* shape, int length, double* sums) {
    const double data_level = data[0], shape_level = shape[0];
    Doubles x{}, xx{}, xy{}, y{}, yy{};
    int i = 0;
    for (; i + kDoubleLanes <= length; i += kDoubleLanes) {
        const Doubles a = widened(data + i) - data_level, b = widened(shape + i) - shape_level;
        x += a, xx += a * a, xy += a * b, y += b, yy += b * b;
    }
    sums[0] = lane_sum(x), sums[1] = lane_sum(xx), sums[2] = lane_sum(xy);
    sums[3] = lane_sum(y), sums[4] = lane_sum(yy);
    for (; i < length; ++i) {
        const double a = data[i] - data_level, b = shape[i] - shape_level;
        sums[0] += a, sums[1] += a * a, sums[2] += a * b, sums[3] += b, sums[4] += b * b;
    }
}

}  // namespace
}  // namespace stack
