"""Published prices and hard inputs. Each case in tests/data names its source and its tolerance."""

import json
from pathlib import Path

import pytest

import hestondv

DATA = Path(__file__).parents[1] / "data"
CASES = [
    case
    for name in ("heston", "hybrid", "hard_inputs")
    for case in json.loads((DATA / f"{name}_cases.json").read_text())
]
CALLS = {"/v1/prices": hestondv.price, "/v1/implied-vols": hestondv.implied_vols}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    call = CALLS[case["route"]]
    if "status" in case:
        with pytest.raises(hestondv.InvalidRequest):
            call(case["request"])
        return
    for result, expected in zip(call(case["request"]).results, case["expect"], strict=True):
        name = "price" if "price" in expected else "implied_vol"
        if expected[name] is None:
            assert getattr(result, name) is None
            assert result.reason.code == "below_intrinsic"
        else:
            assert getattr(result, name) == pytest.approx(expected[name], abs=expected["tolerance"], rel=0)
