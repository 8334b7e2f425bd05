"""One run of least squares from one start.

MINPACK's Levenberg-Marquardt (Moré 1978) has the least overhead, but knows no bounds. So it goes first, and hands
over to the trust-region reflective method (Branch, Coleman and Li 1999) once it keeps running into them.
"""

from contextlib import suppress
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hestondv._arrays import Floats
from hestondv.calibration.board import Board
from hestondv.calibration.space import Space
from hestondv.calibration.surfaces import Surface

Stop: TypeAlias = Literal["quotes_matched", "no_further_gain", "iteration_limit", "gap_not_settled"]

MATCHED = 1e-8
"""An rmse, in vol, that is as good as zero."""

_LEAST_GAIN = 1e-8
_CRAWL_STEPS, _CRAWL_GAIN = 10, 1e-4
_MOST_COLLISIONS = 3
_MOST_RELEASES = 4


class Outcome(NamedTuple):
    """Where a run ended."""

    point: Floats
    cost: float  # the weighted mean of the squared errors, with any smoothing penalty
    vols: Floats
    complete: bool  # whether every quote has a vol
    slopes: Floats  # of the scaled errors in the coordinates, at or next to the point
    stop: Stop
    iterations: int


class _Trial(NamedTuple):
    point: Floats
    values: Floats
    time_values: Floats
    vols: Floats  # as from `usable_vols`
    errors: Floats
    cost: float


class _Halt(Exception):
    """Ends an optimiser's run from within a callback."""


class Search:
    """Fits a surface's vols to targets. With a `tilt`, the targets move linearly with the point."""

    def __init__(
        self, surface: Surface, space: Space, board: Board, smoothing: float, most_iterations: int
    ) -> None:
        self.surface, self._space, self._board = surface, space, board
        self._most_iterations = most_iterations
        self._penalty = smoothing * space.steps() if smoothing else np.empty((0, len(space.slots)))
        missing = len(space.slots) - len(board.vols) - len(self._penalty)
        if missing > 0:  # MINPACK wants no fewer errors than unknowns
            self._penalty = np.vstack((self._penalty, np.zeros((missing, len(space.slots)))))

    def cost(self, point: Floats, vols: Floats) -> float:
        """What is minimised, had the model these vols at this point."""
        errors = np.concatenate(((vols - self._board.vols) * self._board.scales, self._penalty @ point))
        return float(errors @ errors)

    def run(self, start: Floats, targets: Floats, tilt: Floats | None = None) -> Outcome:
        """Fit the surface's vols to targets − tilt·(point − start)."""
        self._origin, self._targets, self._tilt = start, targets, tilt
        self._costs: list[float] = []
        self._stop: Stop = "no_further_gain"
        self._sloped: tuple[_Trial, Floats] | None = None
        self._best = self._latest = self._try(self._space.inside(start))
        with np.errstate(all="ignore"):
            self._descend(self._best.point)
            # Past the edge of the valid correlations nothing pulls a point back, so it is put back to try again.
            for _ in range(_MOST_RELEASES if self._space.curved else 0):
                before, released = self._best, self._space.inside(self._best.point)
                if self._stop != "no_further_gain" or np.array_equal(released, before.point):
                    break
                self._descend(released)
                if self._best.cost > before.cost * (1 - _CRAWL_GAIN):
                    break
            best = self._best
            if self._sloped is None or np.abs(self._sloped[0].point - best.point).max() > 1e-2:
                self._sloped = best, self._slopes_at(best)
        slopes, complete = self._sloped[1][: len(targets)], bool(best.vols[1].all())
        return Outcome(best.point, best.cost, best.vols[0], complete, slopes, self._stop, len(self._costs))

    def _descend(self, start: Floats) -> None:
        from scipy.optimize import least_squares, leastsq

        # Both take their first trust radius from the size of the start, and make it 1 at the origin.
        floor, ceiling, zero = self._space.floor, self._space.ceiling, np.zeros(len(start))
        self._start, self._collisions, self._first_step = start, 0, len(self._costs)
        with suppress(_Halt):
            leastsq(
                self._errors_or_wall, zero, Dfun=self._slopes, full_output=True, ftol=_LEAST_GAIN, xtol=1e-9,
                maxfev=20 * self._most_iterations, factor=1.0, diag=zero + 1,
            )  # fmt: skip
        pressed = (
            self._collisions
            and min((self._best.point - floor).min(), (ceiling - self._best.point).min()) < 1e-2
        )
        if self._stop != "no_further_gain" or not (pressed or self._collisions >= _MOST_COLLISIONS):
            return
        self._start, self._first_step = self._space.inside(self._best.point), len(self._costs)
        with suppress(_Halt):
            least_squares(
                self._errors, zero, self._slopes, (floor - self._start, ceiling - self._start), ftol=_LEAST_GAIN,
                xtol=1e-9, gtol=None, x_scale=1.0, max_nfev=20 * self._most_iterations,
            )  # fmt: skip

    def _try(self, point: Floats) -> _Trial:
        values = self._space.values(point)
        time_values = self.surface.time_values(values)
        vols = self._board.vols_of(time_values)
        errors = vols[0] - self._targets
        if self._tilt is not None:
            errors += self._tilt @ (point - self._origin)
        errors *= self._board.scales
        if len(self._penalty):
            errors = np.concatenate((errors, self._penalty @ point))
        return _Trial(point, values, time_values, vols, errors, float(errors @ errors))

    def _at(self, point: Floats) -> _Trial:
        if (point != self._latest.point).any():
            self._latest = self._try(point)
        if self._latest.cost < self._best.cost:
            self._best = self._latest
        if self._best.cost < MATCHED**2:
            self._stop = "quotes_matched"
            raise _Halt
        return self._latest

    def _errors(self, shift: Floats) -> Floats:
        if not np.isfinite(shift).all():  # no quote responds to any parameter
            raise _Halt
        return self._at(self._start + shift).errors.copy()

    def _errors_or_wall(self, shift: Floats) -> Floats:
        point = self._start + shift
        if ((point >= self._space.floor) & (point <= self._space.ceiling)).all():
            return self._at(point).errors.copy()
        self._collisions += 1
        if self._collisions >= _MOST_COLLISIONS:
            raise _Halt
        return 2 * self._latest.errors + 1

    def _slopes(self, shift: Floats) -> Floats:
        trial = self._at(self._start + shift)
        if self._sloped is None or self._sloped[0] is not trial:
            costs = self._costs
            if len(costs) >= self._most_iterations:
                self._stop = "iteration_limit"
                raise _Halt
            if len(costs) - self._first_step >= _CRAWL_STEPS and trial.cost > costs[-_CRAWL_STEPS] * (
                1 - _CRAWL_GAIN
            ):
                raise _Halt
            costs.append(trial.cost)
            self._sloped = trial, self._slopes_at(trial)
        return self._sloped[1].copy()

    def _slopes_at(self, trial: _Trial) -> Floats:
        space, bump = self._space, self.surface.bump
        above, below = space.ceiling - trial.point, trial.point - space.floor
        bumps = np.where(above >= np.minimum(below, bump), np.minimum(above, bump), -np.minimum(below, bump))
        changes = self.surface.changes(
            trial.values, trial.time_values, space.values(trial.point + np.diag(bumps))
        )
        slopes = changes * trial.vols[1][:, None] / bumps
        slopes[~np.isfinite(slopes)] = 0.0
        if self._tilt is not None:
            slopes += self._tilt
        slopes *= self._board.scales[:, None]
        return np.vstack((slopes, self._penalty)) if len(self._penalty) else slopes
