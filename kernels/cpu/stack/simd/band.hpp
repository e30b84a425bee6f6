// The screen's loops: spectra of real blocks in their pass band, their sums over channels, and the way back.
#pragma once

#include "fourier.hpp"

namespace stack {
namespace {

constexpr int kComplexFloats = 2 * kLanes;
constexpr int kBlocksAtOnce = 6;  // their sums, a template's vector and one of the data fill sixteen registers

struct Reverse {
    static constexpr int source(int lane) { return kLanes - 1 - lane; }
};

// Lane 0 of a, and then b from its last lane down.
struct Mirror {
    static constexpr int source(int lane) { return lane ? 2 * kLanes - lane : 0; }
};

template <int High>
struct Zip {
    static constexpr int source(int lane) { return lane % 2 * kLanes + High * kLanes / 2 + lane / 2; }
};

// With Z the transform of first + i second, theirs are Z[k] + conj Z[-k] and (Z[k] - conj Z[-k]) / i, halved.
void band_spectra(const FourierTables& tables, const float* first, const float* second, int vectors, float* work,
                  float* first_out, float* second_out, size_t stride) {
    const int size = tables.size, columns = size / kLanes;
    float *re = work + 2 * size, *im = re + size + kWidestVector;
    transform(
        tables, work,
        [=](int column, int k1) {
            return Complex{load(second + column * kLanes + k1 * columns), load(first + column * kLanes + k1 * columns)};
        },
        [=](int n2, Complex value) { store(re + n2 * kLanes, value.im), store(im + n2 * kLanes, value.re); });
    re[size] = re[0], im[size] = im[0];
    for (int v = 0; v < vectors; ++v) {
        const auto mirrored = [=](const float* part) {
            const Floats values = load(part + size + 1 - (v + 1) * kLanes);
            return shuffle<Reverse>(values, values, LaneIndices{});
        };
        const Complex a{load(re + v * kLanes), load(im + v * kLanes)}, b{mirrored(re), mirrored(im)};
        if (first_out) store_complex(first_out + v * stride, 0, {a.re + b.re, a.im - b.im});
        if (second_out) store_complex(second_out + v * stride, 0, {a.im + b.im, b.re - a.re});
    }
}

// Keeps GCC from reading a vector from memory again for its second use.
STACK_INLINE Floats held(Floats value) {
#if defined(__x86_64__)
    asm("" : "+v"(value));
#endif
    return value;
}

// The data of the next vector of bins are fetched little by little, while this one's are worked on.
struct Ahead {
    const float* next;
    size_t step;
};

template <int Blocks>
STACK_INLINE void sum_over_channels(const float* data, size_t row_floats, const float* own, const BandProduct& product,
                                    float* out, size_t stride, Ahead& ahead) {
    Complex sums[Blocks] = {};
    for (int c = 0; c < product.channels; ++c, own += kComplexFloats) {
        const float* row = in_register(data + product.rows[c] * row_floats);
        __builtin_prefetch(own + product.channels * kComplexFloats, 0, 2);
        __builtin_prefetch(ahead.next += ahead.step, 0, 2);
        const Floats re = held(load(own)), im = held(load(own + kLanes));
        STACK_UNROLL
        for (int b = 0; b < Blocks; ++b) {
            const Floats x = held(load(row + b * kComplexFloats));
            sums[b] = {multiply_add(x, re, sums[b].re), multiply_add(-x, im, sums[b].im)};
            const Floats y = held(load(row + b * kComplexFloats + kLanes));
            sums[b] = {multiply_add(y, im, sums[b].re), multiply_add(y, re, sums[b].im)};
        }
    }
    STACK_UNROLL
    for (int b = 0; b < Blocks; ++b) store_complex(out + b * stride, 0, sums[b]);
}

template <int Blocks>
STACK_INLINE void run_products(const BandTile& tile, int v, int block, const BandProduct* templates, int count,
                               size_t offset, size_t stride, Ahead& ahead) {
    const size_t row_floats = size_t(tile.blocks) * kComplexFloats;
    const float* data = tile.spectra + v * row_floats * tile.channels + block * kComplexFloats;
    for (const BandProduct* product = templates; product < templates + count; ++product) {
        const float* own = product->spectra + size_t(v) * product->channels * kComplexFloats;
        sum_over_channels<Blocks>(data, row_floats, own, *product, product->sums + offset, stride, ahead);
    }
}

// One vector of bins and a few blocks at a time, so that their data stay in the first-level cache for all templates.
void band_products(const BandTile& tile, const BandProduct* templates, int count, int first, int last, size_t stride) {
    const int runs = (last - first + kBlocksAtOnce - 1) / kBlocksAtOnce;
    const size_t vector_floats = size_t(tile.blocks) * tile.channels * kComplexFloats;
    size_t rounds = 0;
    for (int t = 0; t < count; ++t) rounds += size_t(runs) * templates[t].channels;
    const size_t step = vector_floats < 16 * rounds ? (vector_floats + rounds - 1) / rounds : 16;
    for (int v = 0; v < tile.vectors; ++v) {
        Ahead ahead{tile.spectra + (v + 1) * vector_floats, step};
        for (int run = 0, block = first; run < runs; ++run) {
            const int blocks = (last - block) / (runs - run);
            const size_t offset = (block - first) * stride + v * kComplexFloats;
            switch (blocks) {
                case 1: run_products<1>(tile, v, block, templates, count, offset, stride, ahead); break;
                case 2: run_products<2>(tile, v, block, templates, count, offset, stride, ahead); break;
                case 3: run_products<3>(tile, v, block, templates, count, offset, stride, ahead); break;
                case 4: run_products<4>(tile, v, block, templates, count, offset, stride, ahead); break;
                case 5: run_products<5>(tile, v, block, templates, count, offset, stride, ahead); break;
                default: run_products<6>(tile, v, block, templates, count, offset, stride, ahead);
            }
            block += blocks;
        }
    }
}

// With M complex values for 2M real ones, the transform of (Y[k] + conj Y[M - k]) + i turn[k] (Y[k] - conj Y[M - k])
// has the even samples as its real part, and the odd ones as its imaginary part.
void band_samples(const FourierTables& tables, const float* spectrum, int vectors, const float* turns, int count,
                  float* work, float* samples) {
    const int all = tables.size / kLanes, columns = all / kLanes;
    const auto bins = [=](int v) { return v < vectors ? load_complex(spectrum, v) : Complex{}; };
    transform(
        tables, work,
        [=](int column, int k1) __attribute__((always_inline)) {
            const int v = column + k1 * columns;
            const Complex a = bins(v), turn = load_complex(turns, v);
            if (all - 1 - v >= vectors) {
                const Complex odd = multiply(a, turn);
                return Complex{a.re - odd.im, a.im + odd.re};
            }
            const Complex above = bins(all - v), below = bins(all - 1 - v);
            const Complex b{shuffle<Mirror>(above.re, below.re, LaneIndices{}),
                            shuffle<Mirror>(above.im, below.im, LaneIndices{})};
            const Complex odd = multiply({a.re - b.re, a.im + b.im}, turn);
            return Complex{a.re + b.re - odd.im, a.im - b.im + odd.re};
        },
        [=](int n2, Complex value) __attribute__((always_inline)) {
            if (n2 * kComplexFloats >= count) return;
            store(samples + n2 * kComplexFloats, shuffle<Zip<0>>(value.re, value.im, LaneIndices{}));
            store(samples + n2 * kComplexFloats + kLanes, shuffle<Zip<1>>(value.re, value.im, LaneIndices{}));
        });
}

}  // namespace
}  // namespace stack
