// What a path is worth at an expiry. Payoffs are in double precision, whatever the precision of the path.

// Given the path, the discounted underlying has the mean `asset`, and is lognormal or normal with `deviation`.
// A direct estimator leaves nothing random, and its deviation is not read.
struct Outcome {
    Wide asset, numeraire, deviation;
    Wide controls[CONTROLS];  // each has a mean of zero
};

// E max(weight · (underlying − strike · numeraire), 0). The weight is negative for a put.
INLINE Wide payoff_value(const Outcome& outcome, const Expiry& expiry, const Payoff& payoff) {
    const Wide receive = payoff.weight * outcome.asset, pay = payoff.weight * payoff.strike * outcome.numeraire;
    Wide value = receive - pay;
#if CONDITIONAL
    if (expiry.normal > 0.0) {
        const Wide deviation = larger(fabs(Wide(payoff.weight)) * outcome.deviation, Wide(1e-300));
        const Wide distance = value / deviation;
        const Wide bachelier = value * normal_cdf(distance) +
                               0.3989422804014327 * deviation * exp(-0.5 * distance * distance);
        value = choose(deviation > 1e-300, bachelier, value);
    } else {
        const Wide ratio = receive / pay, side = choose(receive < 0.0, Wide(-1.0), Wide(1.0));
        const Wide middle = log(ratio) / outcome.deviation, half = 0.5 * outcome.deviation;
        const Wide black = receive * normal_cdf(side * (middle + half)) - pay * normal_cdf(side * (middle - half));
        value = choose((ratio > 1e-300) & (ratio < 1e300) & (outcome.deviation > 1e-300), black, value);
    }
#endif
    return larger(Wide(0.0), value);  // in this order a NaN survives, and is reported
}
