// One step of dz = (drift − kappa·z) dt + xi √z dB, by the quadratic-exponential scheme (Andersen 2008, "Simple and
// efficient simulation of the Heston stochastic volatility model"). The integrals over the step are their
// regressions on the move of z, from exact moments. Nothing divides by xi or kappa where they may be zero.

struct VarianceMove {
    Real end;            // z after the step
    Real mean_integral;  // E ∫z dt
    Real integral;       // ∫z dt
    Real noise;          // the part of ∫√z dB that the move explains
    Real unexplained;    // the variance of the rest of it
    Real psi, share;     // Var z′/(E z′)², and the quadratic branch's 1/(2 + 2√(1 − psi/2))
};

// A moment that is affine in the starting z.
INLINE Real moment(const Scalar (&coefficients)[2], const Real& z) { return coefficients[0] + coefficients[1] * z; }

template <class Row, class Shock> INLINE VarianceMove move_variance(const Row& row, const Real& z, const Shock& shock) {
    const Real mean = moment(row.mean, z), spread = moment(row.spread, z);  // Var z′ = xi² · spread
    const Real per_mean = 1.0f / (mean + TINY), dispersion = spread * per_mean;
    const Real psi = row.xi * row.xi * dispersion * per_mean;

    const Real root = sqrt(larger(1.0f - 0.5f * psi, Real(0.25f))), share = 0.5f / (1.0f + root);
    Real move = 2.0f * sqrt(root * share * spread) * shock.normal +  // (z′ − mean)/xi
                row.xi * share * dispersion * (shock.normal * shock.normal - 1.0f);
    Real end = larger(mean + row.xi * move, Real(0.0f));
    if (any(psi > 1.5f)) {
        const Real scale = 0.5f * smaller(psi, Real(1.0f / TINY)) + 0.5f;
        const Real exponential = mean * scale * larger(-log(scale * shock.above() + TINY), Real(0.0f));
        end = choose(psi > 1.5f, exponential, end);
        move = choose(psi > 1.5f, (exponential - mean) * row.per_xi, move);
    }

    const Real slope = moment(row.covariance, z) / (spread + TINY), gain = 1.0f + row.kappa * slope;
    const Real mean_integral = moment(row.integral, z);
    return {end, mean_integral, larger(mean_integral + slope * row.xi * move, Real(0.0f)), gain * move,
            larger(mean_integral - gain * gain * spread, Real(0.0f)), psi, share};
}
