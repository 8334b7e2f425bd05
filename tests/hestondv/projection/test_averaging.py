import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.basket_cases import BASIS_POINT, field, price, project, stepping

YEARS = [1, 2, 3, 4, 5]


def yearly_model(rho):
    heston = {
        "vol": stepping(YEARS, [0.22, 0.20, 0.18, 0.17, 0.16]),
        "mean_reversion": 0.5,
        "vol_of_vol": stepping(YEARS, [1.1, 1.0, 0.9, 0.8, 0.7]),
        "rho": rho,
    }
    return {"type": "heston", "heston": heston, "skew": stepping(YEARS, [0.9, 0.7, 0.5, 0.3, 0.1])}


def constant_model(averaged):
    constants = averaged.model_dump()
    outer = {name: constants.pop(name) for name in ("skew", "displacement_vol")}
    return {"type": "heston", "heston": constants, **outer}


def test_piterbargs_theorem():
    """The figures are from a separate quadrature of theorem 5.1 in Piterbarg (2006)."""
    projection = project(yearly_model(0.0), 1.0, 5)
    averaged = projection.averaged
    assert (averaged.vol_of_vol, averaged.skew, averaged.vol) == pytest.approx(
        (1.0131, 0.4073, 0.1881), abs=5e-5
    )
    assert projection.model.skew == pytest.approx(0.4142, abs=5e-5)


@pytest.mark.parametrize(
    ("rho", "simulated", "errors_bp"),
    [
        (0.0, [24.110, 20.100, 18.101, 17.130, 16.940], [10.1, 7.2, 2.8, 1.2, 0.2]),
        (-0.5, [26.527, 21.073, 17.674, 15.199, 13.547], [39.9, 29.7, 14.2, -1.0, -8.6]),
    ],
)
def test_the_constants_have_their_measured_error_against_simulation(rho, simulated, errors_bp):
    model = constant_model(project(yearly_model(rho), 1.0, 5).averaged)
    vols = field(price(model, 1.0, 5, [0.5, 0.75, 1, 1.3, 1.8]), "implied_vol")
    assert_allclose((vols - np.array(simulated) / 100) / BASIS_POINT, errors_bp, atol=0.15)


@pytest.mark.parametrize("reversion", [0.0, 0.7, 300.0])
@pytest.mark.parametrize("vol", [1e-6, 0.2])
def test_constants_average_to_themselves(vol, reversion):
    heston = {"vol": vol, "mean_reversion": reversion, "vol_of_vol": 1.3, "rho": -0.4}
    averaged = project(
        {"type": "heston", "heston": heston, "skew": -0.3, "displacement_vol": 0.05}, 1.0, 7
    ).averaged
    assert averaged.model_dump() == pytest.approx(heston | {"skew": -0.3, "displacement_vol": 0.05}, rel=1e-9)


def test_a_displaced_diffusion_has_its_root_mean_square_vol():
    heston = {"vol": stepping([1, 2], [0.1, 0.3]), "mean_reversion": 0, "vol_of_vol": 0, "rho": 0}
    averaged = project(
        {"type": "heston", "heston": heston, "skew": stepping([1, 2], [1, 0])}, 1.0, 2
    ).averaged
    assert (averaged.vol, averaged.skew) == pytest.approx((math.sqrt(0.05), 0.01))


@pytest.mark.parametrize("v0", [0.0, 0.02, 0.04, 0.09])
def test_classical_parameters_keep_the_at_the_money_vol(v0):
    model = {"type": "heston", "heston": {"v0": v0, "kappa": 2, "theta": 0.04, "xi": 0.3, "rho": 0}}
    ours = price(constant_model(project(model, 1.0, 3).averaged), 1.0, 3, [1]).results[0].implied_vol
    assert ours == pytest.approx(price(model, 1.0, 3, [1]).results[0].implied_vol, abs=5 * BASIS_POINT)


def test_no_variance_averages_to_zero():
    model = {"type": "heston", "heston": {"v0": 0, "kappa": 1, "theta": 0, "xi": 0.3, "rho": 0.2}}
    averaged = project(model, 1.0, 3).averaged
    assert (averaged.vol, averaged.vol_of_vol, averaged.mean_reversion) == (0, 0, 1)
