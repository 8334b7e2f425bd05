"""Where to integrate: the lines Re s = power that serve a smile's strikes, and how far along each to go.

Strikes near the money share the line at ½ (Lewis 2001). A far strike's price is a tiny remainder of the integral on
that line, so it gets one near its saddle point (Lord and Kahl 2007). These choices rest on a stand-in for the
hybrid. A poor choice costs time, and the error estimate does not depend on it.
"""

import math
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats, Records
from hestondv._jit import compiled
from hestondv.pricing.spectral.equation import follow_variance, typical_root
from hestondv.pricing.spectral.timeline import Timeline, step_integral
from hestondv.pricing.transform import (
    LANES,
    LOG_REAL,
    S_IMAG,
    S_REAL,
    WORKSPACE,
    log_moment,
    log_transforms,
)
from hestondv.tables.hybrid import ETA_ASSET, ETA_SQUARED

CENTRAL = 0.5
UNDERFLOW = -1000.0
"""A strike whose price has a logarithm below this is worth zero."""

# How far, as a logarithm, the integrand may stand above its size at the strike's own saddle point.
_LOSS_TO_OPEN, _LOSS_TO_SHARE = 1.5, 4.5
_RUNGS = 400


class StandIn(NamedTuple):
    """Heston with independent rates, its ln transform multiplied by `share` to match the hybrid's variance."""

    variance: float  # of ln S at expiry, roughly
    rate_variance: float
    share: float
    largest_shape: float  # for the weight of the polynomials


@compiled
def stand_in(pieces: Records, start: float, timeline: Timeline) -> StandIn:
    """Size up a hybrid from the mean path of its variance."""
    _, moments = follow_variance(pieces, start, timeline, 0j)
    own, crossed, rates, lowest, highest = 0.0, 0.0, 0.0, start, start
    for step in range(len(timeline.lengths)):
        vol, mean = pieces[timeline.pieces[step]].vol, moments[step, 1, 0].real
        own += vol * vol * mean * timeline.lengths[step]
        root = typical_root(moments[step, 1, 0], moments[step, 1, 1]).real
        crossed += 2 * vol * root * step_integral(timeline, step, ETA_ASSET)
        rates += step_integral(timeline, step, ETA_SQUARED)
        low = mean * mean * mean / (mean * mean + 4 * moments[step, 1, 1].real + 1e-300)
        lowest, highest = min(lowest, low), max(highest, mean)
    rates = max(rates, 0.0)
    share = max(1 + crossed / (own + rates + 1e-300), 0.01)
    # A weight with a large shape ignores small variances, so it suits only paths that stay in a narrow band.
    return StandIn(share * (own + rates), rates, share, max(1.0, 8 * lowest / (highest + 1e-300)))


@compiled
def _log_moment(pieces: Records, start: float, expiry: float, proxy: StandIn, power: float) -> float:
    of_rates = 0.5 * power * (power - 1) * proxy.rate_variance
    return proxy.share * (log_moment(pieces, start, 1.0, expiry, power) + of_rates)


@compiled
def _ladder(
    pieces: Records, start: float, expiry: float, proxy: StandIn, side: float, furthest: float
) -> tuple[Floats, Floats]:
    """Powers from ½ out to the saddle point of the furthest strike on one side, and their ln moments."""
    powers, logs = np.empty(_RUNGS), np.empty(_RUNGS)
    powers[0], logs[0] = CENTRAL, _log_moment(pieces, start, expiry, proxy, CENTRAL)
    count, stride, slope = 1, max(0.5 / math.sqrt(proxy.variance), 0.75), 0.0
    for _ in range(_RUNGS - 1):
        power = powers[count - 1] + side * stride
        if abs(power - CENTRAL) < 0.52:  # too near the pole
            break
        value = _log_moment(pieces, start, expiry, proxy, power)
        rise = value - logs[count - 1]
        if not rise - slope * stride < 2 and stride > 1e-4 * abs(power):
            stride *= 0.5
            continue
        if not math.isfinite(value):
            break
        powers[count], logs[count] = power, value
        count += 1
        stride, slope = stride * (2.0 if rise - slope * stride < 0.5 else 1.0), rise / stride
        if slope > furthest or value + (1 - power) * side * slope < 1.2 * UNDERFLOW:
            break
    return powers[:count], logs[:count]


@compiled
def choose_powers(
    pieces: Records, start: float, expiry: float, proxy: StandIn, log_strikes: Floats
) -> tuple[Floats, Floats]:
    """Each strike's line, NaN where its price underflows; and ln of Chernoff's bound on its price."""
    count = len(log_strikes)
    chosen, bounds = np.empty(count), np.empty(count)
    for side in (-1.0, 1.0):
        outermost = count - 1 if side > 0 else 0
        powers, logs = _ladder(pieces, start, expiry, proxy, side, side * log_strikes[outermost])
        rung = -1
        for rank in range(count):
            index = outermost - int(side) * rank
            k = log_strikes[index]
            if (k >= 0) != (side > 0):
                break
            bound = min(k, 0.0)
            for other in range(len(powers)):
                bound = min(bound, logs[other] + (1 - powers[other]) * k)
            bounds[index], chosen[index] = bound, math.nan
            if bound < UNDERFLOW:
                continue
            best = math.inf
            for other in range(len(powers)):
                best = min(best, logs[other] + (1 - powers[other]) * k)
            if logs[0] + CENTRAL * k < best + _LOSS_TO_SHARE:
                rung = 0
            elif rung < 0 or logs[rung] + (1 - powers[rung]) * k > best + _LOSS_TO_SHARE:
                rung = 0
                while logs[rung] + (1 - powers[rung]) * k > best + _LOSS_TO_OPEN:
                    rung += 1
            chosen[index] = powers[rung]
    return chosen, bounds


@compiled
def measure_line(
    pieces: Records,
    start: float,
    expiry: float,
    proxy: StandIn,
    power: float,
    negligible: float,
    stress: float,
) -> tuple[float, float, float]:
    """A line's ln moment; the frequency up to which little changes; and the one past which nothing matters.

    `negligible` is ln of the tail that may be dropped, and `stress` is as in `refinement.Goal`.
    """
    level, width = _log_moment(pieces, start, expiry, proxy, power), 2 / math.sqrt(proxy.variance)
    for _ in range(200):
        above = log_moment(pieces, start, 1.0, expiry, power + width)
        if math.isfinite(above + log_moment(pieces, start, 1.0, expiry, power - width)):
            break
        width *= 0.7
    work, frequency = np.empty(WORKSPACE), 1.5 * width
    for _ in range(10):
        for lane in range(LANES):
            work[S_REAL + lane], work[S_IMAG + lane] = power, frequency
            frequency *= 1.2
        log_transforms(pieces, start, 1.0, expiry, work)
        for lane in range(LANES):
            u = work[S_IMAG + lane]
            size = work[LOG_REAL + lane] + 0.5 * (power * (power - 1) - u * u) * proxy.rate_variance
            if (
                level + min(proxy.share, 1.0) * (size - level / proxy.share) + math.log(1 / u + stress * u)
                < negligible
            ):
                return level, width, u
    return level, width, frequency
