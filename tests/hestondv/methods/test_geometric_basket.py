import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hestondv
from tests.support.basket_cases import assert_near_simulation, field, price, stepping


def geometric(weights, vols, correlation=0.0):
    assets = [{"weight": weight, "vol": vol} for weight, vol in zip(weights, vols, strict=True)]
    return {"type": "geometric_basket", "assets": assets, "correlations": {"assets": correlation}}


def test_one_asset_is_black_scholes():
    (result,) = price(geometric([1], [0.2]), [100], 1, [100]).results
    assert result.price == pytest.approx(100 * math.erf(0.1 / math.sqrt(2)), rel=1e-10)


def test_a_ratio_has_the_vol_of_the_fx_triangle():
    (result,) = price(geometric([1, -1], [0.14, 0.15], 0.7), [1.1, 1.3], 2, [0.9]).results
    assert result.forward == pytest.approx(1.1 / 1.3 * math.exp(2 * (0.15**2 - 0.7 * 0.14 * 0.15)))
    triangle = {"first_vol": 0.14, "second_vol": 0.15, "cross_vol": result.implied_vol}
    assert hestondv.implied_correlations({"triangles": [triangle]}).results[0].correlation == pytest.approx(
        0.7
    )


def test_time_dependent_inputs_match_simulation():
    weights, spots = np.array([0.8, 0.6, -0.5]), np.array([2.0, 3.0, 1.5])
    model = geometric(
        weights.tolist(), [stepping([1, 2], [0.2, 0.4]), 0.3, 0.25], stepping([2, 3], [0.6, -0.2])
    )
    logs, generator = np.log(spots), np.random.default_rng(3)
    for first, correlation in ((0.2, 0.6), (0.4, 0.6), (0.4, -0.2)):
        vols = np.array([first, 0.3, 0.25])
        covariance = np.outer(vols, vols) * (correlation + (1 - correlation) * np.eye(3))
        logs = logs + generator.multivariate_normal(-0.5 * vols**2, covariance, 200_000)
    outcomes, response = np.exp(logs @ weights), price(model, spots.tolist(), 3, [2, 3, 4])
    assert abs(response.results[0].forward - outcomes.mean()) < 4 * outcomes.std() / math.sqrt(len(outcomes))
    assert_near_simulation(response, outcomes, allowance=0)


def test_the_projection_posts_back():
    market = {"spot": [100, 50], "domestic_curve": 0.03, "foreign_curve": [0.01, 0.05]}
    request = {"market": market, "model": geometric([0.5, 0.5], [stepping([1, 9], [0.2, 0.3]), 0.1], 0.5)}
    options = {"options": [{"expiry": 4, "strike": strike} for strike in (50, 70, 100)]}
    posted = hestondv.project(request | {"expiry": 4}).model_dump(include={"market", "model"})
    expected = field(hestondv.price(request | options), "price")
    assert_allclose(field(hestondv.price(posted | options), "price"), expected, rtol=1e-10)


def test_a_perfect_hedge_is_a_constant():
    (result,) = price(geometric([1, -1], [0.2, 0.2], 1.0), [6, 3], 5, [1.5]).results
    assert (result.price, result.reason.code) == (pytest.approx(0.5), "no_time_value")


def test_the_delta_of_a_power_allows_for_the_power():
    model = geometric([2], [0.2])
    (result,) = price(model, 10.0, 1, [100], greeks=True).results
    up, down = (price(model, spot, 1, [100]).results[0].price for spot in (10.001, 9.999))
    assert result.greeks.delta == pytest.approx((up - down) / 0.002, rel=1e-5)


def test_an_overflowing_forward_is_refused():
    with pytest.raises(hestondv.InvalidRequest, match="/model/assets: "):
        price(geometric([100], [0.2]), [1e6], 1, [1])
