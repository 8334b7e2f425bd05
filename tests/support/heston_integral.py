"""An independent Heston price in extended precision, and a seeded sweep of the pricer against it.

It shares no code with the pricer: the textbook transform, with its logarithm unwrapped along the path; critical
moments from the explosion time of Andersen and Piterbarg (2007); a straight ray; and dense Gauss-Legendre panels.
"""

import math
from typing import NamedTuple

import mpmath
import numpy as np

import hestondv

EXTENDED = np.finfo(np.longdouble).eps < 1e-18


def _gauss_legendre(order):
    with mpmath.workdps(30):
        nodes, weights = mpmath.mp.gauss_quadrature(order, "legendre")
        return (np.array([np.longdouble(str(value)) for value in column]) for column in (nodes, weights))


_NODES, _WEIGHTS = _gauss_legendre(20)


def _log_transform(s, expiry, v0, kappa, theta, xi, rho, unwrap=True):
    v0, kappa, theta, xi, rho = map(np.longdouble, (v0, kappa, theta, xi, rho))
    b = kappa - rho * xi * s
    d = np.sqrt(b * b - xi * xi * s * (s - 1))
    decay = np.exp(-d * expiry)
    ratio = ((b + d) - (b - d) * decay) / (2 * d)
    phase = np.unwrap(np.angle(ratio)) if unwrap else 0
    level = kappa * theta / xi**2 * ((b - d) * expiry - 2 * (np.log(np.abs(ratio)) + 1j * phase))
    return level + v0 * s * (s - 1) * (1 - decay) / (2 * d * ratio)


def _explosion_time(s, kappa, xi, rho):
    b = rho * xi * s - kappa
    square = b * b - xi * xi * s * (s - 1)
    if square < 0:
        return 2 * math.atan2(math.sqrt(-square), b) / math.sqrt(-square)
    root = math.sqrt(square)
    return math.inf if b <= root else math.log((b + root) / (b - root)) / root


def _best_crossing(x, expiry, heston):
    """The real point where the integrand is smallest, and its distance from the nearest singularity."""
    pole, side = (1.0, 1.0) if x >= 0 else (0.0, -1.0)
    inside, outside = 1e-14, 1e12
    for _ in range(80):
        middle = math.sqrt(inside * outside)
        exploded = (
            _explosion_time(pole + side * middle, heston["kappa"], heston["xi"], heston["rho"]) <= expiry
        )
        inside, outside = (inside, middle) if exploded else (middle, outside)
    shares = 1 / (1 + np.exp(np.linspace(-9, 16, 150)))
    if inside > 1e3:  # as at a rho of ±1, where the moments on one side never explode
        shares = np.append(shares, np.geomspace(0.1, inside, 100, endpoint=False) / inside)
    between = np.linspace(0.01, 0.99, 50)
    points = np.append(pole + side * inside * shares, between)
    clearances = np.append(inside * np.minimum(shares, 1 - shares), np.minimum(between, 1 - between))
    with np.errstate(all="ignore"):
        moments = _log_transform(points.astype(np.clongdouble), expiry, **heston, unwrap=False).real
        best = np.nanargmin(moments - points * x - np.log(np.abs(points * (points - 1))))
    return np.longdouble(points[best]), clearances[best]


def _integrals(x, expiry, heston):
    """The out-of-the-money option's value at a strike of e^x, and its first two derivatives in that strike."""
    crossing, clearance = _best_crossing(float(x), expiry, heston)
    drift = heston["rho"] * (heston["v0"] + heston["kappa"] * heston["theta"] * expiry) / heston["xi"]
    ray = np.exp(1j * (np.longdouble(math.pi) / 2 - math.copysign(0.2, x + drift)))
    edges = np.append(0, np.geomspace(1e-3 * min(clearance, 1), 1e10, 250)).astype(np.longdouble)
    widths = np.diff(edges)[:, None] / 2
    s = crossing + ray * (edges[:-1, None] + widths * (1 + _NODES)).ravel()
    integrand = np.exp(_log_transform(s, expiry, **heston) + (1 - s) * x) / (s * (s - 1))
    terms = integrand * ray * (widths * _WEIGHTS).ravel() / (4 * np.arctan(np.longdouble(1)))
    k = np.exp(x)
    value, slope, density = ((terms * factor).sum().imag for factor in (1, (1 - s) / k, s * (s - 1) / k**2))
    if 0 < crossing < 1:
        value, slope = value + min(k, 1), slope + (x < 0)
    return value, slope, density


class Reference(NamedTuple):
    price: float
    delta: float
    gamma: float


def reference_option(moneyness, expiry, heston, skew=1.0):
    """The out-of-the-money option on a forward of 1, undiscounted. 1 + skew·(S − 1) is a Heston asset."""
    shifted = heston | {"v0": skew**2 * heston["v0"], "theta": skew**2 * heston["theta"]}
    shifted |= {"xi": abs(skew) * heston["xi"], "rho": math.copysign(1, skew) * heston["rho"]}
    strike = np.longdouble(moneyness)
    value, slope, density = _integrals(np.log(1 - np.longdouble(skew) + skew * strike), expiry, shifted)
    price = value / abs(skew)
    delta = price - strike * slope * math.copysign(1, skew)
    return Reference(float(price), float(delta), float(strike**2 * density * abs(skew)))


def reference_time_value(moneyness, expiry, heston):
    return reference_option(moneyness, expiry, heston).price


class Miss(NamedTuple):
    absolute: float
    relative: float
    estimated: float  # the pricer's own estimate, as a price
    delta: float
    relative_gamma: float
    case: tuple


def _spread(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _random_model(random):
    heston = {
        "v0": _spread(random, 1e-4, 1),
        "kappa": _spread(random, 1e-2, 20),
        "theta": _spread(random, 1e-4, 1),
        "xi": min(_spread(random, 0.02, 5), 3.0),
        "rho": float(np.clip(random.uniform(-1.1, 1.1), -0.95, 0.95)),
    }
    expiry = _spread(random, 1 / 525_600 if random.random() < 0.3 else 1 / 365, 50)
    deviation = math.sqrt(max(heston["v0"], heston["theta"] * min(heston["kappa"] * expiry, 1)) * expiry)
    return heston, expiry, deviation


def _misses(heston, expiry, strikes, skew=1.0, greeks=False):
    """The pricer's errors on one smile, wherever the price is above 1e-30."""
    options = [{"expiry": expiry, "strike": k, "type": "call" if k >= 1 else "put"} for k in strikes.tolist()]
    market, model = {"spot": 1, "domestic_curve": 0}, {"type": "heston", "heston": heston, "skew": skew}
    request = {"market": market, "model": model, "options": options, "greeks": greeks}
    for result in hestondv.price(request).results:
        reference = reference_option(result.strike, expiry, heston, skew)
        if max(reference.price, result.price) < 1e-30:
            continue
        miss, estimated = abs(result.price - reference.price), math.inf
        if result.implied_vol and result.error_estimate_bp is not None:
            deviation = result.implied_vol * math.sqrt(expiry)
            d1 = 0.5 * deviation - math.log(result.strike) / deviation
            estimated = (
                1e-4 * result.error_estimate_bp * math.exp(-0.5 * d1**2) * math.sqrt(expiry / math.tau)
            )
        delta = abs(result.greeks.delta - reference.delta) if greeks else 0.0
        gamma = abs(result.greeks.gamma / reference.gamma - 1) if greeks else 0.0
        case = (heston, skew, expiry, result.strike, reference.price)
        yield Miss(miss, abs(miss / reference.price), estimated, delta, gamma, case)


def sweep(models, seed):
    """Smiles of nine strikes that reach far into both wings."""
    random = np.random.default_rng(seed)
    for _ in range(models):
        heston, expiry, width = _random_model(random)
        width += heston["xi"] * expiry * random.random() * 0.3
        logs = width * random.choice([-1, 1], 9) * np.geomspace(0.03, 30, 9) * _spread(random, 0.5, 2)
        yield from _misses(heston, expiry, np.exp(np.clip(logs, -60, 60)))


def central_sweep(models, seed):
    """Lone strikes and smiles with no far wing, which share a contour. Some have a skew, Greeks or a rho of ±1."""
    random = np.random.default_rng(seed)
    for _ in range(models):
        heston, expiry, deviation = _random_model(random)
        if random.random() < 0.15:
            heston["rho"] = math.copysign(1, heston["rho"])
        skew = 1.0 if random.random() < 0.6 else float(random.choice([-1, 1, 1]) * _spread(random, 0.05, 3))
        logs = deviation * _spread(random, 0.1, 3) * random.uniform(-1, 1, random.choice([1, 1, 3, 7]))
        strikes = 1 + np.expm1(np.clip(skew * logs, -10, 10)) / skew
        if (strikes > 0).all():
            yield from _misses(heston, expiry, strikes, skew, greeks=bool(random.random() < 0.3))
