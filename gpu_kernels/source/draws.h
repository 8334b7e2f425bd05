// The random numbers of a path. A model calls normal() or shock() a fixed number of times in a step, most
// important first. With Sobol sampling the first BRIDGED of them come from Brownian bridges.

struct Inputs {
    const Constants* constants;
    const Step* steps;
    const Expiry* expiries;
    const Payoff* payoffs;
    const Split* splits;
    const unsigned* directions;  // [split][BRIDGED][32], with their bits reversed
    const unsigned* scrambles;   // [group][split][BRIDGED][2]
    unsigned key_low, key_high;
    int step_count, expiry_count, split_count;
    int point_bits;  // enough to number every point of the launch
};

constexpr unsigned PATH_WORDS = 0, HALVING_WORDS = 1;

// A normal draw that can also give the probability of a larger one.
struct NormalShock {
    Real normal;
    INLINE Real above() const { return normal_cdf(-normal); }
};

struct WordShock {
    Real normal;
    Word word;
    INLINE Real above() const { return upper_share(word); }
};

INLINE Stream open_stream(const Inputs& in, const Word& point, unsigned group, unsigned purpose) {
    return {point, group, purpose, in.key_low, in.key_high, 0, {0u, 0u, 0u, 0u}};
}

#if SOBOL

// One coordinate of a Sobol point under Owen's nested scrambling, done by a hash in which each bit depends only
// on those below it (Burley 2020, "Practical hash-based Owen scrambling", with Vegdahl's constants).
SHARED_CODE Real sobol_normal(const Word& point, int bits, const unsigned* directions, const unsigned* scramble) {
    Word x = 0u;
    for (int bit = 0; bit < bits; ++bit) x = x ^ ((0u - ((point >> bit) & 1u)) & directions[bit]);
    x = x ^ x * 0x3D20ADEAu;
    x = (x + scramble[0]) * (scramble[1] | 1u);
    x = x ^ x * 0x05526C56u;
    x = x ^ x * 0x53A22864u;
    return normal_quantile(reverse_bits(x));
}

struct Source {
    Stream stream;
    Real bridged[BRIDGED];
    int used;

    INLINE Real normal() {
        if (used++ >= BRIDGED) return normal_quantile(stream.next());
        const Real first = bridged[0];
        UNROLL for (int draw = 1; draw < BRIDGED; ++draw) bridged[draw - 1] = bridged[draw];
        return first;
    }
    INLINE NormalShock shock() { return {normal()}; }
};

// Builds the bridge in time order. The stack holds the standardised increments of the spans still to come, so it
// needs only one entry for each level. Sobol points halve the spans, and Philox fills in the shortest ones.
struct Draws {
    Source source;
    Real stack[BRIDGED][BRIDGE_LEVELS + 1];
    int split;

    INLINE Draws(const Inputs& in, const Word& point, unsigned group) : split(0) {
        source.stream = open_stream(in, point, group, PATH_WORDS);
        UNROLL for (int draw = 0; draw < BRIDGED; ++draw) {
            UNROLL for (int level = 0; level <= BRIDGE_LEVELS; ++level) stack[draw][level] = 0.0f;
        }
    }

    // Turns the increment of a span into that of its later part, and returns that of its earlier part.
    static INLINE Real cut(Real& span, const Real& fresh, Scalar early, Scalar late) {
        const Real first = early * span + late * fresh;
        span = late * span - early * fresh;
        return first;
    }

    INLINE void begin(const Inputs& in, const Step& step) {
        for (const int stop = split + int(step.bridge_splits); split < stop; ++split) {
            UNROLL for (int draw = 0; draw < BRIDGED; ++draw) {
                const int dimension = split * BRIDGED + draw;
                const int scramble = source.stream.group * in.split_count * BRIDGED + dimension;
                const Real fresh = sobol_normal(source.stream.point, in.point_bits, in.directions + 32 * dimension,
                                                in.scrambles + 2 * scramble);
                const Real first = cut(stack[draw][0], fresh, in.splits[split].early, in.splits[split].late);
                UNROLL for (int level = BRIDGE_LEVELS; level > 0; --level) stack[draw][level] = stack[draw][level - 1];
                stack[draw][0] = first;
            }
        }
        source.used = 0;
        UNROLL for (int draw = 0; draw < BRIDGED; ++draw) {
            if (step.bridge_late > 0.0f) {
                const Real fresh = normal_quantile(source.stream.next());
                source.bridged[draw] = cut(stack[draw][0], fresh, step.bridge_early, step.bridge_late);
            } else {
                source.bridged[draw] = stack[draw][0];
                UNROLL for (int level = 0; level < BRIDGE_LEVELS; ++level) stack[draw][level] = stack[draw][level + 1];
            }
        }
    }
};

#else

struct Source {
    Stream stream;

    INLINE Real normal() { return normal_quantile(stream.next()); }
    INLINE WordShock shock() {
        const Word word = stream.next();
        return {normal_quantile(word), word};
    }
};

struct Draws {
    Source source;

    INLINE Draws(const Inputs& in, const Word& point, unsigned group)
        : source{open_stream(in, point, group, PATH_WORDS)} {}
    INLINE void begin(const Inputs&, const Step&) {}
};

#endif

#if HALVED

// Two half steps that add up to one step of the unhalved run, so that the two runs differ by little but their bias.
// The first half gets (whole + detail)/√2, and the second replays the same draws for (whole − detail)/√2.
struct Sampler {
    Draws whole;
    Source whole_at_start;
    Stream detail, detail_at_start;
    Scalar sign;

    INLINE Sampler(const Inputs& in, const Word& point, unsigned group)
        : whole(in, point, group), detail(open_stream(in, point, group, HALVING_WORDS)), sign(-1.0f) {}
    INLINE void begin(const Inputs& in, const Step& step) {
        sign = -sign;
        if (sign > 0.0f) {
            whole.begin(in, step);
            whole_at_start = whole.source;
            detail_at_start = detail;
        } else {
            whole.source = whole_at_start;
            detail = detail_at_start;
        }
    }
    INLINE Real normal() {
        return (whole.source.normal() + sign * normal_quantile(detail.next())) * Scalar(0.7071067811865476);
    }
    INLINE NormalShock shock() { return {normal()}; }
};

#else

struct Sampler : Draws {
    INLINE Sampler(const Inputs& in, const Word& point, unsigned group) : Draws(in, point, group) {}
    INLINE Real normal() { return source.normal(); }
    INLINE auto shock() { return source.shock(); }
};

#endif
