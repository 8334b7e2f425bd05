"""The closed form against a numerical solution of its Riccati equations, which has no branch to choose."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hestondv.pricing.transform import log_moment, log_transform
from hestondv.tables.heston import PIECE


def random_pieces(random):
    pieces = np.zeros(3, PIECE)
    pieces["end"] = np.cumsum(random.uniform(0.1, 3, 3))
    pieces["vol"], pieces["xi"] = random.uniform(0.1, 1.5, 3), random.uniform(0.05, 2.5, 3)
    pieces["kappa"], pieces["drift"] = random.uniform(0, 2, 3), random.uniform(0, 0.3, 3)
    pieces["rho"] = np.clip(random.uniform(-1.3, 1.3, 3), -1, 1)
    return pieces


def integrated(pieces, start, skew, s):
    state = np.zeros(2, complex)
    for piece, length in reversed(list(zip(pieces, np.diff(pieces["end"], prepend=0), strict=True))):

        def rates(_, ab, p=piece):
            pull = p["kappa"] - p["rho"] * p["vol"] * p["xi"] * s
            return [
                p["drift"] * ab[1],
                0.5 * (p["xi"] * ab[1]) ** 2 - pull * ab[1] + 0.5 * p["vol"] ** 2 * s * (s - skew),
            ]

        state = solve_ivp(rates, (0, length), state, method="DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    return state[0] + state[1] * start


def test_the_logarithm_stays_on_its_branch_beyond_the_moment_strip():
    random = np.random.default_rng(3)
    for _ in range(60):
        pieces, skew = random_pieces(random), float(random.choice([1, 0, -0.5]))
        s = complex(random.uniform(-10, 10), math.exp(random.uniform(-1.5, 2.5)))
        ours = log_transform(pieces, 0.1, skew, pieces["end"][-1], s)
        assert ours == pytest.approx(integrated(pieces, 0.1, skew, s), rel=1e-7, abs=1e-8)


def test_real_moments_agree_until_they_explode():
    pieces = random_pieces(np.random.default_rng(4))
    expiry, points = pieces["end"][-1], np.linspace(-3, 4, 141).tolist()
    moments = np.array([log_moment(pieces, 0.1, 1.0, expiry, s) for s in points])
    finite = np.isfinite(moments).nonzero()[0]
    assert 0 < finite[0] < finite[-1] < len(points) - 1
    assert (np.diff(finite) == 1).all()
    for index in finite:
        expected = log_transform(pieces, 0.1, 1.0, expiry, complex(points[index], 1e-12)).real
        assert moments[index] == pytest.approx(expected, abs=1e-8)
