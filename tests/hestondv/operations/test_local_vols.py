import numpy as np
import pytest

from hestondv import InvalidRequest
from hestondv.operations.local_vols import local_vols
from tests.support.local_vol_cases import (
    MARKET,
    MILD,
    STEEP,
    VARIANCE,
    column,
    grid,
    heston,
    model,
    quotes_of,
    smile,
    source,
)

LEVELS = np.exp([-0.2, 0.0, 0.2]).tolist()
RATES = {"spot": 100.0, "domestic_curve": 0.05, "foreign_curve": 0.02}


def test_heston_local_vol_matches_quantlib():
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual365Fixed()))
        for level in (0.05, 0.02)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    peer = ql.HestonModel(ql.HestonProcess(rate, dividend, spot, 0.03, 1.5, 0.05, 0.5, -0.6))
    implied = ql.BlackVolTermStructureHandle(ql.HestonBlackVolSurface(ql.HestonModelHandle(peer)))
    surface = ql.LocalVolSurface(implied, rate, dividend, spot)
    ours = {"type": "heston", "heston": {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "xi": 0.5, "rho": -0.6}}
    response = local_vols(
        {"market": RATES, "model": {"source": ours}, "times": [0.5, 3.0], "strikes": [120.0, 75.0, 100.0]}
    )
    assert column(response, "strike").tolist() == [120, 75, 100] * 2
    expected = [surface.localVol(point.time, point.strike, True) for point in response.results]
    assert column(response, "local_vol") == pytest.approx(expected, abs=2e-5)
    assert all(point.leverage is None for point in response.results)


def test_a_displaced_diffusion_returns_its_own_vol_on_both_sides_of_a_step():
    vol = {"times": [1.0, 2.0], "values": [0.3, 0.1]}
    response = grid([0.01, 1.0, 1.001, 7.0], LEVELS, source=source(vol, 0.0, 0.0, 0.0, skew=0.8))
    expected = np.outer([0.3, 0.3, 0.1, 0.1], 0.8 + 0.2 / np.array(LEVELS)).ravel()
    assert column(response, "local_vol") == pytest.approx(expected, rel=5e-5)


def test_quotes_and_their_model_give_one_local_vol():
    model_source = source(0.2, 1.0, 0.8, -0.5)
    from_model = column(grid([1.0], LEVELS, source=model_source), "local_vol")
    assert from_model == pytest.approx([0.2211, 0.1925, 0.1717], abs=6e-5)
    response = grid([1.0], LEVELS, quotes=quotes_of(model_source, [0.99, 1.01], count=21))
    assert column(response, "local_vol") == pytest.approx(from_model, abs=3e-5)
    assert not response.warnings


def test_a_hybrid_without_vol_of_vol_has_the_forward_vol_of_its_closed_form():
    hybrid = {
        "type": "hybrid",
        "heston": heston(0.2, 1.0, 0.0, 0.0),
        "domestic_rate": {"vol": 0.01, "mean_reversion": 0.05},
        "correlations": {"asset_domestic": 0.3},
    }
    bond_vol = 0.01 * (1 - np.exp(-0.05 * 10)) / 0.05
    expected = np.sqrt(0.04 + 2 * 0.3 * 0.2 * bond_vol + bond_vol**2)
    assert column(grid([10.0], LEVELS, RATES, source=hybrid), "local_vol") == pytest.approx(
        expected, abs=2e-5
    )


def test_strikes_and_moneyness_describe_the_same_quotes():
    by_moneyness = quotes_of(MILD, [0.5, 2.0])
    by_strike = [
        {
            "expiry": quote["expiry"],
            "strike": 100 * np.exp(0.03 * quote["expiry"]) * quote["moneyness"],
            "implied_vol": quote["implied_vol"],
        }
        for quote in reversed(by_moneyness)
    ]
    one, other = (grid([0.2, 1.0], LEVELS, RATES, quotes=quotes) for quotes in (by_moneyness, by_strike))
    assert column(one, "local_vol") == pytest.approx(column(other, "local_vol"), rel=1e-10)


@pytest.mark.parametrize("proxy", ["fitted", "as_given"])
@pytest.mark.parametrize("rule", ["mapped", "ratio", "short_expiry"])
def test_a_heston_surface_needs_no_leverage_on_its_own_variance(rule, proxy):
    stepped = {"times": [0.5, 1.0], "values": [0.5, 0.3]}
    variance = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "xi": stepped, "rho": -0.6}
    own = {"type": "heston", "heston": variance}
    response = grid([0.25, 2.0], LEVELS, source=own, heston=variance, rule=rule, proxy=proxy)
    assert column(response, "leverage") == pytest.approx(1.0, abs=5e-4)


def leverage_errors_pct(time, **fields):
    """The surface is made by a leverage of 1.1 (1 + 0.4 (x − 1))/x on the same variance."""
    levels = np.exp(0.2 * np.sqrt(time) * np.array([-1.5, -0.75, 0, 0.75, 1.5]))
    response = grid([time], levels, source=source(0.22, 1.0, 0.8, -0.5, skew=0.4), heston=VARIANCE, **fields)
    return 100 * (column(response, "leverage") / (1.1 * (0.4 + 0.6 / levels)) - 1)


@pytest.mark.parametrize(
    ("time", "rule", "expected"),
    [
        (0.02, "ratio", [-0.42, -0.19, 0.02, 0.20, 0.34]),
        (0.02, "mapped", [0.02] * 5),
        (1.0, "ratio", [-2.60, -0.67, 0.72, 1.13, 0.79]),
        (1.0, "mapped", [0.79, 0.76, 0.72, 0.69, 0.71]),
        (3.0, "mapped", [1.22, 1.14, 1.05, 0.97, 0.98]),
        (0.002, "short_expiry", [0.0] * 5),
    ],
)
def test_each_rule_has_its_known_error_with_an_unfitted_proxy(time, rule, expected):
    assert leverage_errors_pct(time, rule=rule, proxy="as_given") == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("rule", ["mapped", "ratio", "short_expiry"])
@pytest.mark.parametrize("time", [0.02, 1.0, 3.0])
def test_a_fitted_proxy_recovers_a_linear_leverage(time, rule):
    assert leverage_errors_pct(time, rule=rule) == pytest.approx(0.0, abs=0.03)


@pytest.mark.parametrize("rule", ["mapped", "ratio", "short_expiry"])
def test_mixing_towards_zero_gives_pure_local_vol(rule):
    variance = {"v0": 0.02, "kappa": 1.5, "theta": 0.05, "xi": 0.5, "rho": -0.6}
    mean_vol = np.sqrt(0.05 - 0.03 * np.exp(-1.5))
    for mixing, tolerance in ((0.0, 1e-14), (1e-5, 1e-4)):
        response = grid([1.0], LEVELS, source=STEEP, heston=variance, mixing=mixing, rule=rule)
        assert column(response, "leverage") * mean_vol == pytest.approx(
            column(response, "local_vol"), rel=tolerance
        )


def test_mixing_scales_the_vol_of_vol():
    mixed = grid([1.0], LEVELS, source=STEEP, heston=VARIANCE, mixing=0.5)
    assert mixed.results == grid([1.0], LEVELS, source=STEEP, heston=VARIANCE | {"vol_of_vol": 0.4}).results


def test_calendar_arbitrage_is_located():
    early = smile(1.0, {0.8: 0.3, 1.0: 0.25, 1.25: 0.2})
    response = grid([1.0, 1.2], [0.8, 1.25], quotes=early + smile(1.5, {0.8: 0.22, 1.0: 0.22, 1.25: 0.22}))
    (region,) = response.arbitrage
    assert (region.kind, region.expiries, region.pointer) == ("calendar", (1.0, 1.5), "/model/quotes/3")
    assert region.moneyness == pytest.approx((0.8, 0.91), abs=0.015)
    assert [point.reason and point.reason.code for point in response.results] == [
        None,
        None,
        "calendar_arbitrage",
        None,
    ]
    assert [warning.code for warning in response.warnings] == ["calendar_arbitrage"]


def test_butterfly_arbitrage_is_located():
    quotes = smile(1.0, {0.8: 0.2, 0.9: 0.2, 1.0: 0.24, 1.1: 0.2, 1.2: 0.2})
    response = grid([1.0], [0.85, 1.0], quotes=quotes, heston=VARIANCE)
    (region,) = response.arbitrage
    assert (region.kind, region.expiries, region.pointer) == ("butterfly", (1.0, 1.0), "/model/quotes/2")
    assert 0.9 < region.moneyness[0] < 1 < region.moneyness[1] < 1.1
    sound, faulty = response.results
    assert sound.local_vol > 0
    assert (faulty.local_vol, faulty.leverage, faulty.reason.code) == (None, None, "butterfly_arbitrage")


def test_no_arbitrage_in_the_prices_of_random_quotes_goes_unreported():
    from scipy.stats import norm

    generator, strikes, caught = np.random.default_rng(5), np.array([0.7, 0.85, 1.0, 1.15, 1.3]), 0
    for _ in range(200):
        vols = 0.3 + generator.normal(0, 0.025, 5) + generator.normal(0, 0.15) * (strikes - 1)
        d = -np.log(strikes) / vols + vols / 2
        calls = norm.cdf(d) - strikes * norm.cdf(d - vols)
        slopes = np.diff([1, *calls]) / np.diff([0, *strikes])
        if np.diff([*slopes, 0]).min() < 0:
            caught += 1
            assert grid([1.0], [1.0], quotes=smile(1.0, dict(zip(strikes, vols, strict=True)))).arbitrage
    assert caught > 10


def test_a_level_that_the_source_cannot_reach_has_a_reason():
    (point,) = grid([1.0], [0.4], source=source(0.2, 1.0, 0.5, 0.0, skew=2.0)).results
    assert (point.local_vol, point.reason.code) == (None, "not_resolved")


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({}, "/model/quotes"),
        (MILD, "/model/type"),
        ({"source": MILD, "quotes": smile(1.0, {1.0: 0.2})}, "/model/quotes"),
        ({"quotes": smile(1.0, {1.0: 0.2}) * 2}, "/model/quotes/1"),
        ({"quotes": [{"expiry": 1.0, "implied_vol": 0.2}]}, "/model/quotes/0/strike"),
        ({"source": MILD | {"units": "absolute", "skew": 0.0}}, "/model/source/units"),
        ({"source": MILD, "heston": VARIANCE | {"vol": 0.0}}, "/model/heston/vol"),
        ({"source": MILD, "mixing": -0.1}, "/model/mixing"),
    ],
)
def test_bad_input_names_its_field(fields, pointer):
    with pytest.raises(InvalidRequest) as refused:
        local_vols({"market": MARKET, "model": model(**fields), "times": [1.0], "moneyness": [1.0]})
    assert [error.pointer for error in refused.value.errors] == [pointer]
