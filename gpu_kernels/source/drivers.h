// DRIVERS correlated normals from DRAWS independent ones, by a root of each regime's covariance matrix.

// A GPU keeps a small model in registers only if its loops are unrolled. A large one would never finish compiling.
#if defined(__CUDACC__) && DRIVERS <= 12
#define EACH_MEMBER UNROLL for
constexpr bool UNROLLED = true;
#elif defined(__CUDACC__)
#define EACH_MEMBER _Pragma("unroll 1") for
constexpr bool UNROLLED = false;
#else
#define EACH_MEMBER for
constexpr bool UNROLLED = false;
#endif

struct Drivers {
    Real draws[DRAWS];
    int regime;

    INLINE Drivers(const Step& step, Sampler& sampler) : regime(int(step.regime)) {
        EACH_MEMBER (int draw = 0; draw < DRAWS; ++draw) draws[draw] = sampler.normal();
    }

    INLINE Real normal(const Constants& constants, int driver) const {
        const int used = UNROLLED ? DRAWS : int(constants.draws_used[regime][driver]);
        Real sum = 0.0f;
        EACH_MEMBER (int draw = 0; draw < used; ++draw) sum += constants.root[regime][driver][draw] * draws[draw];
        return sum;
    }
};
