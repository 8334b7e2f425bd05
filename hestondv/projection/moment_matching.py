"""Lognormal stand-ins for baskets of lognormal assets (Reinbacher 2009)."""

import math

import numpy as np

from hestondv._arrays import Floats
from hestondv.projection.basket import LinearBasket
from hestondv.projection.result import Projected
from hestondv.projection.separable import no_projection
from hestondv.tables.heston import PIECE, HestonDV

_LARGEST_LOG_VARIANCE = 600.0


def match_moments(basket: LinearBasket, holdings: Floats) -> Projected:
    """The lognormal with the basket's mean and variance. `holdings` are weight × forward, and none is negative."""
    process, size, forward = basket.process, len(holdings), holdings.sum()
    vols = np.divide(basket.loads, holdings, out=np.zeros_like(basket.loads), where=holdings != 0)
    shocks = vols * np.sqrt(np.diff(process.ends, prepend=0.0))[:, None]
    covariances = np.zeros((size, size))
    for regime in np.unique(process.regimes):
        chosen = shocks[process.regimes == regime]
        covariances += process.products[regime, :size, :size] * (chosen.T @ chosen)
    if covariances.max() > _LARGEST_LOG_VARIANCE:
        raise no_projection("the basket's variance is too large for a number to hold")
    variance = math.log1p(max(holdings @ np.expm1(covariances) @ holdings / forward**2, 0.0))
    pieces = np.zeros(1, PIECE)
    pieces["end"], pieces["vol"] = process.ends[-1], forward * math.sqrt(variance / process.ends[-1])
    return Projected(HestonDV(pieces, 1.0, float(1 / forward)), absolute=True)
