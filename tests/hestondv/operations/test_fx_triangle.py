import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hestondv


def solve(first, second, cross_vol, **more):
    triangle = {"first_vol": first, "second_vol": second, "cross_vol": cross_vol, **more}
    return hestondv.implied_correlations({"triangles": [triangle]}).results[0]


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(-0.999, 0.999))
def test_the_correlation_comes_back_with_the_sign_of_the_cross(first, second, correlation):
    for cross, sign in (("ratio", -1), ("product", 1)):
        cross_vol = math.sqrt(first**2 + second**2 + 2 * sign * correlation * first * second)
        assert solve(first, second, cross_vol, cross=cross).correlation == pytest.approx(
            correlation, abs=1e-12
        )


@pytest.mark.parametrize(
    ("vols", "correlation"), [((0.1, 0.7, 0.8), -1), ((0.4, 0.1, 0.3), 1), ((0.2, 0.2, 0), 1)]
)
def test_a_flat_triangle_is_perfectly_correlated(vols, correlation):
    assert solve(*vols).correlation == pytest.approx(correlation, abs=1e-14)


@pytest.mark.parametrize("cross_vol", [0.04, 0.26])
def test_an_impossible_triangle_has_a_reason(cross_vol):
    result = solve(0.1, 0.15, cross_vol, id="1Y")
    assert (result.id, result.correlation, result.reason.code) == ("1Y", None, "impossible_triangle")
    assert "from 0.05 to 0.25" in result.reason.detail


def test_a_pegged_leg_is_refused():
    with pytest.raises(hestondv.InvalidRequest, match="/triangles/0/second_vol"):
        solve(0.1, 0.0, 0.1)


def test_a_bad_id_has_one_error_at_its_field():
    with pytest.raises(hestondv.InvalidRequest) as refusal:
        solve(0.1, 0.1, 0.1, id=4.5)
    assert [error.pointer for error in refusal.value.errors] == ["/triangles/0/id"]
