"""Methods of the hybrid and of its affine variant."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hestondv.interruption import checkpoint
from hestondv.market.market import Market
from hestondv.methods.family import Controls, Family, Method, Smile, Target, Valuation
from hestondv.methods.projected import value_projections
from hestondv.models.hybrid import HestonWithRates
from hestondv.pricing.spectral import value_hybrid_smile
from hestondv.projection.hybrid import is_affine, project_hybrid
from hestondv.projection.result import Projected
from hestondv.tables.hybrid import hybrid_knots, tabulate_hybrid


def _project(
    model: HestonWithRates, market: Market, expiry: float, target: Target, controls: Controls
) -> Projected:
    table = tabulate_hybrid(model, expiry)
    return project_hybrid(table, expiry, displaced=target == "heston_dv", steps=controls.projection_steps)


def _by_projection(
    model: HestonWithRates, market: Market, smiles: Sequence[Smile], controls: Controls, *, displaced: bool
) -> Valuation:
    table = tabulate_hybrid(model, smiles[-1].expiry)
    return value_projections(
        lambda expiry, steps: project_hybrid(table, expiry, displaced=displaced, steps=steps),
        smiles,
        controls,
    )


def _exact(model: HestonWithRates, market: Market, smiles: Sequence[Smile], controls: Controls) -> Valuation:
    table = tabulate_hybrid(model, smiles[-1].expiry)
    if is_affine(table):
        values = _by_projection(
            model, market, smiles, controls._replace(resolution=None), displaced=True
        ).values
        return Valuation(values, resolution=controls.resolution)
    rows, resolution = [], []
    for smile, given in zip(smiles, controls.resolution or [None] * len(smiles), strict=True):
        checkpoint()
        values, grids = value_hybrid_smile(
            table, *smile, tolerance=controls.tolerance, derivatives=controls.derivatives, resolution=given
        )
        rows.append(values)
        resolution.append(grids)
    return Valuation(np.concatenate(rows), resolution=resolution)


def _work(model: HestonWithRates, method: Method) -> float:
    return (8 + len(hybrid_knots(model))) * (10.0 if method == "exact" else 1.0)


FAMILY = Family[HestonWithRates](
    pricers={
        "exact": _exact,
        "heston_dv": partial(_by_projection, displaced=True),
        "heston": partial(_by_projection, displaced=False),
    },
    targets=("heston_dv", "heston"),
    project=_project,
    work=_work,
)
