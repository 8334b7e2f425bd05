"""The `expansion` method of the Heston model, with the checks that keep a bad expansion from being a price."""

from collections.abc import Sequence

import numpy as np

from hestondv._arrays import Flags, Floats, Records
from hestondv.market.market import Market
from hestondv.methods.family import Controls, Smile, Valuation
from hestondv.models.base import Notice
from hestondv.models.heston import HestonModel
from hestondv.models.parameters import values_of
from hestondv.pricing.expansion import coefficients, expand
from hestondv.pricing.values import DENSITY, SLOPE, TIME_VALUE
from hestondv.tables.heston import tabulate_heston

_OUT_OF_BOUNDS = Notice(
    code="expansion_failed",
    detail="the expansion gives a price outside the no-arbitrage bounds here; use method exact",
)


def price_by_expansion(
    model: HestonModel, market: Market, smiles: Sequence[Smile], controls: Controls
) -> Valuation:
    """Value every smile in one pass. The skew must be constant."""
    pieces, start, _ = tabulate_heston(model)
    expiries, smile_to_expiry = np.unique([smile.expiry for smile in smiles], return_inverse=True)
    smile_of = np.repeat(np.arange(len(smiles)), [len(smile.strikes) for smile in smiles])
    strikes = np.concatenate([smile.strikes for smile in smiles])
    values, strains = expand(
        coefficients(pieces, start, expiries)[smile_to_expiry],
        values_of(model.skew)[0],
        smile_of,
        np.array([smile.forward for smile in smiles]),
        strikes,
        model.units == "absolute",
    )
    failed = np.isnan(values[:, TIME_VALUE])
    doubtful = ~failed & ((strains > 1) | (values[:, DENSITY] < 0))
    warnings = _feller_warnings(pieces, expiries[-1])
    if doubtful.any():
        warnings.append(_large_correction(doubtful, expiries[smile_to_expiry][smile_of], strikes, strains))
    if not controls.derivatives:
        values[:, SLOPE] = values[:, DENSITY] = np.nan
    return Valuation(values, warnings, dict.fromkeys(failed.nonzero()[0].tolist(), _OUT_OF_BOUNDS))


def _feller_warnings(pieces: Records, expiry: float) -> list[Notice]:
    # The margin lets parameters on the boundary pass, however they were rounded.
    fails = pieces["xi"] ** 2 > 2 * pieces["drift"] * (1 + 1e-12)
    first = int(fails.argmax())
    since = pieces["end"][first - 1] if first else 0.0
    if not fails[first] or since >= expiry:
        return []
    detail = (
        f"Feller's condition first fails at time {since:g}. The expansion assumes that it holds, and can be "
        "wrong by whole vol points without it; use method exact"
    )
    return [Notice(code="feller_violated", detail=detail, pointer="/model/heston")]


def _large_correction(doubtful: Flags, expiries: Floats, strikes: Floats, strains: Floats) -> Notice:
    worst = int(np.where(doubtful, strains, -1.0).argmax())
    detail = (
        f"for {doubtful.sum()} of the options the correction is not small, or gives a negative density: most "
        f"of all at expiry {expiries[worst]:g} and strike {strikes[worst]:g}. Such prices can be wrong by a "
        "vol point or more; use method exact"
    )
    return Notice(code="large_correction", detail=detail)
