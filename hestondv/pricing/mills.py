"""The ratio Y(h) = N(h)/n(h), which lets option values keep their digits far out of the money."""

import math

import numpy as np

from hestondv._jit import compiled

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF_PI = math.sqrt(math.pi / 2)
_ASYMPTOTIC_BELOW = -20.0


@compiled
def _asymptotic_slope(h: float) -> float:
    inverse_square, total = 1 / (h * h), 1.0
    for odd in range(25, 1, -2):
        total = 1 - odd * inverse_square * total
    return inverse_square * total


@compiled
def mills(h: float) -> float:
    """Y(h), to a few units in the last place for h ≤ 1."""
    if h < _ASYMPTOTIC_BELOW:
        return (_asymptotic_slope(h) - 1) / h
    x = -h * math.sqrt(0.5)
    # The head's square is exact, so the exponential does not magnify a rounded x².
    head = np.float64(np.float32(x))
    tail = (x - head) * (x + head)
    return _ROOT_HALF_PI * math.erfc(x) * math.exp(head * head) * (1 + tail * (1 + tail * (0.5 + tail / 6)))


@compiled
def mills_slope(h: float, ratio: float) -> float:
    """Y′(h) = 1 + h·Y(h), given `ratio` = Y(h)."""
    return _asymptotic_slope(h) if h < _ASYMPTOTIC_BELOW else 1 + h * ratio


@compiled
def mills_spread(h: float, t: float) -> float:
    """Y(h + t) − Y(h − t) for h ≤ 0. For small t it sums Taylor's series, where the difference would cancel."""
    if t >= 0.5 or -h * t >= 0.5:
        return mills(h + t) - mills(h - t)
    even = mills(h)
    odd = mills_slope(h, even)
    power, total = 2 * t, 2 * t * odd
    for order in range(1, 41, 2):
        even = h * odd + order * even
        odd = h * even + (order + 1) * odd
        power *= t * t / ((order + 1) * (order + 2))
        total += power * odd
        if abs(power * odd) <= 1e-17 * total:
            break
    return total
