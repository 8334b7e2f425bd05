"""Options as arrays, and their valuation by a named method."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Flags, Floats, Integers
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
        expiries = self.expiries[order]
        if expiries[0] == 0:
            order = order[expiries > 0]
            expiries = self.expiries[order]
        if not len(order):
            return [], order
        forwards, strikes = self.forwards[order], self.strikes[order]
        changes: Flags = (expiries[1:] != expiries[:-1]) | (forwards[1:] != forwards[:-1])
        bounds = [0, *(changes.nonzero()[0] + 1).tolist(), len(order)]
        smiles = [
            Smile(expiries.item(first), forwards.item(first), strikes[first:stop])
            for first, stop in pairwise(bounds)
        ]
        return smiles, order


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
    failures = {int(order[row]): reason for row, reason in valuation.failures.items()}
    return Valuation(values, valuation.warnings, failures, valuation.resolution)
