"""Options as arrays, and their valuation by a named method."""

from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats, Integers
from hestondv._jit import compiled
from hestondv.interruption import checkpoint
from hestondv.market.market import Market
from hestondv.methods.catalog import family_of
from hestondv.methods.family import Controls, Method, Smile, Valuation
from hestondv.models.catalog import Model
from hestondv.pricing.values import COLUMNS


class Contracts(NamedTuple):
    """Options with all desk language resolved. Each array has one entry for each option."""

    expiries: Floats
    strikes: Floats
    forwards: Floats
    discounts: Floats
    signs: Floats  # +1 for a call, −1 for a put

    def intrinsic(self) -> Floats:
        """Undiscounted intrinsic values."""
        return np.maximum(self.signs * (self.forwards - self.strikes), 0.0)

    def smiles(self) -> tuple[list[Smile], Integers]:
        """The unexpired options by expiry, and the position that each of their rows came from."""
        order = np.lexsort((self.strikes, self.forwards, self.expiries))
        strikes, runs = self.strikes[order], _runs(self.expiries, self.forwards, order)
        smiles = [Smile(expiry, forward, strikes[first:stop]) for expiry, forward, first, stop in runs]
        return smiles, order[runs[0][2] if runs else len(order) :]


@compiled
def _runs(expiries: Floats, forwards: Floats, order: Integers) -> list[tuple[float, float, int, int]]:
    """Each unexpired run of one expiry and forward, with where it starts and stops in `order`."""
    runs, first = [], 0
    for stop in range(1, len(order) + 1):
        expiry, forward = expiries[order[first]], forwards[order[first]]
        if stop == len(order) or expiries[order[stop]] != expiry or forwards[order[stop]] != forward:
            if expiry > 0:
                runs.append((expiry, forward, first, stop))
            first = stop
    return runs


def value(
    model: Model, market: Market, contracts: Contracts, method: Method, controls: Controls
) -> Valuation:
    """Value contracts. Rows and failures follow the contracts' order, and an expired option's row is zero."""
    checkpoint()
    smiles, order = contracts.smiles()
    values = np.zeros((len(contracts.strikes), COLUMNS))
    if not smiles:
        return Valuation(values)
    valuation = family_of(model).pricers[method](model, market, smiles, controls)
    values[order] = valuation.values
    failures = {order.item(row): reason for row, reason in valuation.failures.items()}
    return Valuation(values, valuation.warnings, failures, valuation.resolution)
