"""The reference swaptions and CEV FX smiles, wings included, against the benchmark.

The expected errors and their standard errors are from a separate implementation and its simulation. `pytest -s`
prints ours.
"""

import math

import numpy as np
import pytest

import hestondv

DEVIATIONS = (-1.5, -0.75, 0, 0.75, 1.5)
CEV_FX = {
    "type": "cev_fx",
    "vol": 0.1,
    "cev_exponent": 0.5,
    "domestic_rate": {"vol": 0.007, "mean_reversion": 0.03},
    "foreign_rate": {"vol": 0.012, "mean_reversion": 0.05},
    "correlations": {"asset_domestic": -0.15, "asset_foreign": -0.15, "domestic_foreign": 0.25},
}


def assert_errors(model, spot, years, vol, expected, their_standard_error):
    options = [{"expiry": years, "moneyness": math.exp(vol * at * years**0.5)} for at in DEVIATIONS]
    request = {"market": {"spot": spot, "domestic_curve": 0}, "model": model, "options": options}
    results = hestondv.benchmark(request | {"paths": 2**16, "steps_per_year": 8, "seed": 1}).results
    errors = np.array([result.analytic["displaced_diffusion"].error_bp for result in results])
    noise = np.array([1e4 * result.implied_vol_std_error for result in results])
    print(model["type"], years, errors.round(1), noise.max().round(1))
    assert (np.abs(errors - expected) < 3 * np.hypot(noise, their_standard_error)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("years", "expected", "standard_error"),
    [(5, [-0.1, 0.5, 0.6, 0.9, 1.8], 0.4), (10, [4.3, 1.5, 1.1, 4.9, 11.0], 1.0)],
)
def test_swaption_wings(years, expected, standard_error):
    rates = [
        {"accrual": 1, "vol": 0.25 - 0.005 * period, "skew": 0.3 + 0.4 * period / (years - 1)}
        for period in range(years)
    ]
    model = {"type": "swaption", "start": years, "rates": rates, "correlation_decay": 0.1}
    assert_errors(
        model, [0.03 + 0.001 * period for period in range(years)], years, 0.2, expected, standard_error
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("years", "expected"),
    [(1, [1.3, 0.6, 0.3, 0.5, 1.2]), (5, [6.6, 3.1, 1.8, 2.4, 4.9]), (10, [12.8, 6.8, 4.5, 5.0, 7.7])],
)
def test_cev_fx_wings(years, expected):
    assert_errors(CEV_FX, 1.0, years, 0.1, expected, 0.4)
