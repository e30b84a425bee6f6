// The matched filter on either side of cuFFT: products of spectra, then the shifted sum and its peaks.

// A template window's part in the work on one stretch of outputs.
struct alignas(16) Window {
    Index work;     // where its products begin, in floats
    Index entry;    // where its track's entries begin
    int shift;      // output t meets the track's entry t + shift
    int entries;    // how many the track has
    float weight;   // over the sum of the template's absolute weights
    unsigned share; // the absolute weight in units of 1 / WHOLE_SHARE, whose sums are exact
    Index spectra;  // where its track's transforms begin, in floats
    Index shape;    // where its own transform begins, in floats
    int size, rows; // of its track's transforms
    int length, unused;
};

// Write each window less its mean, with a norm that also undoes the gain of the inverse transform.
KERNEL(FEW_THREADS) shape_windows(const float* __restrict__ samples, Index columns,
                                  const Window* __restrict__ windows, float* __restrict__ shapes) {
    const Window window = windows[blockIdx.x];
    const float* own = samples + blockIdx.x * columns;
    const Moments moments = window_moments<FEW_THREADS>(own, window.length);
    const double mean = moments.mean, gain = 1 / (sqrt(moments.energy) * window.size);
    float2* shape = reinterpret_cast<float2*>(shapes + window.shape);
    for (int i = threadIdx.x; i < window.size; i += FEW_THREADS) {
        shape[i] = make_float2(i < window.length ? float((widen(own[i]) - mean) * gain) : 0.0f, 0.0f);
    }
}

// A block multiplies one transform of the data by the conjugate of one window's.
// Neighbouring blocks take the same time for different windows, and so find the data in the cache.
KERNEL(THREADS) multiply_spectra(const Window* __restrict__ windows, Index count, const float* __restrict__ spectra,
                                 const float* __restrict__ shapes, float* __restrict__ work) {
    const Window window = windows[blockIdx.x % unsigned(count)];
    const Index row = blockIdx.x / unsigned(count);
    if (row >= window.rows) return;
    const float4* data = reinterpret_cast<const float4*>(spectra + window.spectra + 2 * row * window.size);
    const float4* shape = reinterpret_cast<const float4*>(shapes + window.shape);
    float4* product = reinterpret_cast<float4*>(work + window.work + 2 * row * window.size);
#pragma unroll 4
    for (int i = threadIdx.x; i < window.size / 2; i += THREADS) {
        const float4 a = data[i], b = shape[i];
        product[i] = make_float4(fmaf(a.x, b.x, a.y * b.y), fmaf(a.y, b.x, -a.x * b.y),
                                 fmaf(a.z, b.z, a.w * b.w), fmaf(a.w, b.z, -a.z * b.w));
    }
}

// The weighted sum of the coefficients at one output.
struct Stack : Coverage {
    float total = 0;

    // Written without branches, so that the loads of a thread's several outputs overlap.
    INLINE void add(const Window& window, int t, const Entry* __restrict__ entries, const float* __restrict__ work) {
        const unsigned index = unsigned(t) + unsigned(window.shift);
        const Entry entry = index < unsigned(window.entries) ? entries[window.entry + index] : Entry{0.0f, 0};
        const bool alive = entry.norm > 0;
        const float product = alive ? work[window.work + entry.place] : 0.0f, own = alive ? window.weight : 0.0f;
        total = fmaf(own, fminf(fmaxf(product * entry.norm, -1.0f), 1.0f), total);
        cover(alive, window.weight, window.share);
    }
};

constexpr int kOutputs = STACK_TILE / THREADS;  // of each thread

// A block stacks one template over one tile. Neighbouring blocks take the same tile, and share its entries.
struct Tile {
    unsigned owner;
    int first;
    Stack stacks[kOutputs];

    INLINE Tile(const Window* __restrict__ windows, const int* __restrict__ bounds, Index templates,
                const Entry* __restrict__ entries, const float* __restrict__ work)
        : owner(blockIdx.x % unsigned(templates)), first(blockIdx.x / unsigned(templates) * STACK_TILE + threadIdx.x) {
        for (int w = bounds[owner]; w < bounds[owner + 1]; ++w) {
            const Window window = windows[w];
#pragma unroll
            for (int i = 0; i < kOutputs; ++i) stacks[i].add(window, first + i * THREADS, entries, work);
        }
    }
};

// The weighted mean of the live windows, or else their weighted sum times the template's gain.
KERNEL(THREADS) stack_coefficients(const Window* __restrict__ windows, const int* __restrict__ bounds, Index templates,
                                   const Entry* __restrict__ entries, const float* __restrict__ work, Index outputs,
                                   Index mean, const float* __restrict__ gains, float* __restrict__ result) {
    const Tile tile(windows, bounds, templates, entries, work);
#pragma unroll
    for (int i = 0; i < kOutputs; ++i) {
        const Stack& stack = tile.stacks[i];
        const int t = tile.first + i * THREADS;
        const float value = mean ? stack.total / stack.weight : stack.total * gains[tile.owner];
        if (t < outputs) result[tile.owner * outputs + t] = stack.weight > 0 ? value : 0.0f;
    }
}

KERNEL(THREADS) stack_scores(const Window* __restrict__ windows, const int* __restrict__ bounds, Index templates,
                             const Entry* __restrict__ entries, const float* __restrict__ work, Index outputs,
                             Index least_share, Index least_windows, float* __restrict__ scores,
                             unsigned* __restrict__ shares) {
    const Tile tile(windows, bounds, templates, entries, work);
#pragma unroll
    for (int i = 0; i < kOutputs; ++i) {
        const Stack& stack = tile.stacks[i];
        const int t = tile.first + i * THREADS;
        if (t >= outputs) continue;
        scores[tile.owner * outputs + t] = stack.score(stack.total, least_share, least_windows);
        shares[tile.owner * outputs + t] = stack.share;
    }
}

// The value of the given rank, found a byte at a time from the top. Every thread must call it, and gets it.
INLINE unsigned select_rank(const unsigned* values, int count, unsigned rank) {
    static_assert(THREADS == 256, "each thread clears the bin of one value of a byte");
    __shared__ unsigned bins[THREADS], chosen[2];
    unsigned prefix = 0, known = 0;
    for (int shift = 24; shift >= 0; shift -= 8) {
        bins[threadIdx.x] = 0;
        __syncthreads();
        for (int i = threadIdx.x; i < count; i += THREADS) {
            if ((values[i] & known) == prefix) atomicAdd(bins + (values[i] >> shift & 255), 1u);
        }
        __syncthreads();
        if (threadIdx.x == 0) {
            unsigned bin = 0;
            while (rank >= bins[bin]) rank -= bins[bin++];
            chosen[0] = bin, chosen[1] = rank;
        }
        __syncthreads();
        prefix |= chosen[0] << shift, known |= 255u << shift, rank = chosen[1];
    }
    return prefix;
}

// For one template and one block of time: the robust scale of the scores, the mean live share, and the outputs
// searched. The scale comes from every `stride`-th of those. `shares` is overwritten.
KERNEL(THREADS) scale_blocks(const float* __restrict__ scores, unsigned* shares, Index outputs,
                             const int* __restrict__ edges, Index blocks, Index stride,
                             double* __restrict__ statistics) {
    __shared__ int counts[THREADS];
    const int block = blockIdx.x % unsigned(blocks), width = edges[block + 1] - edges[block], every = int(stride);
    const Index origin = blockIdx.x / unsigned(blocks) * outputs + edges[block];
    const float* score = scores + origin;
    int searched = 0;
    Key share = 0;
    for (int i = threadIdx.x; i < width; i += THREADS) {
        if (score[i] > minus_infinity()) ++searched, share += shares[origin + i];
    }
    searched = block_sum<THREADS>(searched);
    share = block_sum<THREADS>(share);
    double* result = statistics + 3 * Index(blockIdx.x);
    if (searched == 0) {
        if (threadIdx.x < 3) result[threadIdx.x] = 0;
        return;
    }

    // The bits of floats that are not negative sort as the floats do.
    unsigned* sizes = shares + origin;
    const int kept = (searched + every - 1) / every;
    if (searched == width) {
        for (int i = threadIdx.x; i < kept; i += THREADS) sizes[i] = __float_as_uint(fabsf(score[i * every]));
    } else {
        const int run = (width + THREADS - 1) / THREADS, first = threadIdx.x * run;
        const int last = first + run < width ? first + run : width;
        int count = 0, rank = 0;
        for (int i = first; i < last; ++i) count += score[i] > minus_infinity();
        counts[threadIdx.x] = count;
        __syncthreads();
        for (unsigned other = 0; other < threadIdx.x; ++other) rank += counts[other];
        for (int i = first; i < last; ++i) {
            if (!(score[i] > minus_infinity())) continue;
            if (rank % every == 0) sizes[rank / every] = __float_as_uint(fabsf(score[i]));
            ++rank;
        }
    }
    const float median = __uint_as_float(select_rank(sizes, kept, kept / 2));
    if (threadIdx.x == 0) {
        result[0] = 1.4826 * median;
        result[1] = fmin(double(share) / searched / WHOLE_SHARE, 1.0);
        result[2] = searched;
    }
}

KERNEL(THREADS) pick_peaks(const Window* __restrict__ windows, const int* __restrict__ bounds,
                           const Entry* __restrict__ entries, const float* __restrict__ work, const float* scores,
                           Index outputs, const int* edges, Index blocks, const double* statistics, double floor,
                           double rival_share, Index separation, Index room, Key* found, double* rows) {
    const Picking picking{scores, outputs, edges, blocks, statistics, floor, rival_share, separation, room, found, rows};
    picking.pick([=](int owner, int t) {
        Stack stack;
        for (int w = bounds[owner]; w < bounds[owner + 1]; ++w) stack.add(windows[w], t, entries, work);
        return Coverage(stack);
    });
}
