"""The simulator of each kind of model."""

from collections.abc import Callable
from typing import Any

from hestondv.errors import invalid
from hestondv.market.market import Market
from hestondv.models.catalog import Model
from hestondv.simulation.basket import BasketSimulator, GeometricBasketSimulator
from hestondv.simulation.cev_fx import CevFxSimulator
from hestondv.simulation.heston import HestonSimulator
from hestondv.simulation.hybrid import HybridSimulator
from hestondv.simulation.local_stochastic import LocalStochasticSimulator
from hestondv.simulation.simulator import Simulator
from hestondv.simulation.swaption import SwaptionSimulator

SIMULATORS: dict[str, Callable[[Any, Market, float], Simulator]] = {
    "heston": HestonSimulator,
    "hybrid": HybridSimulator,
    "affine_hybrid": HybridSimulator,
    "local_stochastic": LocalStochasticSimulator,
    "basket": BasketSimulator,
    "geometric_basket": GeometricBasketSimulator,
    "swaption": SwaptionSimulator,
    "cev_fx": CevFxSimulator,
}


def simulator_of(model: Model, market: Market, horizon: float) -> Simulator:
    """The simulator for a model that will be run for `horizon` years."""
    if model.type not in SIMULATORS:
        detail = f"a {model.type} model cannot be simulated; use one of: {', '.join(SIMULATORS)}"
        raise invalid("/model/type", detail)
    return SIMULATORS[model.type](model, market, horizon)
