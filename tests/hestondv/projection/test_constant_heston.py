import pytest

import hestondv
from tests.support.expansion_cases import (
    CASES,
    constant_gap_bp,
    projected,
    sharp_change,
    stepped_classical,
    stepped_normalised,
    steps,
)


@pytest.mark.parametrize(
    ("expiry", "percentages"),
    [(0.5, [4.0154, 30.0869, -19.9225]), (3, [4.2462, 32.2527, -18.2254]), (10, [4.9429, 40.0666, -12.3333])],
)
def test_the_forty_piece_case(expiry, percentages):
    response = projected(CASES["piecewise"], expiry)
    heston = response.model.heston
    assert (heston.v0, heston.kappa) == (0.04, 3.0)
    assert [100 * heston.theta, 100 * heston.xi, 100 * heston.rho] == pytest.approx(percentages, abs=6e-5)
    assert constant_gap_bp(CASES["piecewise"], expiry) < 0.75
    assert not response.warnings


@pytest.mark.parametrize(
    "heston",
    [
        CASES["const_rho50"],
        CASES["const_rho50"] | {"kappa": 0.0, "rho": -1.0},
        CASES["const_rho50"] | {"kappa": 1e-9, "v0": 0.0},
        {"vol": 0.2, "mean_reversion": 0.5, "vol_of_vol": 1.5, "rho": 0.3},
    ],
)
def test_constants_are_their_own_equivalent(heston):
    response = projected(heston, 2.0, skew=0.5, displacement_vol=0.1)
    assert response.model.heston.model_dump() == pytest.approx(heston, rel=1e-12)
    assert (response.model.skew, response.model.displacement_vol) == pytest.approx((0.5, 0.1))


@pytest.mark.parametrize("heston", [stepped_classical, stepped_normalised])
def test_the_gap_is_of_second_order_when_every_parameter_steps(heston):
    model = {"skew": 0.7, "displacement_vol": steps(0.1, 0.05)}
    assert constant_gap_bp(heston(0.0), 2.0, **model) < 1e-5
    assert constant_gap_bp(heston(0.02), 2.0, **model) < 0.3 * constant_gap_bp(heston(0.04), 2.0, **model)


def test_a_poor_match_is_warned_about():
    assert [warning.code for warning in projected(sharp_change(), 2.0).warnings] == ["poor_match"]


def test_a_time_dependent_skew_is_refused():
    with pytest.raises(hestondv.InvalidRequest, match="constant skew"):
        projected(CASES["const_rho20"], 2.0, skew=steps(1.0, 0.5))
