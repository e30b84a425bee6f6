// Put before each .cu file by compute/cuda/sources.py, after the constants that it shares with the launch code.
//
// Grids and blocks have one dimension. Scalar arguments are all `Index` or `double`, as Python's int and float.

typedef long long Index;
typedef unsigned long long Key;

// Told that two blocks a multiprocessor will do, the assembler does not spill registers to fit more.
#define KERNEL(threads) extern "C" __global__ void __launch_bounds__(threads, 2)
#define INLINE __device__ __forceinline__

INLINE Index thread_number() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }
INLINE float minus_infinity() { return __uint_as_float(0xff800000u); }
INLINE float not_a_number() { return __uint_as_float(0x7fc00000u); }

// CuPy compiles with -ftz=true, under which a plain conversion would turn subnormal samples into 0.
INLINE double widen(float value) {
    const unsigned bits = __float_as_uint(value);
    if (bits & 0x7f800000u) return value;
    return double(bits & 0x007fffffu) * (bits >> 31 ? -1.401298464324817e-45 : 1.401298464324817e-45);
}

// One channel of the columns `origin` to `origin + width` of a recording. Masked and absent samples read as NaN.
struct Trace {
    const float* row;
    Index origin, width;

    INLINE double operator[](Index column) const {
        const Index i = column - origin;
        return widen(i >= 0 && i < width ? row[i] : not_a_number());
    }
};

// What the stack needs to know of a window of the data. A norm of 0 means that it is not live.
struct alignas(8) Entry {
    float norm;
    int place;  // of its product with a template window, in floats from the start of that one's transforms
};

// The sum of `value` over a block of `Threads` threads, in a fixed order. Every thread must call it, and gets it.
template <int Threads, class Number>
INLINE Number block_sum(Number value) {
    __shared__ Number parts[Threads];
    parts[threadIdx.x] = value;
    __syncthreads();
    if (threadIdx.x == 0) {
        for (int i = 1; i < Threads; ++i) value += parts[i];
        parts[0] = value;
    }
    __syncthreads();
    value = parts[0];
    __syncthreads();
    return value;
}

struct Moments {
    double mean, energy;  // about that mean
};

// Of a template window. Every thread of the block must call it, and gets them.
template <int Threads>
INLINE Moments window_moments(const float* samples, int length) {
    double sum = 0, energy = 0;
    for (int i = threadIdx.x; i < length; i += Threads) sum += widen(samples[i]);
    const double mean = block_sum<Threads>(sum) / length;
    for (int i = threadIdx.x; i < length; i += Threads) {
        const double value = widen(samples[i]) - mean;
        energy += value * value;
    }
    return {mean, block_sum<Threads>(energy)};
}

// Sums over the windows that are live at one output.
struct Coverage {
    float weight = 0, squares = 0;
    unsigned share = 0;  // the weight in units of 1 / WHOLE_SHARE, whose sums are exact
    int live = 0;

    INLINE void cover(bool alive, float own_weight, unsigned own_share) {
        const float own = alive ? own_weight : 0.0f;
        weight += fabsf(own);
        squares = fmaf(own, own, squares);
        share += alive ? own_share : 0u;
        live += alive;
    }

    // The stack whose spread does not change as channels stop, or minus infinity where too little is live to search.
    INLINE float score(float total, Index least_share, Index least_windows) const {
        const bool searched = live >= least_windows && share >= least_share && squares > 0;
        return searched ? total / sqrtf(squares) : minus_infinity();
    }
};

// What decides a peak, and where the peaks go.
struct Picking {
    const float* scores;
    Index outputs;
    const int* edges;
    Index blocks;
    const double* statistics;
    double floor, rival_share;
    Index separation, room;
    Key* found;  // counts also those that had no room
    double* rows;

    // A block of threads appends the peaks of one template and one block of time, in no order.
    template <class CoverageAt>
    INLINE void pick(const CoverageAt& coverage_at) const {
        const int block = blockIdx.x % unsigned(blocks), owner = blockIdx.x / unsigned(blocks);
        const float* score = scores + owner * outputs;
        const float share = float(rival_share);
        const double scale = statistics[3 * Index(blockIdx.x)], least = floor * scale;
        for (int t = edges[block] + threadIdx.x; t < edges[block + 1]; t += THREADS) {
            const float z = score[t];
            bool peak = z > 0 && z >= least;
            for (int d = 1; peak && d <= separation; ++d) peak = share * score[t - d] < z && share * score[t + d] <= z;
            if (!peak) continue;
            const Key index = atomicAdd(found, Key(1));
            if (index >= Key(room)) continue;
            const Coverage coverage = coverage_at(owner, t);
            const float to_mean = sqrtf(coverage.squares) / coverage.weight;
            double* row = rows + 6 * index;
            row[0] = owner;
            row[1] = t;
            row[2] = fminf(z * to_mean, 1.0f);
            row[3] = scale * to_mean;
            row[4] = fmin(double(coverage.share) / WHOLE_SHARE, 1.0);
            row[5] = coverage.live;
        }
    }
};
