import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hestondv.models.heston import HestonModel
from hestondv.pricing.expansion import A1, A2, B0, STOCHASTIC_VARIANCE, coefficients, expand, weights
from hestondv.pricing.values import DENSITY, SLOPE, TIME_VALUE
from hestondv.tables.heston import tabulate_heston
from tests.support.expansion_cases import CASES, stepped_classical, stepped_normalised

TERMS = [STOCHASTIC_VARIANCE, A1, A2, B0]


def terms_of(heston, expiries):
    pieces, start, _ = tabulate_heston(HestonModel(heston=heston))
    return coefficients(pieces, start, np.array(expiries, dtype=float))


@pytest.mark.parametrize(
    ("case", "expiry", "expected"),
    [
        ("const_rho50", 1, [5.3665247122e-2, -1.7828364929e-3, 5.2833268444e-5, 1.3654018148e-4]),
        ("piecewise", 1, [4.0383482656e-2, -5.4915280345e-4, 6.6660787175e-6, 1.1037831186e-4]),
        ("piecewise", 10, [4.9114920919e-1, -7.8186967205e-3, 1.2845970452e-4, 4.1598936150e-3]),
    ],
)
def test_coefficients_match_a_matrix_exponential(case, expiry, expected):
    assert terms_of(CASES[case], [expiry])[0, TERMS] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("heston", [stepped_classical(), stepped_normalised()])
def test_coefficients_match_the_backward_equations_of_the_transform(heston):
    """The Riccati equation, expanded in vol-of-vol and solved backwards, shares nothing with the forward pass."""
    pieces, start, _ = tabulate_heston(HestonModel(heston=heston))
    state, ends = np.zeros(8), [0.0, 0.4, 1.1, 5.0]
    for index in (2, 1, 0):
        _, vol, kappa, drift, xi, rho, _ = pieces[index].tolist()

        def rates(_, state, link=rho * xi * vol, vol=vol, kappa=kappa, drift=drift, xi=xi):
            sources = np.array([vol**2, link * state[0], link * state[1], 0.5 * (xi * state[0]) ** 2])
            return np.concatenate([sources - kappa * state[:4], drift * state[:4]])

        length = ends[index + 1] - ends[index]
        state = solve_ivp(rates, (0, length), state, method="DOP853", rtol=1e-12, atol=1e-16).y[:, -1]
    assert terms_of(heston, [5.0])[0, TERMS] == pytest.approx(start * state[:4] + state[4:], rel=1e-9)


def test_the_series_and_the_closed_forms_meet():
    assert weights(1 - 1e-15, 1.0) == pytest.approx(weights(1.0, 1.0), rel=1e-12)


def test_other_expiries_do_not_move_an_expiry():
    together = terms_of(CASES["piecewise"], [5.0, 0.1, 0.25, 0.25, 3.3, 12.0])
    assert together[-1] == pytest.approx(terms_of(CASES["piecewise"], [12.0])[0], rel=1e-13)


@pytest.mark.parametrize("skew", [1.0, 0.4, 0.0, -0.6])
@pytest.mark.parametrize("strike", [70.0, 97.0, 104.0, 135.0])
def test_slope_and_density_are_the_strike_derivatives(skew, strike):
    step = 0.01
    strikes = strike + step * np.array([-1.0, 0.0, 1.0])
    pieces, start, _ = tabulate_heston(HestonModel(heston=stepped_classical(0.5)))
    values = expand(pieces, start, skew, np.array([[2.0], [100.0], [3.0]]), strikes, False)[0]
    low, middle, high = values[:, TIME_VALUE]
    assert values[1, SLOPE] == pytest.approx((high - low) / (2 * step), rel=1e-6)
    assert values[1, DENSITY] == pytest.approx((high - 2 * middle + low) / step**2, rel=1e-5)
