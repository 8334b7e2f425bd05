import math

import pytest

import hestondv

QUOTE = {"forward": 100, "strike": 90, "expiry": 2, "discount": 0.9}


def test_quotes_with_no_vol_say_why_and_leave_the_rest_answered():
    changes = [{"price": 8.9}, {"price": 90}, {"price": 15, "id": "good"}, {"price": 15, "expiry": 0}]
    changes += [{"price": 15, "strike": -1}, {"price": -1, "type": "put"}, {"price": 9}]
    results = hestondv.implied_vols({"quotes": [QUOTE | change for change in changes]}).results
    codes = [result.reason and result.reason.code for result in results]
    assert codes == [
        "below_intrinsic",
        "above_maximum",
        None,
        "expired",
        "not_positive",
        "below_intrinsic",
        None,
    ]
    assert "too low" in results[0].reason.detail and "too high" in results[1].reason.detail
    assert results[2].id == "good" and 0.2 < results[2].implied_vol < 0.22
    assert results[-1].implied_vol == 0


def test_a_normal_vol_exists_for_a_negative_forward():
    quote = {"forward": -0.1, "strike": -0.1, "expiry": 4, "price": 0.4 / math.sqrt(2 * math.pi)}
    [result] = hestondv.implied_vols({"quotes": [quote], "vol_type": "normal"}).results
    assert result.implied_vol == pytest.approx(0.2, rel=1e-15)
