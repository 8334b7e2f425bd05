"""Moments of the square-root process z, and of x = √z."""

import math

import numpy as np

from hestondv._jit import compiled
from hestondv.tables.hybrid import decayed_time

# Above this mean count the Poisson sum is long and cancels, and the law is narrow enough for Taylor's series.
_NARROW_ABOVE = 120.0
_ORDERS = 16


@compiled
def advance_moments(
    mean: float, variance: float, drift: float, kappa: float, xi: float, length: float
) -> tuple[float, float]:
    """Mean and variance of z after a time of constant parameters. Both stay positive."""
    span = decayed_time(kappa, length)
    decay = max(1 - kappa * span, 0.0)
    added = xi * xi * span * (mean * decay + 0.5 * drift * span)
    return mean * decay + drift * span, variance * decay * decay + added


@compiled
def _narrow_shape(count: float, share: float) -> tuple[float, float]:
    moments, cumulants = np.zeros((2, _ORDERS + 1))
    moments[0], factor = 1.0, 1.0
    spread = (1 + share) / count
    shortfall = covariance = 0.0
    previous = 0.5  # the coefficient of order − 1 in the series of √(1 + y)
    for order in range(2, _ORDERS + 1):
        factor *= (order - 1) / count
        cumulants[order] = factor * (1 + (order - 1) * share)
        ways = 1.0
        for first in range(2, order + 1):
            ways *= (order - first + 1) / (first - 1)
            moments[order] += ways * cumulants[first] * moments[order - first]
        covariance += previous * moments[order]
        previous *= (1.5 - order) / order
        shortfall -= previous * moments[order]
    return shortfall / spread, covariance / spread


@compiled
def root_shape(spread: float, share: float) -> tuple[float, float]:
    """(1 − E x)/Var z and Cov(x, z)/Var z, for z a scaled noncentral χ² with mean 1.

    `spread` is Var z, and `share` the noncentral part of the mean (Antonov, Arneguy and Audet 2008, eq. 71 to 74).
    The two tend to 1/8 and 1/2 as the spread vanishes, and keep their digits on the way.
    """
    count = (1 + share) / max(spread, 1e-200)
    if count > _NARROW_ABOVE:
        return _narrow_shape(count, share)
    # A Poisson mixture of gamma laws. `ratio` is Γ(shape + ½)/Γ(shape + 1), which is finite at a shape of zero.
    shape, intensity = count * (1 - share), count * share
    term = math.exp(math.lgamma(shape + 0.5) - math.lgamma(shape + 1) - intensity)
    first = third = 0.0
    for jumps in range(400):
        first += term * shape
        third += term * shape * (shape + 0.5)
        term *= intensity * (shape + 0.5) / ((jumps + 1) * (shape + 1))
        shape += 1
        if term * shape * shape < 1e-15 * third and jumps > intensity:
            break
    first, third = first / math.sqrt(count), third / (count * math.sqrt(count))
    return (1 - first) / spread, (third - first) / spread
