"""Theta, the vol Greeks and the sensitivities, by finite differences on grids that are held fixed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats
from hestondv.greeks.bumps import Bumper, Leaf, Path
from hestondv.greeks.repricing import Position, Repriced
from hestondv.greeks.spot import from_integral, spot_greeks
from hestondv.models.catalog import Model
from hestondv.pricing.values import TIME_VALUE

_EXPIRY_STEP = 1e-4


class _Stencil(NamedTuple):
    """Points, in steps, and their weights in the first and the second derivative."""

    points: tuple[float, ...]
    first: tuple[float, ...]
    second: tuple[float, ...]


_CENTRAL = _Stencil((1, -1, 0), (0.5, -0.5, 0.0), (1.0, 1.0, -2.0))
# These leave out the point itself: on the domain's edge a pricer may take a shortcut that has other errors.
_FORWARD = _Stencil((0.25, 0.5, 0.75, 1), (-52 / 3, 38.0, -28.0, 22 / 3), (48.0, -128.0, 112.0, -32.0))
_BACKWARD = _Stencil((-0.25, -0.5, -0.75, -1), tuple(-weight for weight in _FORWARD.first), _FORWARD.second)


def _walk(
    position: Position,
    base: Repriced,
    moved: Callable[[float], Model | None],
    step: float,
    *,
    derivatives: bool = False,
) -> tuple[_Stencil, list[tuple[Position, Repriced]]] | None:
    """Reprice along the first stencil that stays within the model's domain."""
    for stencil in (_CENTRAL, _FORWARD, _BACKWARD):
        models = [moved(point * step) for point in stencil.points if point]
        if not any(model is None for model in models):
            resolution, walked = base.resolution, []
            for model in filter(None, models):
                there = replace(position, model=model)
                walked.append((there, there.reprice(derivatives=derivatives, resolution=resolution)))
                resolution = walked[-1][1].resolution
            if not any(np.isnan(repriced.values[:, TIME_VALUE]).all() for _, repriced in walked):
                return stencil, walked
    return None


def theta(position: Position, base: Repriced) -> Floats:
    """From shorter expiries alone, because a curve or a parameter may change at the expiry itself."""
    step = _EXPIRY_STEP * base.contracts.expiries
    near, far = (
        position.nearer(n * step).reprice(resolution=base.resolution).change_from(base) for n in (1, 2)
    )
    return (2 * near - 0.5 * far) / np.where(step > 0, step, math.nan)


def vol_greeks(
    position: Position, base: Repriced, bumper: Bumper, delta: Floats
) -> tuple[Floats, Floats, Floats]:
    """Vega, vanna and volga."""
    step = bumper.level_step
    outcome = _walk(position, base, bumper.level_moved, step, derivatives=from_integral(position))
    if outcome is None:
        missing = np.full(len(delta), math.nan)
        return missing, np.full(delta.shape, math.nan), missing
    stencil, walked = outcome
    changes = np.array([repriced.change_from(base) for _, repriced in walked])
    deltas = np.array([spot_greeks(there, repriced)[0] - delta for there, repriced in walked])
    first, second = stencil.first[: len(walked)], stencil.second[: len(walked)]
    return first @ changes / step, np.tensordot(first, deltas, 1) / step, second @ changes / step**2


def sensitivities(position: Position, base: Repriced, bumper: Bumper) -> dict[Path, Floats]:
    """The derivative in each parameter: NaN where no move either way leaves a valid model."""
    derivatives: dict[Path, Floats] = {}
    for leaf in bumper.leaves:
        mirror = leaf.mirror()
        if mirror in derivatives:
            derivatives[leaf.path] = derivatives[mirror]
        elif mirror == leaf.path or _is_idle(leaf, position):
            derivatives[leaf.path] = np.zeros(len(base.values))
        else:
            derivatives[leaf.path] = _sensitivity(position, base, bumper, leaf)
    return derivatives


def _is_idle(leaf: Leaf, position: Position) -> bool:
    """Whether it starts after every expiry, or is a correlation with a rate that the model does not have."""
    absent = [
        side for side in ("domestic", "foreign") if getattr(position.model, f"{side}_rate", True) is None
    ]
    return leaf.begins >= position.contracts.expiries.max() or any(side in leaf.name for side in absent)


def _sensitivity(position: Position, base: Repriced, bumper: Bumper, leaf: Leaf) -> Floats:
    step = bumper.step(leaf)
    outcome = _walk(position, base, lambda shift: bumper.moved(leaf, shift), step)
    if outcome is None:
        return np.full(len(base.values), math.nan)
    stencil, walked = outcome
    changes = np.array([repriced.change_from(base) for _, repriced in walked])
    return stencil.first[: len(walked)] @ changes / step
