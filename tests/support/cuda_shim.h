// Enough of CUDA to run a __global__ kernel on the host, with a real thread for each thread of a block, so that the
// sanitizers see its races and its stray accesses. It goes in front of the kernel's source.

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // blocks run one after another

struct Index {
    unsigned x, y;
};
static thread_local Index threadIdx, blockIdx;
static Index gridDim;
static pthread_barrier_t block_barrier;

inline void __syncthreads() { pthread_barrier_wait(&block_barrier); }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline unsigned __brev(unsigned word) {
    unsigned reversed = 0;
    for (int bit = 0; bit < 32; ++bit) reversed |= (word >> bit & 1) << (31 - bit);
    return reversed;
}

// An argument arrives on stdin as its length and then its bytes, and gets a block of memory of exactly that size.
struct Bytes {
    unsigned long long size;
    void* data;
};

inline Bytes read_bytes() {
    Bytes bytes;
    if (fread(&bytes.size, 8, 1, stdin) != 1) abort();
    bytes.data = malloc(bytes.size);
    if (fread(bytes.data, 1, bytes.size, stdin) != bytes.size) abort();
    return bytes;
}

template <class T> struct Argument {
    static T from(const Bytes& bytes) { return *(T*)bytes.data; }
};
template <class T> struct Argument<T*> {
    static T* from(const Bytes& bytes) { return (T*)bytes.data; }
};

template <class Next, class... Later, class Kernel, class... Given>
void unpack(Kernel kernel, const Bytes* bytes, Given... given) {
    if constexpr (sizeof...(Later) == 0) {
        kernel(given..., Argument<Next>::from(*bytes));
    } else {
        unpack<Later...>(kernel, bytes + 1, given..., Argument<Next>::from(*bytes));
    }
}

// Runs the first and the last row of the grid, and writes the first argument to stdout.
template <class... Parameters> int launch(void (*kernel)(Parameters...)) {
    static void (*function)(Parameters...) = kernel;
    static Bytes shape = read_bytes(), arguments[sizeof...(Parameters)];
    for (Bytes& argument : arguments) argument = read_bytes();
    gridDim = *(Index*)shape.data;
    const unsigned count = ((unsigned*)shape.data)[2];
    pthread_barrier_init(&block_barrier, nullptr, count);
    pthread_t threads[1024];
    for (size_t thread = 0; thread < count; ++thread) {
        const auto run = [](void* index) -> void* {
            threadIdx.x = (size_t)index;
            for (blockIdx.y = 0; blockIdx.y < gridDim.y; blockIdx.y += gridDim.y > 1 ? gridDim.y - 1 : 1) {
                for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
                    unpack<Parameters...>(function, arguments);
                    __syncthreads();
                }
            }
            return nullptr;
        };
        if (pthread_create(&threads[thread], nullptr, run, (void*)thread)) abort();
    }
    for (unsigned thread = 0; thread < count; ++thread) pthread_join(threads[thread], nullptr);
    fwrite(arguments[0].data, 1, arguments[0].size, stdout);
    return 0;
}
