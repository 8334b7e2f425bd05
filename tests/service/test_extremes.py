"""Generated requests are seldom valid enough to reach a pricer, so these start from the examples."""

import copy
import random

import pytest

from service.examples import openapi_examples
from tests.support.requests import changed

EXTREMES = (0, -1, 1, 5e-324, 1e-300, 1e-12, 100, 1e9, -1e9, 1e300, None, "", [], {})
ROUTES = ("prices", "projections", "implied-vols", "local-vols", "implied-correlations")


def pointers(node, pointer=""):
    """Every field, and the first item of every list."""
    children = (
        node.items() if isinstance(node, dict) else enumerate(node[:1]) if isinstance(node, list) else ()
    )
    for name, child in children:
        yield f"{pointer}/{name}"
        yield from pointers(child, f"{pointer}/{name}")


def variations(request):
    if "options" in request:
        request = request | {"options": request["options"][-2:]}
    return [
        (pointer, extreme, changed(copy.deepcopy(request), pointer, extreme))
        for pointer in pointers(request)
        for extreme in EXTREMES
    ]


@pytest.mark.parametrize(
    ("route", "name"), [(route, name) for route in ROUTES for name in openapi_examples(route)]
)
def test_an_extreme_value_is_answered_or_refused(api, route, name):
    every = variations(openapi_examples(route)[name]["value"])
    for pointer, extreme, request in random.Random(2008).sample(every, 25):
        response = api.post(f"/v1/{route}", json=request)
        assert response.status_code in (200, 413, 422), f"{pointer} = {extreme}"
