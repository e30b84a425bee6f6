// Plays a CUDA grid on the processor. Blocks run one after another, and a block's threads take turns at barriers.
//
// Odd blocks run their threads backwards, so that a missing barrier shows whichever way the data flow.
#include <math.h>
#include <ucontext.h>
#ifdef __SSE__
#include <xmmintrin.h>
#else
inline unsigned _mm_getcsr() { return 0; }
inline void _mm_setcsr(unsigned) {}
#endif

#include <cstring>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(...)

struct Dimension {
    unsigned x;
};
static Dimension threadIdx, blockIdx, blockDim;

struct alignas(8) float2 {
    float x, y;
};
struct alignas(16) float4 {
    float x, y, z, w;
};
inline float2 make_float2(float x, float y) { return {x, y}; }
inline float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }
inline unsigned __float_as_uint(float value) { return __builtin_bit_cast(unsigned, value); }
inline float __uint_as_float(unsigned bits) { return __builtin_bit_cast(float, bits); }

template <class T> T atomicAdd(T* place, T value) { return std::exchange(*place, *place + value); }
template <class T> T atomicOr(T* place, T value) { return std::exchange(*place, *place | value); }
template <class T> T atomicMax(T* place, T value) { return std::exchange(*place, value > *place ? value : *place); }

namespace emulation {

constexpr int kFinished = -1, kDiverged = 1;
constexpr size_t kStackBytes = 1 << 15;

struct Fibre {
    ucontext_t context;
    int line;  // of the barrier at which it waits, or kFinished
    std::vector<char> stack = std::vector<char>(kStackBytes);
};

static ucontext_t scheduler;
static std::vector<Fibre> fibres;
static std::function<void()> body;
static bool on_fibres, diverged;

inline void barrier(int line) {
    if (!on_fibres) {
        diverged = true;
        return;
    }
    fibres[threadIdx.x].line = line;
    swapcontext(&fibres[threadIdx.x].context, &scheduler);
}

static void enter() {
    body();
    fibres[threadIdx.x].line = kFinished;
}

static int resume(unsigned thread, bool fresh) {
    Fibre& fibre = fibres[threadIdx.x = thread];
    if (fresh) {
        getcontext(&fibre.context);
        fibre.context.uc_stack = {fibre.stack.data(), 0, kStackBytes};
        fibre.context.uc_link = &scheduler;
        makecontext(&fibre.context, enter, 0);
    }
    swapcontext(&scheduler, &fibre.context);
    return fibre.line;
}

// Every thread must reach the same barriers. If the first meets none, the others need no fibres.
static void run_block() {
    const auto thread = [](unsigned turn) { return blockIdx.x % 2 ? blockDim.x - 1 - turn : turn; };
    for (bool fresh = true; !diverged; fresh = false) {
        on_fibres = true;
        const int line = resume(thread(0), fresh);
        on_fibres = !(fresh && line == kFinished);
        for (unsigned turn = 1; turn < blockDim.x; ++turn) {
            if (on_fibres) diverged |= resume(thread(turn), fresh) != line;
            else threadIdx.x = thread(turn), body();
        }
        if (line == kFinished) return;
    }
}

template <class... Parameters, size_t... I>
int launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, void** values, std::index_sequence<I...>) {
    body = [=] { kernel(*static_cast<Parameters*>(values[I])...); };
    if (fibres.size() < threads) fibres.resize(threads);
    blockDim.x = threads, diverged = false;
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);  // subnormal numbers count as 0, as under CuPy's -ftz=true
    for (blockIdx.x = 0; blockIdx.x < blocks && !diverged; ++blockIdx.x) run_block();
    _mm_setcsr(mode);
    return diverged ? kDiverged : 0;
}

template <class... Parameters>
int launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, void** values) {
    return launch(kernel, blocks, threads, values, std::index_sequence_for<Parameters...>());
}

// A type as NumPy's kind and size, with V for a record and a star for a pointer.
template <class T>
std::string describe() {
    if constexpr (std::is_pointer_v<T>) {
        return "*" + describe<std::remove_cv_t<std::remove_pointer_t<T>>>();
    } else {
        const char* kind = std::is_class_v<T> ? "V" : std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u";
        return kind + std::to_string(sizeof(T));
    }
}

template <class... Parameters>
const char* signature(void (*)(Parameters...)) {
    static const std::string text = ((describe<Parameters>() + " ") + ...);
    return text.c_str();
}

}  // namespace emulation

#define __syncthreads() emulation::barrier(__LINE__)
#define EXPORT(kernel)                                                                     \
    extern "C" const char* signature_##kernel() { return emulation::signature(kernel); }   \
    extern "C" int launch_##kernel(unsigned blocks, unsigned threads, void** values) {     \
        return emulation::launch(kernel, blocks, threads, values);                         \
    }
