import math

import numpy as np
import pytest

from hestondv.errors import InvalidRequest, parse
from hestondv.market.market import Market

CURVE = {"times": [0.5, "1Y", "2028-12-20"], "forwards": [101, 99, 103]}
MARKET = {"spot": 100, "domestic_curve": 0.03, "valuation_date": "2026-12-21", "day_count": "Act/365F"}
OUTRIGHT = parse(Market, MARKET | {"forward_curve": CURVE})
TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2, 4])


def test_forwards_are_log_linear_and_then_grow_at_their_average_rate():
    expected = [100, math.sqrt(100 * 101), 101, 99, math.sqrt(99 * 103), 103, 100 * 1.03**2]
    assert OUTRIGHT.forwards(TIMES) == pytest.approx(expected, rel=1e-14)


def test_forwards_scale_with_spot_and_survive_json():
    bumped = OUTRIGHT.model_copy(update={"spot": 110.0})
    for market in (bumped, Market.model_validate_json(bumped.model_dump_json(exclude_unset=True))):
        assert market.forwards(TIMES) == pytest.approx(1.1 * OUTRIGHT.forwards(TIMES), rel=1e-14)


@pytest.mark.parametrize(
    "fields",
    [
        {"forward_curve": CURVE},
        {"foreign_curve": 0.01},
        {"spot": [100, 50], "forward_curve": [CURVE, {"times": [1], "forwards": [51]}]},
        {"spot": [100, 50], "foreign_curve": [0.01, 0.02]},
    ],
)
def test_shifted_rates_move_every_kind_of_forward_alike(fields):
    market = parse(Market, MARKET | fields)
    shifted = market.with_shifted_rates(domestic=0.01, foreign=0.004)
    assert shifted.forwards(TIMES) == pytest.approx(market.forwards(TIMES) * np.exp(0.006 * TIMES), rel=1e-14)
    assert shifted.discounts(TIMES) == pytest.approx(np.exp(-0.04 * TIMES), rel=1e-14)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"foreign_curve": 0.01}, "/forward_curve"),
        ({"spot": [100, 50]}, "/forward_curve"),
        ({"spot": 0}, "/forward_curve"),
        ({"day_count": None}, "/day_count"),
        ({"valuation_date": 0}, "/valuation_date"),
        ({"valuation_date": "2026-02-30"}, "/valuation_date"),
        ({"valuation_date": "2029-01-01"}, "/forward_curve/times/2"),
        ({"forward_curve": {"times": [1, "6M"], "forwards": [1, 1]}}, "/forward_curve/times/1"),
        ({"forward_curve": {"times": [1, 2], "forwards": [1]}}, "/forward_curve/forwards"),
        ({"forward_curve": {"times": [0, 2], "forwards": [99, 1]}}, "/forward_curve/forwards/0"),
        ({"forward_curve": {"times": [1], "forwards": [-1]}}, "/forward_curve/forwards/0"),
        ({"conventions": {"long_dated": {"after": "1Y"}}}, "/conventions/long_dated"),
    ],
)
def test_a_bad_market_gives_one_error(fields, pointer):
    with pytest.raises(InvalidRequest) as caught:
        parse(Market, MARKET | {"forward_curve": CURVE} | fields)
    assert [error.pointer for error in caught.value.errors] == [pointer]
