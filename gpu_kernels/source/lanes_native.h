// Number types on the CPU: each value holds one number for each of LANES paths, in SIMD registers.
// A value spans several registers, so that the processor always has independent work while a result is pending.

#define INLINE inline __attribute__((always_inline))
#define SHARED_CODE __attribute__((noinline))  // long enough that a call is free, and it compiles only once
#define UNROLL _Pragma("GCC unroll 16")
// Written out, because as loops they take the compiler several times as long.
#define PART(index, ...) { constexpr int i = index; __VA_ARGS__; }
#define EACH_PART(...) PART(0, __VA_ARGS__) PART(1, __VA_ARGS__) PART(2, __VA_ARGS__) PART(3, __VA_ARGS__)

#ifdef __AVX2__
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif
constexpr int PARTS = 4, LANES = WIDTH * PARTS;

typedef unsigned long long Bits;
typedef double Doubles __attribute__((vector_size(8 * WIDTH)));
typedef Bits BitVector __attribute__((vector_size(8 * WIDTH)));

#define LANEWISE(Result, Type, op)                                    \
    friend INLINE Result operator op(const Type& a, const Type& b) {  \
        Result result;                                                \
        EACH_PART(result.part[i] = a.part[i] op b.part[i]);           \
        return result;                                                \
    }

template <class T> struct Pack {
    typedef T Vector __attribute__((vector_size(sizeof(T) * WIDTH)));
    struct Mask {
        decltype(Vector() < Vector()) part[PARTS];
        LANEWISE(Mask, Mask, &)
        friend INLINE bool any(const Mask& mask) {
            auto merged = mask.part[0];
            EACH_PART(merged |= mask.part[i]);
            auto found = merged[0];
            UNROLL for (int lane = 1; lane < WIDTH; ++lane) found |= merged[lane];
            return found != 0;
        }
    };
    Vector part[PARTS];

    Pack() = default;
    INLINE Pack(T value) { EACH_PART(part[i] = value - Vector()); }
    LANEWISE(Pack, Pack, +) LANEWISE(Pack, Pack, -) LANEWISE(Pack, Pack, *) LANEWISE(Pack, Pack, /)
    LANEWISE(Mask, Pack, <) LANEWISE(Mask, Pack, >)
    INLINE Pack operator-() const { return T(0) - *this; }
    INLINE void operator+=(const Pack& other) { *this = *this + other; }

    friend INLINE Pack choose(const Mask& condition, const Pack& yes, const Pack& no) {
        Pack result;
        EACH_PART(result.part[i] = condition.part[i] ? yes.part[i] : no.part[i]);
        return result;
    }
    friend INLINE Pack larger(const Pack& a, const Pack& b) { return choose(a > b, a, b); }
    friend INLINE Pack smaller(const Pack& a, const Pack& b) { return choose(a < b, a, b); }
    friend INLINE Pack fabs(const Pack& x) { return larger(-x, x); }
};

typedef Pack<Scalar> Real;  // a path's state, in the job's precision
typedef Pack<double> Wide;  // payoffs and sums

template <class To, class From> INLINE To convert(const From& x) {
    To result;
    EACH_PART(result.part[i] = __builtin_convertvector(x.part[i], typename To::Vector));
    return result;
}
INLINE Wide widen(const Real& x) { return convert<Wide>(x); }
INLINE Real narrow(const Wide& x) { return convert<Real>(x); }

INLINE double lane_sum(const Wide& x) {
    Doubles merged = Doubles();
    EACH_PART(merged += x.part[i]);
    double sum = 0;
    UNROLL for (int lane = 0; lane < WIDTH; ++lane) sum += merged[lane];
    return sum;
}

// The 64-bit products of the low halves. Compilers do not find this instruction by themselves.
INLINE BitVector multiply_low_halves(BitVector a, BitVector b) {
#if defined(__AVX2__) && __has_builtin(__builtin_ia32_pmuludq256)
    typedef int Halves __attribute__((vector_size(32)));
    return (BitVector)__builtin_ia32_pmuludq256((Halves)a, (Halves)b);
#else
    return (a & 0xFFFFFFFF) * (b & 0xFFFFFFFF);
#endif
}

// 32 random bits, in the low half of a 64-bit lane. The high half holds rubbish, which readers mask off.
struct Word {
    BitVector part[PARTS];

    Word() = default;
    INLINE Word(unsigned value) { EACH_PART(part[i] = Bits(value) + BitVector()); }
    LANEWISE(Word, Word, ^) LANEWISE(Word, Word, &) LANEWISE(Word, Word, +) LANEWISE(Word, Word, -)
    friend INLINE Word operator*(Word a, const Word& b) {
        EACH_PART(a.part[i] = multiply_low_halves(a.part[i], b.part[i]));
        return a;
    }
    friend INLINE Word multiply_high(Word a, const Word& b) {
        EACH_PART(a.part[i] = multiply_low_halves(a.part[i], b.part[i]) >> 32);
        return a;
    }
    friend INLINE Word operator>>(Word a, int count) {
        EACH_PART(a.part[i] = (a.part[i] & 0xFFFFFFFF) >> count);
        return a;
    }
};

INLINE Word reverse_bits(Word word) {
    constexpr Bits masks[] = {0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF};
    UNROLL for (int level = 0; level < 5; ++level) {
        const int shift = 1 << level;
        EACH_PART(word.part[i] = (word.part[i] >> shift & masks[level]) | (word.part[i] & masks[level]) << shift);
    }
    return word;
}

// Added to 2^52, an integer sits in the low bits of the double.
constexpr double TWO_TO_52 = 4503599627370496.0;
INLINE Doubles small_integers(BitVector bits) { return (Doubles)(bits | 0x4330000000000000) - TWO_TO_52; }

INLINE Real to_real(const Word& word) {
    Wide result;
    EACH_PART(result.part[i] = small_integers(word.part[i] & 0xFFFFFFFF));
    return narrow(result);
}

INLINE Wide sqrt(Wide x) {
#if defined(__AVX2__) && __has_builtin(__builtin_ia32_sqrtpd256)
    EACH_PART(x.part[i] = __builtin_ia32_sqrtpd256(x.part[i]));
#else
    EACH_PART(for (int lane = 0; lane < WIDTH; ++lane) x.part[i][lane] = __builtin_sqrt(x.part[i][lane]));
#endif
    return x;
}

// For positive normal numbers: x = 2^exponent · m with m in [√½, √2), and ln m = 2 artanh((m − 1)/(m + 1)).
INLINE Wide log(const Wide& x) {
    constexpr Bits ONE = 0x3FF0000000000000, ROOT_HALF = 0x3FE6A09E667F3BCD;
    Wide exponent, mantissa;
    BitVector shifted[PARTS];
    EACH_PART(shifted[i] = (BitVector)x.part[i] + (ONE - ROOT_HALF));
    EACH_PART(exponent.part[i] = small_integers(shifted[i] >> 52) - 1023.0);
    EACH_PART(mantissa.part[i] = (Doubles)((shifted[i] & 0x000FFFFFFFFFFFFF) + ROOT_HALF));
    const Wide ratio = (mantissa - 1.0) / (mantissa + 1.0), square = ratio * ratio, fourth = square * square;
    Wide even = 2.0 / 17, odd = 2.0 / 19;
    UNROLL for (int power = 13; power > 0; power -= 4) {
        even = even * fourth + 2.0 / power;
        odd = odd * fourth + 2.0 / (power + 2);
    }
    return exponent * 0.6931471805599453 + ratio * (even + square * odd);
}

// e^x = 2^k · e^r with |r| ≤ ½ ln 2. It is 0 below −708, and infinite above 709.
SHARED_CODE Wide exp(const Wide& x) {
    const Wide shifted = x * 1.4426950408889634 + (TWO_TO_52 + 1023), whole = shifted - (TWO_TO_52 + 1023);
    const Wide rest = x - whole * 0.6931471803691238 - whole * 1.9082149292705877e-10;
    double coefficient = 1.0 / 479001600;
    Wide series = coefficient, scale;
    UNROLL for (int power = 12; power > 0; --power) series = series * rest + (coefficient *= power);
    EACH_PART(scale.part[i] = (Doubles)((BitVector)shifted.part[i] << 52));
    return choose(x < -708.0, 0.0, choose(x > 709.0, __builtin_inf(), series * scale));
}

#if SINGLE
INLINE Real sqrt(const Real& x) { return narrow(sqrt(widen(x))); }
INLINE Real log(const Real& x) { return narrow(log(widen(x))); }
INLINE Real exp(const Real& x) { return narrow(exp(widen(x))); }
#endif

// A table read linearly at a position from 0 to COUNT − 1.
template <int COUNT> SHARED_CODE Real interpolate(const Scalar (&table)[COUNT], const Real& position) {
    Real result;
    EACH_PART(for (int lane = 0; lane < WIDTH; ++lane) {
        const Scalar at = position.part[i][lane];
        const int node = int(at) < COUNT - 2 ? int(at) : COUNT - 2;
        result.part[i][lane] = table[node] + (at - Scalar(node)) * (table[node + 1] - table[node]);
    });
    return result;
}
