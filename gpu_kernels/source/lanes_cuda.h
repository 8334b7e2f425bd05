// Number types on the GPU, where a lane is one thread. lanes_native.h gives the same names to SIMD vectors.

#define INLINE __device__ __forceinline__
#define SHARED_CODE __device__ __forceinline__
#define UNROLL _Pragma("unroll")

typedef Scalar Real;    // a path's state, in the job's precision
typedef double Wide;    // payoffs and sums
typedef unsigned Word;  // 32 random bits

template <class T> INLINE T choose(bool condition, T yes, T no) { return condition ? yes : no; }
template <class T> INLINE T larger(T a, T b) { return a > b ? a : b; }
template <class T> INLINE T smaller(T a, T b) { return a < b ? a : b; }
INLINE bool any(bool condition) { return condition; }

INLINE Wide widen(Real x) { return x; }
INLINE Real narrow(Wide x) { return Real(x); }
INLINE Real to_real(Word word) { return Real(word); }
INLINE Word multiply_high(Word a, Word b) { return __umulhi(a, b); }
INLINE Word reverse_bits(Word word) { return __brev(word); }

// A table read linearly at a position from 0 to COUNT − 1.
template <int COUNT> INLINE Real interpolate(const Scalar (&table)[COUNT], Real position) {
    const int node = smaller(int(position), COUNT - 2);
    return table[node] + (position - Real(node)) * (table[node + 1] - table[node]);
}
