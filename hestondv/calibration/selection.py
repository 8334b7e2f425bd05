"""From the names in a request to the numbers that are fitted, and their bounds."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from hestondv.calibration.request import MOST_UNKNOWNS, CalibrationSetup
from hestondv.calibration.slots import Path, Slot, part_at, replaced, slots_of
from hestondv.errors import invalid
from hestondv.models.catalog import Model
from hestondv.models.parameters import Piecewise, value_until

_CONSTANT_BY_DEFAULT = frozenset({"v0", "kappa", "mean_reversion"})
_FREE_BY_DEFAULT = frozenset({"heston", "vol", "cev_exponent"})
_NAMES_LISTED = 12


class Unknown(NamedTuple):
    """A number to be fitted, between bounds."""

    slot: Slot
    lower: float
    upper: float


def _full_names(slot: Slot) -> list[tuple[str, ...]]:
    piece = () if slot.piece is None else (slot.piece,)
    return [tuple(map(str, (*path, *piece))) for path in slot.paths()]


def _named(name: str, slots: Sequence[Slot], at: str) -> tuple[list[int], int]:
    """The slots that a name covers, and how deep in the model it points."""
    steps = tuple(step for step in re.split(r"[./\[\]]", name) if step not in ("", "values"))
    steps = steps[1:] if steps[:1] == ("model",) else steps
    found: dict[tuple[str, ...], list[int]] = {}
    for index, slot in enumerate(slots if steps and not steps[0].isdigit() else ()):
        for full in _full_names(slot):
            for first in range(len(full)):
                if full[first : first + len(steps)] == steps:
                    found.setdefault(full[: first + len(steps)], []).append(index)
    if steps in found or len(found) == 1:
        meant = steps if steps in found else next(iter(found))
        return found[meant], len(meant)
    if found:
        choices = [".".join(full) for full in found][:_NAMES_LISTED]
        raise invalid(at, f"could mean any of {', '.join(choices)}; give the name in full")
    known = list(dict.fromkeys(".".join(map(str, slot.path)) for slot in slots))
    if len(known) > _NAMES_LISTED:
        known = [*get_close_matches(".".join(steps), known, _NAMES_LISTED, 0.0), "and more"]
    raise invalid(at, f"names nothing in the model that can be fitted; it has {', '.join(known)}")


def _has_effect(model: Model, slot: Slot) -> bool:
    """A hybrid lists correlations even with a rate that it lacks."""
    sides = [side for side in ("domestic", "foreign") if side in slot.field]
    return slot.path[0] != "correlations" or all(getattr(model, f"{side}_rate", True) for side in sides)


def _slots(model: Model) -> list[Slot]:
    return [slot for slot in slots_of(model) if _has_effect(model, slot)]


def _fitted(setup: CalibrationSetup, model: Model, slots: Sequence[Slot]) -> list[int]:
    verdicts = {
        index: (0, True)
        for index, slot in enumerate(slots)
        if slot.path[0] in _FREE_BY_DEFAULT or slot.path[:2] == ("correlations", "assets")
    }
    for field, names in (("free", setup.free), ("fixed", setup.fixed)):
        for position, name in enumerate(names):
            covered, depth = _named(name, slots, f"/{field}/{position}")
            for index in covered:
                earlier_depth, was_free = verdicts.get(index, (0, False))
                if depth == earlier_depth and was_free and field == "fixed":
                    raise invalid(f"/fixed/{position}", "is named in free too; keep one")
                if depth > earlier_depth:
                    verdicts[index] = depth, field == "free"
    fitted = sorted(index for index, (_, free) in verdicts.items() if free)
    if not fitted:
        raise invalid("/fixed" if setup.fixed else "/free", "leaves nothing to fit; name a parameter in free")
    return fitted


def by_expiry(setup: CalibrationSetup, expiries: Sequence[float]) -> Model:
    """The starting model, with a piece for each expiry in the parameters that `piecewise` names."""
    model = setup.model
    if not setup.piecewise:
        return model
    slots = _slots(model)
    if setup.piecewise is True:
        chosen = [slot for slot in slots if slot.field not in _CONSTANT_BY_DEFAULT]
    else:
        chosen = []
        for position, name in enumerate(setup.piecewise):
            named = [slots[index] for index in _named(name, slots, f"/piecewise/{position}")[0]]
            if all(slot.field == "v0" for slot in named):
                raise invalid(f"/piecewise/{position}", "v0 is today's variance, so it has no pieces")
            chosen += [slot for slot in named if slot.field != "v0"]
    changes: dict[Path, Piecewise] = {}
    for slot in chosen:
        values = tuple(value_until(part_at(model, slot.path), expiry) for expiry in expiries)
        changes |= dict.fromkeys(slot.paths(), Piecewise(times=tuple(expiries), values=values))
    # Names may point at the new pieces, so only now can it be told which parameters are fitted.
    split = replaced(model, changes.items())
    new_slots = _slots(split)
    fitted = {path for index in _fitted(setup, split, new_slots) for path in new_slots[index].paths()}
    for position, name in enumerate(() if setup.piecewise is True else setup.piecewise):
        if not any(slots[index].path in fitted for index in _named(name, slots, "/piecewise")[0]):
            raise invalid(f"/piecewise/{position}", "is not being fitted; name it in free as well")
    return replaced(model, [change for change in changes.items() if change[0] in fitted])


def unknowns_of(setup: CalibrationSetup, model: Model, vol_unit: float, headroom: float) -> list[Unknown]:
    """What is fitted in `model`. The last two arguments scale the default bounds, as in `Kind.in_units`."""
    slots = _slots(model)
    if vol_unit != 1 or headroom != 1:
        slots = [slot._replace(kind=slot.kind.in_units(vol_unit, headroom)) for slot in slots]
    fitted = _fitted(setup, model, slots)
    if len(fitted) > MOST_UNKNOWNS:
        detail = f"asks for {len(fitted)} numbers to be fitted, and the most is {MOST_UNKNOWNS}; fix some"
        raise invalid("/piecewise" if setup.piecewise else "/model", detail)
    given: dict[tuple[int, str], tuple[int, float, str]] = {}
    for name, bounds in setup.bounds.items():
        at = "/bounds/" + name.replace("~", "~0").replace("/", "~1")
        covered, depth = _named(name, slots, at)
        if not set(covered).intersection(fitted):
            raise invalid(at, "is not being fitted, so bounds would have no effect; name it in free")
        for index in covered:
            for end, bound in vars(bounds).items():
                if bound is not None and depth > given.get((index, end), (0,))[0]:
                    given[index, end] = depth, bound, f"{at}/{end}"
    return [
        _bounded(slots[index], given.get((index, "lower")), given.get((index, "upper"))) for index in fitted
    ]


def _bounded(slot: Slot, low: tuple[int, float, str] | None, high: tuple[int, float, str] | None) -> Unknown:
    kind = slot.kind
    lower = low[1] if low else min(kind.lower, slot.value)
    upper = high[1] if high else max(kind.upper, slot.value)
    for _, bound, at in filter(None, (low, high)):
        if not kind.least <= bound <= kind.most:
            raise invalid(at, f"must be from {kind.least:g} to {kind.most:g}, as {slot.name} itself must")
        if not upper - lower > 1e-9 * (abs(lower) + kind.size):
            detail = f"leaves {slot.name} no room, from {lower:g} to {upper:g}; widen it, or use fixed"
            raise invalid(at, detail)
    return Unknown(slot, lower, upper)
