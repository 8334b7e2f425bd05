"""The steps of time on which a projection holds its inputs constant."""

import math

import numpy as np

from hestondv._arrays import Floats
from hestondv._jit import compiled
from hestondv.tables.hybrid import decayed_time

DEFAULT_STEPS = 64
_AROUND_A_JUMP = (-0.03, 0.0, 0.03, 0.1, 0.25, 0.5, 1.0)  # in steps of the length that is usual there


def step_ends(knots: Floats, expiry: float, steps: int | None) -> Floats:
    """Steps up to `expiry` that also end on every knot. They start short, since transients do."""
    count = steps or DEFAULT_STEPS
    grid = expiry * (np.arange(1, count + 1) / count) ** 2
    knots = knots[knots < expiry]
    if not len(knots):
        return grid
    ends = np.union1d(grid, knots)
    is_sliver = np.diff(ends, prepend=-math.inf) < 1e-12 * ends
    return ends[~np.append(is_sliver[1:], False)]


def with_short_steps_at(knots: Floats, expiry: float, steps: int | None) -> Floats:
    """The knots, and more around each: a jump starts a new transient. Many knots make short steps already."""
    count, jumps = steps or DEFAULT_STEPS, knots[knots < expiry, None]
    if not 0 < len(jumps) <= count // 2:
        return knots
    around = np.unique(jumps + 2 * np.sqrt(jumps * expiry) / count * np.array(_AROUND_A_JUMP))
    return around[around > 0]


def midpoints(ends: Floats) -> Floats:
    """The middle of each step."""
    return ends - 0.5 * np.diff(ends, prepend=0.0)


@compiled
def step_means(ends: Floats, starts: Floats, kappas: Floats, drifts: Floats) -> Floats:
    """The mean of E[z] over each step, for several variances. The last two inputs are (steps, variances)."""
    means = np.empty(kappas.shape)
    for asset in range(len(starts)):
        level, begin = starts[asset], 0.0
        for step in range(len(ends)):
            kappa, duration = kappas[step, asset], ends[step] - begin
            speed, decay = drifts[step, asset] - kappa * level, kappa * duration
            if decay < 1e-4:
                reach = duration * (0.5 - decay / 6 + decay * decay / 24)
            else:
                reach = (1 - decayed_time(kappa, duration) / duration) / kappa
            means[step, asset] = max(level + speed * reach, 0.0)
            level, begin = level + speed * decayed_time(kappa, duration), ends[step]
    return means
