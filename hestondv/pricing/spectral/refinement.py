"""The transform along one line, refined until its error is small enough.

The ln ratio to Heston's transform, over s(s − 1), is smooth in v = asinh(u/width). It is solved for at a few
Chebyshev points in v and interpolated. That leaves four sources of error: the polynomials in x, the time steps, the
interpolation and the cutoff. Each is measured as the integral of the *absolute* change in the integrand, so no lucky
cancellation can hide it, and the largest is refined first.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Complexes, Floats
from hestondv.pricing.spectral.inversion import Line, heston_logs
from hestondv.pricing.spectral.solver import log_ratios
from hestondv.pricing.spectral.timeline import Timeline, lay_out
from hestondv.tables.hybrid import HybridTable

SIZES = (6, 9, 13, 18, 25, 34, 46)
SPLITS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
NODES = (8, 12, 16, 24, 32, 48, 64, 96)

_MOST_COEFFICIENTS = 40_000  # nodes × steps, which bounds the memory
_MOST_EXTENSIONS = 12


class Grid(NamedTuple):
    """A discretisation, as positions in SIZES, SPLITS and NODES."""

    size: int = 0
    splits: int = 0
    nodes: int = 0


class Problem:
    """One expiry of one hybrid, and the work that has been spent on it."""

    def __init__(self, table: HybridTable, expiry: float, planned_expiry: float) -> None:
        self.table, self.expiry, self.planned_expiry = table, expiry, planned_expiry
        self.heston = (table.pieces, table.start, expiry)
        self.work = 0.0
        self._timelines: dict[int, Timeline] = {}

    def timeline(self, splits: int) -> Timeline:
        """The steps at a position in SPLITS."""
        if splits not in self._timelines:
            self._timelines[splits] = lay_out(self.table, self.expiry, self.planned_expiry, SPLITS[splits])
        return self._timelines[splits]

    def cost(self, grid: Grid) -> float:
        """The rough number of multiplications in a solve, or infinity where there is no such grid."""
        if grid.size >= len(SIZES) or grid.splits >= len(SPLITS) or grid.nodes >= len(NODES):
            return math.inf
        count = NODES[grid.nodes] * SPLITS[grid.splits] * len(self.timeline(0).lengths)
        if count > _MOST_COEFFICIENTS and (grid.splits > 1 or grid.nodes > 1):
            return math.inf
        return 7.0 * count * (SIZES[grid.size] + 6) ** 3

    def solve(self, grid: Grid, largest_shape: float, powers: Complexes) -> Complexes:
        """ln of the hybrid's transform over Heston's."""
        timeline, size = self.timeline(grid.splits), SIZES[grid.size]
        return log_ratios(self.table.pieces, self.table.start, timeline, largest_shape, size, powers)


class _Chebyshev(NamedTuple):
    points: Floats  # the positive half of the points of the first kind, largest first
    weights: Floats
    to_series: Floats  # from real and imaginary parts in turn
    to_tail: Floats  # the same, to what the last quarter of the series adds at the points


@functools.cache
def _chebyshev(count: int) -> _Chebyshev:
    angles = (np.arange(count) + 0.5) * (0.5 * math.pi / count)
    values = np.zeros((2 * count, 2 * count))
    for parity in range(2):
        values[parity::2, parity::2] = np.cos(np.outer(angles, np.arange(parity, 2 * count, 2)))
    to_series = values.T * (2 / count)
    to_series[0] *= 0.5
    kept = 3 * count // 2
    weights = np.sin(angles) * (0.5 / count)
    return _Chebyshev(np.cos(angles), weights, to_series, values[:, kept:] @ to_series[kept:])


def nodes_on(line: Line, grid: Grid) -> Complexes:
    """The powers at which the equation is solved."""
    reach = math.asinh(line.cutoff / line.width)
    return line.power + (1j * line.width) * np.sinh(reach * _chebyshev(NODES[grid.nodes]).points)


def interpolate(powers: Complexes, ratios: Complexes) -> Floats:
    """The Chebyshev series through the solutions at `nodes_on`."""
    return _chebyshev(len(powers)).to_series @ (ratios / (powers * (powers - 1))).view(np.float64)


class Refinement:
    """The best solution so far on one line. Errors are in the unit of `inversion.integrate`.

    The integrand counts 1 + stress·u² times over, which makes the derivatives in the strike converge too.
    """

    def __init__(self, problem: Problem, line: Line, largest_shape: float, stress: float) -> None:
        self.problem, self.line, self.largest_shape, self.stress = problem, line, largest_shape, stress
        self.grid, self._extensions = Grid(), 0
        self._errors = [math.inf] * 4  # in the order of a grid's fields, and then of the cutoff
        self._place_nodes()
        self._solve()

    @property
    def error(self) -> float:
        """The estimate for the present solution."""
        return sum(self._errors)

    def improve(self, goal: float, budget: float) -> bool:
        """Refine until the error is within `goal`, or the budget or the grids run out. Was anything done?"""
        began = self.problem.work
        while self.error > goal and self._refine_worst(goal, budget):
            pass
        return self.problem.work > began

    def _refine_worst(self, goal: float, budget: float) -> bool:
        errors = self._errors
        for source in sorted(range(4), key=lambda source: -errors[source]):
            if errors[source] < 0.1 * max(goal, max(errors)) and math.isfinite(max(errors)):
                break
            grid = Grid(*(level + (field == source) for field, level in enumerate(self.grid)))
            first_check = source < 2 and self.grid[source] == 0
            if self.problem.work + self.problem.cost(grid) > budget and not first_check:
                continue
            if source == 3:
                if self._extensions == _MOST_EXTENSIONS:
                    continue
                self._extensions += 1
                self.line = self.line._replace(cutoff=1.5 * self.line.cutoff)
            self.grid, before = grid, self._values
            if source >= 2:
                self._place_nodes()
            self._solve()
            if source < 2:
                errors[source] = _finite(self._weights @ np.abs(self._values - before))
            return True
        return False

    def _place_nodes(self) -> None:
        line = self.line
        self.powers = nodes_on(line, self.grid)
        self._heston = heston_logs(*self.problem.heston, self.powers) - line.level
        self._convexity = self.powers * (self.powers - 1)
        squares = self.powers.imag**2
        spacing = _chebyshev(len(squares)).weights * np.sqrt(squares + line.width**2)
        self._spacing = spacing * (1 + self.stress * squares) * math.asinh(line.cutoff / line.width)
        self._weights = self._spacing / np.abs(self._convexity)

    def _solve(self) -> None:
        self.problem.work += self.problem.cost(self.grid)
        self.ratios = self.problem.solve(self.grid, self.largest_shape, self.powers)
        self._values = np.exp(self._heston + self.ratios)
        sizes = np.abs(self._values)
        tail = _chebyshev(len(sizes)).to_tail @ (self.ratios / self._convexity).view(np.float64)
        self._errors[2] = _finite((self._spacing * sizes) @ np.abs(tail.view(np.complex128)))
        cutoff = self.line.cutoff
        self._errors[3] = _finite(sizes[0] * (1 / cutoff + self.stress * cutoff) / math.pi)


def _finite(error: float | Floats) -> float:
    return float(error) if error < 1e300 else 1e300
