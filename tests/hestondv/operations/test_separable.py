import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hestondv
from hestondv import SeparableProcess, State, project_separable
from tests.support.basket_cases import field, price, project, reference_cases, stepping
from tests.support.composite_simulation import basket_correlations

CEV = SeparableProcess(vol=[20.0], states=[State(loading=[0.1], vol=[20.0])])


def basket_process(model):
    """A basket of shifted Heston assets with forwards of 1, written out by hand on independent drivers."""
    assets, states, vol = model["assets"], [], 0.0
    drivers = np.linalg.cholesky(basket_correlations(model, 0.0))
    for asset, own, of_variance in zip(assets, drivers, drivers[len(assets) :], strict=False):
        load = asset["weight"] * asset["vol"] * own
        vol = vol + load
        states.append(State(loading=asset["skew"] * load, vol=asset["vol"] * own))
        shocks, reversion = asset["vol_of_vol"] * of_variance, asset["mean_reversion"]
        states.append(State(loading=load / 2, vol=shocks, mean_reversion=reversion, is_variance=True))
    return SeparableProcess(vol=vol, states=states)


@pytest.mark.parametrize("target", ["heston_dv", "displaced_diffusion"])
def test_a_basket_written_by_hand_prices_as_the_built_in_one(target):
    case = reference_cases()["heston_basket_mixed", 5]
    posted = project_separable(basket_process(case.model), expiry=5, target=target).model
    built_in = price(case.model | {"mean_correction": False}, case.spots, 5, [0.6, 1, 1.5], method=target)
    assert_allclose(field(price(posted, 1.0, 5, [0.6, 1, 1.5]), "price"), field(built_in, "price"), rtol=1e-9)


def test_a_reversion_can_be_folded_into_smooth_functions():
    """The state (z − 1)·e^t has no drift, so here the reversion must be recovered from the functions alone."""
    process = SeparableProcess(
        vol=[0.2, 0],
        correlation=[[1, -0.5], [-0.5, 1]],
        states=[
            State(loading=[0.1, 0], vol=[0.2, 0]),
            State(
                loading=lambda t: [0.1 * math.exp(-t), 0],
                vol=lambda t: [0, 0.8 * math.exp(t)],
                is_variance=True,
            ),
        ],
    )
    averaged = project_separable(process, expiry=2, steps=400).averaged.model_dump()
    expected = {
        "vol": 0.2,
        "mean_reversion": 1,
        "vol_of_vol": 0.8,
        "rho": -0.5,
        "skew": 0.5,
        "displacement_vol": 0,
    }
    assert averaged == pytest.approx(expected, rel=6e-3)


def test_jumps_land_on_their_knots():
    def vol(time):
        return [0.2 if time < 0.7 else 0.3]

    state = State(loading=lambda time: np.multiply(vol(time), 1.0 if time < 0.7 else 0.25), vol=vol)
    projection = project_separable(SeparableProcess(vol=vol, states=[state], knots=[0.7]), expiry=2)
    heston = {"vol": stepping([0.7, 2], [0.2, 0.3]), "mean_reversion": 0, "vol_of_vol": 0, "rho": 0}
    same = project({"type": "heston", "heston": heston, "skew": stepping([0.7, 2], [1, 0.25])}, 1.0, 2)
    assert projection.averaged.model_dump() == pytest.approx(same.averaged.model_dump(), abs=1e-9)


def test_no_states_is_a_normal_model_and_a_singular_matrix_is_valid():
    model = project_separable(SeparableProcess(vol=[3, 4], correlation=np.ones((2, 2))), expiry=1).model
    assert price(model, -2.0, 1, [0]).results[0].normal_vol == pytest.approx(7)


@pytest.mark.parametrize(
    ("process", "settings", "pointer"),
    [
        (CEV, {"expiry": 0}, "/expiry"),
        (CEV, {"expiry": math.nan}, "/expiry"),
        (CEV, {"expiry": "1Y"}, "/expiry"),
        (CEV, {"target": "heston"}, "/target"),
        (CEV, {"steps": 1}, "/steps"),
        (replace(CEV, vol=20.0), {}, "/process/vol"),
        (replace(CEV, vol=["20"]), {}, "/process/vol"),
        (replace(CEV, vol=lambda time: [math.nan if time > 0.5 else 1]), {}, "/process/vol"),
        (SeparableProcess(vol=[]), {}, "/process/vol"),
        (SeparableProcess(vol=[1, -1], correlation=np.ones((2, 2))), {}, "/process/vol"),
        (replace(CEV, knots=[-1]), {}, "/process/knots"),
        (replace(CEV, states=[{"vol": [1]}]), {}, "/process/states/0"),
        (replace(CEV, states=[State(loading=[1, 2], vol=[1])]), {}, "/process/states/0/loading"),
        (
            replace(CEV, states=[State(loading=[1], vol=[1], mean_reversion=-99)]),
            {},
            "/process/states/0/mean_reversion",
        ),
        (SeparableProcess(vol=[1, 1], correlation=[[1, 0.5], [0.4, 1]]), {}, "/process/correlation"),
        (SeparableProcess(vol=[1, 1], correlation=[[1, 2], [2, 1]]), {}, "/process/correlation"),
        (SeparableProcess(vol=[1, 1], correlation=[[2, 0], [0, 1]]), {}, "/process/correlation"),
        (SeparableProcess(vol=[1, 1], correlation=[[1, 0], [0]]), {}, "/process/correlation"),
    ],
)
def test_bad_input_is_refused(process, settings, pointer):
    with pytest.raises(hestondv.InvalidRequest) as raised:
        project_separable(process, **{"expiry": 1} | settings)
    assert list(dict(raised.value.errors)) == [pointer]
