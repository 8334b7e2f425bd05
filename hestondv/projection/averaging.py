"""Constant parameters that sum up a time-dependent Heston DV model at one expiry."""

import math

import numpy as np

from hestondv._arrays import Floats
from hestondv.models.base import Frozen
from hestondv.projection.skew import average_skew
from hestondv.tables.heston import HestonDV


class AveragedParameters(Frozen):
    """Constants, in normalised form, that stand for the projected model at its expiry."""

    vol: float
    """Volatility, per √year."""
    mean_reversion: float
    """Speed at which the variance reverts, per year."""
    vol_of_vol: float
    """Volatility of the normalised variance, per √year."""
    rho: float
    """Correlation of the asset with its variance."""
    skew: float
    """Skew, in the units of the projected model."""
    displacement_vol: float
    """Root mean square of the displacement, per √year."""


def average_parameters(target: HestonDV, expiry: float, skews: Floats | None = None) -> AveragedParameters:
    """Plain time means of the pieces."""
    pieces = target.pieces
    weights = np.diff(np.minimum(pieces["end"], expiry), prepend=0.0) / expiry
    return AveragedParameters(
        vol=math.sqrt(weights @ pieces["vol"] ** 2 * target.start),
        mean_reversion=weights @ pieces["kappa"],
        vol_of_vol=math.sqrt(weights @ pieces["xi"] ** 2 / (target.start or 1.0)),
        rho=weights @ pieces["rho"],
        skew=target.skew if skews is None else average_skew(pieces, target.start, skews, expiry),
        displacement_vol=math.sqrt(weights @ pieces["displacement"]),
    )
