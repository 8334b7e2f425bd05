"""CEV FX as the table of its lognormal hybrid, with an exponent for each piece."""

from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats
from hestondv.models.cev_fx import CevFxModel
from hestondv.models.parameters import piece_ends
from hestondv.tables.basket import columns_on_pieces
from hestondv.tables.hybrid import HybridTable, tabulate_hybrid


class CevFxTable(NamedTuple):
    """The spot's volatility is hybrid.pieces["vol"] × (X/F(t))^(exponent − 1). The hybrid's z stays at 1."""

    hybrid: HybridTable
    exponents: Floats  # (pieces,)


def tabulate_cev_fx(model: CevFxModel, horizon: float) -> CevFxTable:
    """Lay out a model that will be used up to `horizon` years."""
    hybrid = tabulate_hybrid(model.lognormal_hybrid(), horizon)
    ends = np.union1d(hybrid.pieces["end"], piece_ends([model.cev_exponent]))
    rows = np.searchsorted(hybrid.pieces["end"], ends)
    pieces = hybrid.pieces[rows]
    pieces["end"] = ends
    refined = hybrid._replace(
        pieces=pieces,
        vols=hybrid.vols[rows],
        reversions=hybrid.reversions[rows],
        correlations=hybrid.correlations[rows],
    )
    return CevFxTable(refined, columns_on_pieces([model.cev_exponent], ends)[:, 0])
