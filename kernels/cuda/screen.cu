// The screen on either side of cuFFT: levelled data, their products summed over channels, and the scores.
//
// A stretch has `rows` channels and `pairs` pairs of blocks. The two blocks of a pair are the real and the imaginary
// part of one transform. Positions count from the first block's start.

// A template window. Those of one template are neighbours.
struct Member {
    int row;    // of its channel in the stretch
    int delay;  // after the template's least moveout
    int shift;  // output t meets the position t + shift
    float weight;
    unsigned share;
};

// For each row and cell: the sum of the squares of its valid samples, and their number.
KERNEL(THREADS) measure_cells(const float* __restrict__ data, Index origin, Index width,
                              const int* __restrict__ channels, Index rows, Index first_column, Index cells,
                              Index cell, double* __restrict__ energies, int* __restrict__ counts) {
    const Index index = thread_number();
    if (index >= rows * cells) return;
    const Trace trace{data + channels[index / cells] * width, origin, width};
    double energy = 0;
    int count = 0;
    for (Index i = 0, column = first_column + index % cells * cell; i < cell; ++i) {
        const double value = trace[column + i];
        if (value == value) energy += value * value, ++count;
    }
    energies[index] = energy, counts[index] = count;
}

// The factor that gives a window about unit energy, from the cells within reach. Those at the ends are never read.
KERNEL(THREADS) level_cells(const double* __restrict__ energies, const int* __restrict__ counts, Index total,
                            Index reach, Index length, double* __restrict__ gains) {
    const Index index = thread_number();
    if (index < reach || index >= total - reach) return;
    double energy = 0, count = 0;
    for (Index i = index - reach; i <= index + reach; ++i) energy += energies[i], count += counts[i];
    gains[index] = energy > 0 ? sqrt(count / (energy * length)) : 0.0;
}

// A block of threads writes one pair of one row. The cells begin `lead` samples before the first block.
KERNEL(THREADS) write_pairs(const float* __restrict__ data, Index origin, Index width,
                            const int* __restrict__ channels, Index first_column, Index pairs, Index size, Index step,
                            const double* __restrict__ gains, Index cells, Index cell, Index lead,
                            float* __restrict__ spectra) {
    const Index row = blockIdx.x / unsigned(pairs), pair = blockIdx.x % unsigned(pairs);
    const Trace trace{data + channels[row] * width, origin, width};
    for (int i = threadIdx.x; i < 2 * size; i += THREADS) {
        const Index position = (2 * pair + i % 2) * step + i / 2;
        const double value = trace[first_column + position];
        const double gain = gains[row * cells + unsigned(position + lead) / unsigned(cell)];
        spectra[2 * size * blockIdx.x + i] = value == value ? float(value * gain) : 0.0f;
    }
}

// A thread marks, one bit each, the LIVE_RUN positions at which a window would be all valid and not constant.
KERNEL(FEW_THREADS) mark_live(const float* __restrict__ data, Index origin, Index width,
                              const int* __restrict__ channels, Index rows, Index first_column, Index runs,
                              Index length, unsigned* __restrict__ live) {
    const Index index = thread_number();
    if (index >= rows * runs) return;
    const Trace trace{data + channels[index / runs] * width, origin, width};
    const Index column = first_column + index % runs * LIVE_RUN;
    double before = not_a_number();
    unsigned bits = 0;
    for (int i = 0, unbroken = 0, same = 0; i < LIVE_RUN + length - 1; ++i) {
        const double value = trace[column + i];
        unbroken = value == value ? unbroken + 1 : 0, same = value == before ? same + 1 : 1, before = value;
        const int start = i + 1 - int(length);
        if (start < 0) continue;
        bits |= unsigned(unbroken >= length && same < length) << start % 32;
        if (start % 32 == 31) live[index * (LIVE_RUN / 32) + start / 32] = bits, bits = 0;
    }
}

// Each window at its delay, less its mean, with its weight and a norm that undoes the gain of the inverse transform.
KERNEL(FEW_THREADS) place_windows(const float* __restrict__ samples, Index columns, Index length,
                                  const Member* __restrict__ members, Index size, float* __restrict__ shapes) {
    const Member member = members[blockIdx.x];
    const float* own = samples + blockIdx.x * columns;
    const Moments moments = window_moments<FEW_THREADS>(own, int(length));
    const double gain = member.weight / (sqrt(moments.energy) * size);
    float2* shape = reinterpret_cast<float2*>(shapes) + blockIdx.x * size;
    for (int i = threadIdx.x; i < size; i += FEW_THREADS) {
        const int at = i - member.delay;
        shape[i] = make_float2(at >= 0 && at < length ? float((widen(own[at]) - moments.mean) * gain) : 0.0f, 0.0f);
    }
}

// A thread sums one bin of one template over its windows, for PAIRS_AT_ONCE pairs. Bins outside the band become 0.
// Neighbouring blocks take the same bins and pairs for different templates, and so find the data in the cache.
KERNEL(THREADS) sum_products(const Member* __restrict__ members, const int* __restrict__ bounds, Index templates,
                             const float* __restrict__ spectra, const float* __restrict__ shapes, Index pairs,
                             Index size, Index bins, float* __restrict__ work) {
    const unsigned owner = blockIdx.x % unsigned(templates), place = blockIdx.x / unsigned(templates);
    const unsigned strips = unsigned(size) / THREADS;
    const int bin = place % strips * THREADS + threadIdx.x, first = place / strips * PAIRS_AT_ONCE;
    float re[PAIRS_AT_ONCE] = {}, im[PAIRS_AT_ONCE] = {};
    const bool in_band = bin < bins || bin > size - bins;
    for (int w = bounds[owner]; in_band && w < bounds[owner + 1]; ++w) {
        const float2 b = reinterpret_cast<const float2*>(shapes)[w * size + bin];
        const float2* data = reinterpret_cast<const float2*>(spectra) + (members[w].row * pairs + first) * size + bin;
#pragma unroll
        for (int p = 0; p < PAIRS_AT_ONCE; ++p) {
            const float2 a = first + p < pairs ? data[p * size] : make_float2(0.0f, 0.0f);
            re[p] = fmaf(a.x, b.x, fmaf(a.y, b.y, re[p]));
            im[p] = fmaf(a.y, b.x, fmaf(-a.x, b.y, im[p]));
        }
    }
    float2* sums = reinterpret_cast<float2*>(work) + (owner * pairs + first) * size + bin;
#pragma unroll
    for (int p = 0; p < PAIRS_AT_ONCE; ++p) {
        if (first + p < pairs) sums[p * size] = make_float2(re[p], im[p]);
    }
}

// `words` of `live` belong to each row.
INLINE Coverage coverage_at(const Member* __restrict__ members, const int* __restrict__ bounds,
                            const unsigned* __restrict__ live, Index words, int owner, int t) {
    Coverage coverage;
    for (int w = bounds[owner]; w < bounds[owner + 1]; ++w) {
        const Member member = members[w];
        const unsigned position = t + member.shift;
        coverage.cover(live[member.row * words + position / 32] >> position % 32 & 1, member.weight, member.share);
    }
    return coverage;
}

// A block of threads takes THREADS outputs of one template.
KERNEL(THREADS) screen_scores(const Member* __restrict__ members, const int* __restrict__ bounds,
                              const unsigned* __restrict__ live, Index words, Index templates,
                              const float* __restrict__ work, Index pairs, Index size, Index step, Index outputs,
                              Index least_share, Index least_windows, float* __restrict__ scores,
                              unsigned* __restrict__ shares) {
    const int owner = blockIdx.x % unsigned(templates), t = blockIdx.x / unsigned(templates) * THREADS + threadIdx.x;
    if (t >= outputs) return;
    const Member member = members[bounds[owner]];
    const unsigned position = t + member.shift - member.delay, block = position / unsigned(step);
    const float total = work[2 * ((owner * pairs + block / 2) * size + position % unsigned(step)) + block % 2];
    const Coverage coverage = coverage_at(members, bounds, live, words, owner, t);
    scores[owner * outputs + t] = coverage.score(total, least_share, least_windows);
    shares[owner * outputs + t] = coverage.share;
}

KERNEL(THREADS) pick_passed(const Member* __restrict__ members, const int* __restrict__ bounds,
                            const unsigned* __restrict__ live, Index words, const float* scores, Index outputs,
                            const int* edges, Index blocks, const double* statistics, double floor,
                            double rival_share, Index separation, Index room, Key* found, double* rows) {
    const Picking picking{scores, outputs, edges, blocks, statistics, floor, rival_share, separation, room, found, rows};
    picking.pick([=](int owner, int t) { return coverage_at(members, bounds, live, words, owner, t); });
}
