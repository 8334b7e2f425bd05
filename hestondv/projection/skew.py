"""One constant skew in place of a time-dependent one (Piterbarg 2006, theorem 5.1)."""

import math

from hestondv._arrays import Floats, Records
from hestondv._jit import compiled
from hestondv.pricing.transform import last_piece, piece_length
from hestondv.projection.variance_moments import advance_moments
from hestondv.tables.hybrid import decayed_time

_STEPS = 400


@compiled
def average_skew(pieces: Records, start: float, skews: Floats, expiry: float) -> float:
    """The mean of `skews`, one for each piece, weighted by E[variance rate × variance accrued so far]."""
    last = last_piece(pieces, expiry)
    mean, variance = start, 0.0
    accrued = covariance = weighted = total = 0.0  # covariance is that of z with the variance accrued
    parts = math.ceil(_STEPS / (last + 1))
    for index in range(last + 1):
        piece, length = pieces[index], piece_length(pieces, index, last, expiry) / parts
        span, vol_squared = decayed_time(piece.kappa, length), piece.vol**2
        for _ in range(parts):
            mean, variance = advance_moments(mean, variance, piece.drift, piece.kappa, piece.xi, 0.5 * length)
            rate, before = vol_squared * mean + piece.displacement, covariance
            covariance += span * (vol_squared * variance - piece.kappa * covariance)
            weight = length * (
                rate * (accrued + 0.5 * length * rate) + 0.5 * vol_squared * (before + covariance)
            )
            accrued += length * rate
            weighted += weight * (skews[index] - skews[0])
            total += weight
            mean, variance = advance_moments(mean, variance, piece.drift, piece.kappa, piece.xi, 0.5 * length)
    return skews[0] + (weighted / total if total > 0 else 0.0)
