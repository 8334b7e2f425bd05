import pytest

from tests.support.requests import changed, example, faults

ROUTE = "/v1/implied-correlations"


def test_the_example_gives_a_correlation_for_each_triangle(api):
    results = api.post(ROUTE, json=example("fx-triangle", "implied-correlations")).json()["results"]
    assert [result["correlation"] for result in results] == pytest.approx([109 / 144, -0.4609375])


def test_a_negative_vol_is_refused(api):
    request = changed(example("fx-triangle", "implied-correlations"), "/triangles/1/cross_vol", -0.1)
    assert list(faults(api.post(ROUTE, json=request))) == ["/triangles/1/cross_vol"]
