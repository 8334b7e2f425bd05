"""The stages of a fit: a quick surface first, and then the method asked for.

The quick surface of a hybrid is its projection. Shifting the targets by the gap from that to the exact vols, and
fitting again, converges on the exact fit in a few exact pricings. Secant updates (Broyden 1965) learn how the gap
moves with the parameters, which speeds that up.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats
from hestondv.calibration.determinacy import MOST_PLAY, play
from hestondv.calibration.problem import Problem
from hestondv.calibration.search import Outcome, Search
from hestondv.calibration.selection import Unknown
from hestondv.calibration.slots import part_at, replaced
from hestondv.calibration.space import Space
from hestondv.calibration.starts import start_from_quotes
from hestondv.calibration.surfaces import HestonSurface, HybridSurface, RepricedSurface, Surface
from hestondv.methods.family import Controls, Valuation
from hestondv.methods.valuation import value
from hestondv.models.catalog import Model
from hestondv.models.heston import HestonModel
from hestondv.models.hybrid import HestonWithRates
from hestondv.pricing.values import TIME_VALUE

MOST_ROUNDS = 12
_PROJECTION_STEPS = 4
_CLOSE = 1e-6  # an rmse that no other start could usefully improve on
_SETTLED, _SETTLED_SHARE = 2e-7, 1e-3
_AT_BOUND = 1e-6


class Fit(NamedTuple):
    """A fitted model, valued for every quote just as a price request would value it."""

    outcome: Outcome
    values: Floats
    model: Model
    valuation: Valuation
    restarted: bool = False  # whether the start read off the quotes did better than the one given


def fit(problem: Problem, on_progress: Callable[[float], None]) -> Fit:
    """Fit the problem's model."""
    space, board = problem.space, problem.board
    constants = _constants(space) if problem.request.piecewise else None
    first_space = constants[0] if constants else space
    search = _search(problem, first_space, first_space.start)
    outcome, restarted = _from_either_start(problem, first_space, search)
    on_progress(0.3)
    if constants:
        start = space.point(first_space.values(outcome.point)[constants[1]])
        search = _search(problem, space, start)
        outcome = _after(outcome, search.run(start, board.vols))
    on_progress(0.5)
    if isinstance(search.surface, HestonSurface):
        return _valued(problem, outcome)._replace(restarted=restarted)
    return _close_gap(problem, search, outcome, on_progress)._replace(restarted=restarted)


def _search(problem: Problem, space: Space, start: Floats, *, direct: bool = False) -> Search:
    model, request, board, method = space.model, problem.request, problem.board, problem.method
    surface: Surface
    fixed_skew = isinstance(model, HestonModel) and all(slot.field != "skew" for slot in space.slots)
    if (
        isinstance(model, HestonModel)
        and fixed_skew
        and isinstance(model.skew, float)
        and method != "expansion"
    ):
        surface = HestonSurface(model, space, board)
    elif isinstance(model, HestonWithRates) and method in ("exact", "heston_dv", "heston") and not direct:
        surface = HybridSurface(space, board, displaced=method != "heston", steps=_PROJECTION_STEPS)
    else:
        surface = RepricedSurface(space, board, request.market, method, space.values(space.inside(start)))
    return Search(surface, space, board, request.smoothing, request.max_iterations)


def _constants(space: Space) -> tuple[Space, list[int]] | None:
    """The same fit with level parameters held level, and the position there of each of this space's slots."""
    groups: dict[object, list[Unknown]] = {}
    for unknown in space.unknowns:
        groups.setdefault(unknown.slot.path, []).append(unknown)
    unknowns: list[Unknown] = []
    sources, changes = [], []
    for group in groups.values():
        slot = group[0].slot
        whole = slot.piece is not None and len(group) == len(part_at(space.model, slot.path).values)
        if whole and len({(each.slot.value, each.lower, each.upper) for each in group}) == 1:
            sources += [len(unknowns)] * len(group)
            unknowns.append(group[0]._replace(slot=slot._replace(piece=None)))
            changes += [(path, slot.value) for path in slot.paths()]
        else:
            sources += range(len(unknowns), len(unknowns) + len(group))
            unknowns += group
    if len(unknowns) == len(sources):
        return None
    return Space(replaced(space.model, changes), unknowns), sources


def _after(earlier: Outcome, outcome: Outcome) -> Outcome:
    return outcome._replace(iterations=earlier.iterations + outcome.iterations)


def _from_either_start(problem: Problem, space: Space, search: Search) -> tuple[Outcome, bool]:
    """Fit from the given start. If the end looks like a trap, try again from the quotes, and keep the better."""
    given = search.run(space.start, problem.board.vols)
    clear = min((given.point - space.floor).min(), (space.ceiling - given.point).min()) > 1e-3
    sound = given.stop != "iteration_limit" and given.complete and clear
    if given.cost < _CLOSE**2 or (sound and play(given.slopes).max() < MOST_PLAY):
        return given, False
    other = search.run(start_from_quotes(problem, space), problem.board.vols)
    if other.cost < 0.999 * given.cost:
        return _after(given, other), True
    return _after(other, given), False


def _valued(problem: Problem, outcome: Outcome) -> Fit:
    """The model at an outcome's point, with each value that has all but reached a bound put on it."""
    space, point = problem.space, outcome.point
    values = space.values(point)
    snapped = np.where(point - space.floor < _AT_BOUND, space.lower, values)
    snapped = np.where(space.ceiling - point < _AT_BOUND, space.upper, snapped)
    if space.curved is None or space.curved.holds(snapped):
        values = snapped
    model = type(space.model).model_validate(space.model_with(values).model_dump(warnings=False))
    valuation = value(model, problem.request.market, problem.quotes.contracts, problem.method, Controls())
    return Fit(outcome, values, model, valuation)


def _close_gap(
    problem: Problem, search: Search, outcome: Outcome, on_progress: Callable[[float], None]
) -> Fit:
    board = problem.board
    tilt = np.zeros((len(board.vols), len(outcome.point)))
    anchor, gap = outcome.point, np.zeros(len(board.vols))
    best, best_cost = None, np.inf
    for done in range(MOST_ROUNDS):
        found = _valued(problem, outcome)
        vols = board.vols_of(found.valuation.values[board.rows, TIME_VALUE])[0]
        cost, step = search.cost(outcome.point, vols), outcome.point - anchor
        surprise = vols - outcome.vols - gap - tilt @ step
        if best is None or cost < best_cost:
            best, best_cost = found, cost
        if np.linalg.norm(surprise * board.scales) <= _SETTLED + _SETTLED_SHARE * np.sqrt(cost):
            chosen = found if cost <= best_cost * (1 + 4 * _SETTLED_SHARE) else best
            return chosen._replace(outcome=chosen.outcome._replace(iterations=outcome.iterations))
        if step @ step > 1e-12:
            tilt = tilt + np.outer(surprise, step) / (step @ step)
        anchor, gap = outcome.point, vols - outcome.vols
        outcome = _after(outcome, search.run(anchor, board.vols - gap, tilt))
        on_progress(1 - 0.5 * 0.7 ** (done + 1))
    assert best is not None
    return best._replace(outcome=best.outcome._replace(stop="gap_not_settled", iterations=outcome.iterations))
