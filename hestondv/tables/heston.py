"""Both Heston parameterisations in one form, which is what every pricer and kernel reads.

    dS = (1 + skew·ΔS) (vol √z dW + √displacement dZ),    ΔS = S − S(0)
    dz = (drift − kappa·z) dt + xi √z dB,    z(0) = start,    d⟨W, B⟩ = rho dt

Classical parameters have vol = 1 and normalised ones start = 1. Neither is converted to the other, because that
is singular at v0 = 0.
"""

from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats, Records
from hestondv.models.heston import ClassicalHeston, HestonModel, NormalisedHeston
from hestondv.models.parameters import NUMBERS, Piecewise, piece_ends

PIECE = np.dtype(
    [(name, np.float64) for name in ("end", "vol", "kappa", "drift", "xi", "rho", "displacement")], align=True
)
"""One interval of constant parameters. It starts where the one before it ends."""


class HestonDV(NamedTuple):
    """The target of every projection. The last piece ends at or after any expiry that it is priced at."""

    pieces: Records
    start: float
    skew: float = 1.0


def on_pieces(parameter: float | Piecewise, ends: Floats) -> Floats | float:
    """A parameter's value on each piece. A constant stays a number, and broadcasts."""
    if isinstance(parameter, NUMBERS):
        return parameter
    knots = np.fromiter(parameter.times, float, len(parameter.times) - 1)
    return np.fromiter(parameter.values, float)[knots.searchsorted(ends)]


def heston_parameters(heston: ClassicalHeston | NormalisedHeston) -> list[float | Piecewise]:
    """Every parameter of a variance process."""
    return list(vars(heston).values())


def heston_pieces(heston: ClassicalHeston | NormalisedHeston, ends: Floats) -> tuple[Records, float]:
    """A variance process on pieces that end at `ends`, which hold all its knots; and its starting value."""
    pieces = np.zeros(len(ends), PIECE)
    pieces["end"], pieces["rho"] = ends, on_pieces(heston.rho, ends)
    if isinstance(heston, ClassicalHeston):
        kappa = on_pieces(heston.kappa, ends)
        pieces["vol"], pieces["kappa"], pieces["xi"] = 1.0, kappa, on_pieces(heston.xi, ends)
        pieces["drift"] = kappa * on_pieces(heston.theta, ends)
        return pieces, heston.v0
    pieces["vol"], pieces["xi"] = on_pieces(heston.vol, ends), on_pieces(heston.vol_of_vol, ends)
    pieces["kappa"] = pieces["drift"] = on_pieces(heston.mean_reversion, ends)
    return pieces, 1.0


def tabulate_heston(model: HestonModel) -> tuple[Records, float, Floats | float]:
    """A `heston` model's pieces, its starting value, and its skew on each piece."""
    ends = np.array(piece_ends([*heston_parameters(model.heston), model.skew, model.displacement_vol]))
    pieces, start = heston_pieces(model.heston, ends)
    pieces["displacement"] = on_pieces(model.displacement_vol, ends) ** 2
    return pieces, start, on_pieces(model.skew, ends)
