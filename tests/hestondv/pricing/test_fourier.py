import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hestondv.pricing.bachelier import normal_time_value
from tests.support.heston_integral import EXTENDED, central_sweep, reference_time_value, sweep
from tests.support.pricing import FLAT_MARKET, heston_model, prices, respond, vols

needs_extended = pytest.mark.skipif(not EXTENDED, reason="this platform has no extended precision")


def out_of_the_money(expiry, strikes):
    return [
        {"expiry": expiry, "strike": k, "type": "call" if k >= 100 else "put"} for k in map(float, strikes)
    ]


@needs_extended
def test_the_independent_integral_gives_the_price_of_kahl_and_jaeckel():
    heston = {"v0": 0.16, "kappa": 1, "theta": 0.16, "xi": 2, "rho": -0.8}
    assert reference_time_value(2.0, 10, heston) == pytest.approx(0.04952114720879765, rel=1e-14)


@needs_extended
def test_a_sweep_against_the_independent_integral():
    misses = list(sweep(models=50, seed=5))
    assert len(misses) > 300
    assert max(miss.absolute for miss in misses) < 1e-9
    assert max(miss.relative for miss in misses) < 1e-6


@needs_extended
def test_a_sweep_of_smiles_with_no_far_wing():
    misses = list(central_sweep(models=60, seed=5))
    assert len(misses) > 120
    assert max(miss.absolute for miss in misses) < 1e-9
    assert max(miss.relative for miss in misses) < 1e-6
    assert 0 < max(miss.delta for miss in misses) < 1e-9
    assert 0 < max(miss.relative_gamma for miss in misses) < 1e-6
    assert [miss for miss in misses if miss.absolute > miss.estimated and miss.relative > 1e-14] == []


@needs_extended
def test_a_chance_agreement_of_two_steps_is_not_taken_for_convergence():
    heston = {
        "v0": 0.0,
        "kappa": 500.0,
        "theta": 0.6978251091109027,
        "xi": 0.02418940640541837,
        "rho": -0.8758884,
    }
    for strike in np.linspace(94, 95.5, 16):
        [price] = prices({"type": "heston", "heston": heston}, out_of_the_money(50, [strike]), FLAT_MARKET)
        assert price == pytest.approx(100 * reference_time_value(strike / 100, 50, heston), abs=1e-7)


@pytest.mark.parametrize("xi", [0, 1e-12])
@pytest.mark.parametrize("kappa", [0, 1e-9, 2])
@pytest.mark.parametrize("expiry", [1 / 525_600, 1 / 365, 50])
def test_no_vol_of_vol_is_black_out_to_twenty_deviations(xi, kappa, expiry):
    share = -math.expm1(-kappa * expiry) / (kappa * expiry) if kappa else 1
    vol = math.sqrt(0.01 + 0.03 * share)
    strikes = 100 * np.exp(vol * math.sqrt(expiry) * np.array([-20, -3, 0, 0.5, 20]))
    model = heston_model(v0=0.04, kappa=kappa, theta=0.01, xi=xi)
    assert vols(model, out_of_the_money(expiry, strikes), FLAT_MARKET) == pytest.approx(vol, rel=1e-9)


def test_no_skew_and_no_vol_of_vol_is_bachelier():
    strikes = [-300, -20, 100, 130]
    model = heston_model(xi=0) | {"skew": 0, "displacement_vol": 0.1}
    expected = [normal_time_value(abs(k - 100.0), 100 * math.sqrt(2 * 0.0725)) for k in strikes]
    assert prices(model, out_of_the_money(2, strikes), FLAT_MARKET) == pytest.approx(
        expected, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("skew", [0.5, -0.5])
def test_a_shifted_model_is_heston_in_the_shifted_asset(skew):
    """1 + skew·ΔS is a Heston asset, whose correlation takes the skew's sign."""
    offsets = np.array([-0.4, -0.2, 0.1, 0.4])
    heston = {"vol": 0.2, "mean_reversion": 1, "vol_of_vol": 0.8, "rho": -0.5}
    shifted = {"type": "heston", "heston": heston, "skew": skew, "units": "absolute"}
    options = [{"expiry": 2, "strike": k, "type": "call" if k > 0 else "put"} for k in offsets.tolist()]
    plain = {"type": "heston", "heston": heston | {"vol": 0.1, "rho": -0.5 * np.sign(skew)}}
    expected = prices(plain, out_of_the_money(2, 100 * (1 + skew * offsets)), FLAT_MARKET) / (100 * abs(skew))
    assert prices(shifted, options, {"spot": 0, "domestic_curve": 0}) == pytest.approx(expected, rel=1e-9)


def test_strikes_past_the_floor_or_the_cap_have_no_time_value():
    assert prices(heston_model() | {"skew": 2}, out_of_the_money(5, [0, 50]), FLAT_MARKET).tolist() == [0, 0]
    assert prices(heston_model() | {"skew": -1}, out_of_the_money(5, [200, 900]), FLAT_MARKET).tolist() == [
        0,
        0,
    ]


def test_a_variance_that_stays_at_zero_leaves_the_displacement():
    model = heston_model(v0=0, theta=0, xi=3) | {"displacement_vol": 0.01}
    assert vols(model, out_of_the_money(1, [80, 100, 125]), FLAT_MARKET) == pytest.approx(0.01, rel=1e-9)
    [result] = respond(heston_model(v0=0, theta=0), [{"expiry": 1, "strike": 90}], FLAT_MARKET).results
    assert (result.price, result.implied_vol, result.reason.code) == (10, None, "no_time_value")


def corner_or(low, high, *corners):
    return st.sampled_from(corners) | st.floats(math.log(low), math.log(high)).map(math.exp)


@st.composite
def stepped(draw, values, expiry):
    if draw(st.booleans()):
        return draw(values)
    return {"times": [0.1 * expiry, 0.7 * expiry, expiry], "values": [draw(values) for _ in range(3)]}


@st.composite
def corner_models(draw):
    expiry = draw(corner_or(1e-3, 50, 1 / 525_600, 1 / 365, 50.0))
    heston = {
        "v0": draw(corner_or(1e-4, 1, 0.0, 1e-8)),
        "kappa": draw(stepped(corner_or(0.01, 30, 0.0, 1e-8), expiry)),
        "theta": draw(stepped(corner_or(1e-4, 1, 0.0), expiry)),
        "xi": draw(stepped(corner_or(0.02, 5, 0.0, 1e-8), expiry)),
        "rho": draw(stepped(st.sampled_from([-1.0, 1.0]) | st.floats(-1, 1), expiry)),
    }
    return expiry, {"type": "heston", "heston": heston}


@settings(max_examples=300)
@given(corner_models())
def test_prices_are_bounded_convex_in_parity_and_independent_of_their_neighbours(case):
    expiry, model = case
    strikes = 100 * np.exp(0.2 * math.sqrt(expiry) * np.array([-8, -3, -1, -0.1, 0, 0.1, 1, 3, 8]))
    calls, puts = (
        prices(model, [{"expiry": expiry, "strike": k, "type": kind} for k in strikes.tolist()], FLAT_MARKET)
        for kind in ("call", "put")
    )
    assert (np.maximum(100 - strikes, 0) <= calls).all() and (calls <= 100).all() and (puts >= 0).all()
    assert calls - puts == pytest.approx(100 - strikes, rel=1e-13, abs=1e-12)
    slopes = np.diff(calls) / np.diff(strikes)
    assert (np.diff(slopes) > -1e-7).all() and (slopes < 1e-9).all()
    options = out_of_the_money(expiry, strikes)
    alone = [prices(model, [option], FLAT_MARKET)[0] for option in options]
    assert prices(model, options, FLAT_MARKET) == pytest.approx(alone, rel=1e-7, abs=1e-11)
