"""A start read off the quotes, for when the one given leads nowhere."""

import numpy as np

from hestondv._arrays import Floats
from hestondv.calibration.problem import Problem
from hestondv.calibration.space import Space


def start_from_quotes(problem: Problem, space: Space) -> Floats:
    """Variances from the vols nearest the money, rho from the tilt of the smiles, and moderate dynamics."""
    board = problem.board
    expiries, strikes, forwards = board.contracts[:3]
    vols = board.vols
    if board.normal != (getattr(space.model, "units", None) == "absolute"):
        vols = vols / np.maximum(np.abs(forwards), 1e-15) if board.normal else vols * forwards
    at_the_money, tilt = [], 0.0
    for first, stop in zip(board.bounds[:-1], board.bounds[1:], strict=True):
        at_the_money.append(vols[first + np.abs(strikes[first:stop] - forwards[first]).argmin()])
        tilt += vols[stop - 1] - vols[first]
    level, speed = (
        float(np.mean(at_the_money)),
        float(np.clip(2 / np.sqrt(expiries[0] * expiries[-1]), 0.2, 5)),
    )
    vol_of_vol = 2 * np.sqrt(speed)
    guesses = {
        "v0": at_the_money[0] ** 2,
        "theta": at_the_money[-1] ** 2,
        "vol": level,
        "kappa": speed,
        "mean_reversion": speed,
        "xi": vol_of_vol * level,
        "vol_of_vol": vol_of_vol,
        "rho": 0.4 if tilt > 0 else -0.4,
        "skew": 1 / problem.vol_unit,
    }
    values = space.values(space.start)
    for index, slot in enumerate(space.slots):
        if slot.path[0] in ("heston", "skew"):
            values[index] = guesses[slot.field]
        elif slot.path[0] == "correlations":
            values[index] = 0.0
    return space.point(np.clip(values, space.lower, space.upper))
