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
    between = np.linspace(0.01, 0.99, 50)
    points = np.append(pole + side * inside * shares, between)
    clearances = np.append(inside * np.minimum(shares, 1 - shares), np.minimum(between, 1 - between))
    with np.errstate(all="ignore"):
        moments = _log_transform(points.astype(np.clongdouble), expiry, **heston, unwrap=False).real
        best = np.nanargmin(moments - points * x - np.log(np.abs(points * (points - 1))))
    return np.longdouble(points[best]), clearances[best]


def reference_time_value(moneyness, expiry, heston):
    """The out-of-the-money option's undiscounted price on a forward of 1."""
    x = np.log(np.longdouble(moneyness))
    crossing, clearance = _best_crossing(float(x), expiry, heston)
    drift = heston["rho"] * (heston["v0"] + heston["kappa"] * heston["theta"] * expiry) / heston["xi"]
    ray = np.exp(1j * (np.longdouble(math.pi) / 2 - math.copysign(0.2, x + drift)))
    edges = np.append(0, np.geomspace(1e-3 * min(clearance, 1), 1e10, 250)).astype(np.longdouble)
    widths = np.diff(edges)[:, None] / 2
    s = crossing + ray * (edges[:-1, None] + widths * (1 + _NODES)).ravel()
    integrand = np.exp(_log_transform(s, expiry, **heston) + (1 - s) * x) / (s * (s - 1))
    integral = (integrand * ray * (widths * _WEIGHTS).ravel()).sum().imag / (4 * np.arctan(np.longdouble(1)))
    return float(integral + (min(np.exp(x), 1) if 0 < crossing < 1 else 0))


class Miss(NamedTuple):
    absolute: float
    relative: float
    case: tuple


def sweep(models, seed):
    """The pricer's error at each of nine strikes of random models, wherever the price is above 1e-30."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    for _ in range(models):
        heston = {"v0": spread(1e-4, 1), "kappa": spread(1e-2, 20), "theta": spread(1e-4, 1)}
        heston |= {
            "xi": min(spread(0.02, 5), 3.0),
            "rho": float(np.clip(random.uniform(-1.1, 1.1), -0.95, 0.95)),
        }
        expiry = spread(1 / 525_600, 50) if random.random() < 0.3 else spread(1 / 365, 50)
        width = math.sqrt(max(heston["v0"], heston["theta"] * min(heston["kappa"] * expiry, 1)) * expiry)
        width += heston["xi"] * expiry * random.random() * 0.3
        logs = np.clip(
            width * random.choice([-1, 1], 9) * np.geomspace(0.03, 30, 9) * spread(0.5, 2), -60, 60
        )
        options = [
            {"expiry": expiry, "strike": math.exp(x), "type": "call" if x >= 0 else "put"}
            for x in logs.tolist()
        ]
        market, model = {"spot": 1, "domestic_curve": 0}, {"type": "heston", "heston": heston}
        for result in hestondv.price({"market": market, "model": model, "options": options}).results:
            reference = reference_time_value(result.strike, expiry, heston)
            miss = abs(result.price - reference)
            if max(reference, result.price) >= 1e-30:
                yield Miss(miss, miss / reference, (heston, expiry, result.strike, reference))
