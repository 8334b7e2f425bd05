// DRIVERS correlated normals from DRAWS independent ones, by a root of each regime's covariance matrix.

// A GPU keeps a small model in registers only if its loops are unrolled. A large one would never finish compiling.
#if defined(__CUDACC__) && DRIVERS <= 12
#define EACH_MEMBER UNROLL for
#define DRAWS_USED(constants, regime, driver) DRAWS
#else
#define EACH_MEMBER for
#define DRAWS_USED(constants, regime, driver) int(constants.draws_used[regime][driver])
#endif

struct Drivers {
    Real draws[DRAWS];
    int regime;

    INLINE Drivers(const Step& step, Sampler& sampler) : regime(int(step.regime)) {
        EACH_MEMBER (int draw = 0; draw < DRAWS; ++draw) draws[draw] = sampler.normal();
    }

    INLINE Real normal(const Constants& constants, int driver) const {
        const int used = DRAWS_USED(constants, regime, driver);
        Real sum = 0.0f;
        EACH_MEMBER (int draw = 0; draw < used; ++draw) sum += constants.root[regime][driver][draw] * draws[draw];
        return sum;
    }
};
