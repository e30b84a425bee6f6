// The hot loops, as a table of functions. simd/kernels.cpp fills one table for each instruction set.
//
// Only plain structs and pointers cross this line. A standard-library template instantiated on the far side
// would be compiled for AVX-512, and the linker might then hand that copy to every caller.
#pragma once

#include <cstddef>
#include <cstdint>

namespace stack {

constexpr int kWidestVector = 16;  // floats
constexpr int kBeamTile = 1024;    // outputs scanned at a time
constexpr int kFanOut = 8;         // children of a cluster, at most
constexpr int kPanelRows = 6;      // of a matrix product, held in registers at a time
constexpr int kPanelColumns = 2 * kWidestVector;

// One addend of a beam or of a bound: weight * tile[offset + t].
struct Term {
    uint32_t offset;
    float weight;
};

// Nodes that share an upper bound. Its children are clusters or, for a leaf, entries of `members`.
struct Cluster {
    size_t first_term;
    int terms;
    int first_child;
    int children;
    bool leaf;
};

struct BeamTables {
    int nodes;
    const size_t* node_start;  // node n owns node_terms[node_start[n] .. node_start[n + 1])
    const Term* node_terms;
    int roots;  // the first clusters
    const Cluster* clusters;
    const Term* bound_terms;
    const int32_t* members;
};

// Constants of one transform size for one vector width; see simd/fourier.hpp.
struct FourierTables {
    int size;
    int first_radix;
    const float* twists;
    const int* slots;
    const float* turns;
};

// One template in the screen.
struct BandProduct {
    const float* spectra;  // the template's: for each vector of bins, one vector for each of its channels
    const int* rows;       // of those channels in the tile
    int channels;
    float* sums;  // for each block, a band spectrum
};

// The band spectra of a run of blocks: for each vector of bins and each channel, one vector for each block.
struct BandTile {
    const float* spectra;
    int vectors, channels, blocks;
};

struct Kernels {
    const char* name;
    int lanes;

    // Raise power[t] to the greatest beam, for t < outputs (a multiple of kWidestVector). A tie goes to the lower node.
    void (*beam_dense)(const BeamTables&, const float* tile, int outputs, float* power, int32_t* node);
    void (*beam_pruned)(const BeamTables&, const float* tile, int outputs, float* power, int32_t* node);
    // out[i] = max(0, in[i], in[i + shift]) for i < count, rounded up to whole vectors.
    void (*widen_maximum)(const float* in, int shift, int count, float* out);

    // Spectra and `work` hold 2 * size floats. Spectra are in an order that only these three functions know.
    void (*data_spectrum)(const FourierTables&, const float* first, const float* second, float* work, float* spectrum);
    void (*window_spectrum)(const FourierTables&, const float* window, float* work, float* spectrum);
    // stack[i] += norms[i] * correlation[i]: `step` values of the first block, then `step` of the second.
    void (*correlate_add)(const FourierTables&, const float* data, const float* window, const float* norms, int step,
                          float* work, float* stack);

    // A band spectrum holds the first bins of a real transform, as vectors of real and then imaginary parts.
    // Those of two real blocks, times 2, with `stride` floats between vectors. Either may be null.
    // `work` holds 4 * size + 64 floats.
    void (*band_spectra)(const FourierTables&, const float* first, const float* second, int vectors, float* work,
                         float* first_out, float* second_out, size_t stride);
    // For each template and each of the blocks `first` to `last` - 1, the sum over its channels of the data's band
    // spectrum times the conjugate of its own. A block's sums begin `stride` floats after the one before.
    void (*band_products)(const BandTile&, const BandProduct* templates, int count, int first, int last, size_t stride);
    // The first `count` of the 2 * size real samples of a band spectrum. `turns` holds exp(i pi k / size) like one.
    void (*band_samples)(const FourierTables&, const float* spectrum, int vectors, const float* turns, int count,
                         float* work, float* samples);

    // out[i] = in[i] * factor. The two may be the same.
    void (*scaled)(const float* in, int64_t count, float factor, float* out);
    // The least i < count with values[i] >= level, or else count.
    int64_t (*first_reaching)(const float* values, int64_t count, float level);
    // How many values are under `level`.
    int64_t (*count_under)(const float* values, int64_t count, float level);
    // Copy the values from `low` up to `high`, and count them. `out` may be `values`.
    int64_t (*keep_between)(const float* values, int64_t count, float low, float high, float* out);
    double (*sum_of_squares)(const float* values, int count);

    // With d = data - data[0]: the sums of d, d * d and d * shape.
    void (*moments)(const double* data, const double* shape, int length, double* sums);
    // With s = shape - shape[0] too: the sums of d, d * d, d * s, s and s * s.
    void (*both_moments)(const float* data, const float* shape, int length, double* sums);

    // output[r * columns + c] = max(0, bias[c] + the sum over k of input[r * step + k] * panel[k][c]), for one panel
    // of kPanelColumns. rows is a multiple of kPanelRows.
    void (*rectified_product)(const float* input, int step, int rows, int depth, const float* panel, const float* bias,
                              float* output, int columns);
};

}  // namespace stack
