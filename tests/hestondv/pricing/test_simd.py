import cmath
import math

import numpy as np
import pytest

from hestondv.pricing import simd

RANDOM = np.random.default_rng(2)
SIGNED = (RANDOM.choice([-1, 1], 2000) * np.exp(RANDOM.uniform(-30, 6.5, 2000))).tolist()
CLOSE = {"rel": 6e-16, "abs": 0}


def test_exponentials():
    for x in SIGNED:
        assert simd.exp_and_expm1(x) == pytest.approx((math.exp(x), math.expm1(x)), **CLOSE)


def test_sine_and_cosine():
    for x in SIGNED:
        assert simd.sin_and_cos(100 * x) == pytest.approx((math.sin(100 * x), math.cos(100 * x)), **CLOSE)


def test_logarithm():
    for x in SIGNED:
        assert simd.log_near_one(math.exp(x), math.expm1(x)) == pytest.approx(x, rel=1e-15, abs=0)


def test_angle_and_root():
    for z in RANDOM.normal(size=(2000, 2)).view(complex).ravel().tolist():
        assert simd.angle(z.real, z.imag) == pytest.approx(cmath.phase(z), **CLOSE)
        assert simd.principal_root(z) == pytest.approx(cmath.sqrt(z), **CLOSE)
