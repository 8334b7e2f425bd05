"""Every kind of basket asset in one form.

Asset i's forward starts at F, and with the names of `tables.heston`,

    dS = level · vol √z dW,    dz = (drift − kappa·z) dt + xi √z dB,    z(0) = start

The level is skew·S + (1 − skew)·F or, for a CEV asset, F (S/F)^skew with absorption at zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Flags, Floats, Integers
from hestondv.models.basket import BasketModel, CevAsset, HestonAsset, ShiftedAsset
from hestondv.models.geometric_basket import GeometricBasketModel
from hestondv.models.groups import group_matrices
from hestondv.models.parameters import Piecewise, piece_ends
from hestondv.tables.heston import on_pieces


class BasketTable(NamedTuple):
    """A basket on pieces of time. The last piece never ends."""

    ends: Floats  # (pieces,)
    weights: Floats  # (assets,)
    starts: Floats  # (assets,)
    is_cev: Flags  # (assets,)
    vols: Floats  # (pieces, assets), as are the next four
    skews: Floats
    kappas: Floats
    drifts: Floats
    xis: Floats
    correlations: Floats  # (regimes, 2·assets, 2·assets): every W, and then every B
    regimes: Integers  # (pieces,): which of those matrices holds on each piece


class GeometricTable(NamedTuple):
    """A geometric basket on pieces of time. The last piece never ends."""

    ends: Floats  # (pieces,)
    weights: Floats  # (assets,): the powers
    vols: Floats  # (pieces, assets)
    correlations: Floats  # (regimes, assets, assets)
    regimes: Integers  # (pieces,)


def shared_pieces(
    parameters: Sequence[float | Piecewise], correlation_ends: list[float]
) -> tuple[Floats, Integers]:
    """The ends of the pieces on which everything is constant, and the correlation regime of each."""
    ends = np.array(sorted({*piece_ends(parameters), *correlation_ends}))
    return ends, np.searchsorted(correlation_ends, ends)


def columns_on_pieces(parameters: Sequence[float | Piecewise], ends: Floats) -> Floats:
    """A column for each parameter, and a row for each piece."""
    columns = np.empty((len(ends), len(parameters)))
    for column, parameter in enumerate(parameters):
        columns[:, column] = on_pieces(parameter, ends)
    return columns


def _common_form(asset: ShiftedAsset | HestonAsset | CevAsset) -> tuple[float | Piecewise, ...]:
    """The vol, skew, kappa, long-run z and xi."""
    if isinstance(asset, HestonAsset):
        return 1.0, asset.skew, asset.kappa, asset.theta, asset.xi
    if isinstance(asset, CevAsset):
        return asset.vol, asset.cev_exponent, 0.0, 1.0, 0.0
    return asset.vol, asset.skew, asset.mean_reversion, 1.0, asset.vol_of_vol


def tabulate_basket(model: BasketModel) -> BasketTable:
    """Lay out a basket."""
    assets, correlation_ends = model.assets, model.correlation_ends()
    ends, regimes = shared_pieces(model.parameters(), correlation_ends)
    vols, skews, kappas, long_runs, xis = (
        columns_on_pieces(parameters, ends) for parameters in zip(*map(_common_form, assets), strict=True)
    )
    return BasketTable(
        ends=ends,
        weights=np.array([asset.weight for asset in assets]),
        starts=np.array([asset.v0 if isinstance(asset, HestonAsset) else 1.0 for asset in assets]),
        is_cev=np.array([isinstance(asset, CevAsset) for asset in assets]),
        vols=vols,
        skews=skews,
        kappas=kappas,
        drifts=kappas * long_runs,
        xis=xis,
        correlations=model.correlation_matrices(correlation_ends),
        regimes=regimes,
    )


def tabulate_geometric_basket(model: GeometricBasketModel) -> GeometricTable:
    """Lay out a geometric basket."""
    vols, correlation_ends = [asset.vol for asset in model.assets], model.correlation_ends()
    ends, regimes = shared_pieces(vols, correlation_ends)
    weights = np.array([asset.weight for asset in model.assets])
    correlations = group_matrices(model.correlations.assets, len(vols), correlation_ends)
    return GeometricTable(ends, weights, columns_on_pieces(vols, ends), correlations, regimes)
