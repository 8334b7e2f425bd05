"""Copies of a model with one parameter, or its whole vol level, moved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from hestondv.models.catalog import Model

Path = tuple[str | int, ...]

# Numbers that describe a grid or a contract, and are not parameters.
_NOT_PARAMETERS = frozenset({"times", "expiry", "strike", "moneyness", "start", "accrual"})
# Matrices between two different groups. Any other is symmetric.
_TWO_GROUPS = frozenset({"cross", "domestic_foreign"})
_RATES = frozenset({"domestic_rate", "foreign_rate"})
_VARIANCES = frozenset({"v0", "theta"})
_VOLS = frozenset({"vol", "vols", "implied_vol"})
_ADDED_VOLS = frozenset({"displacement_vol", "gaussian_vol"})

# Prices carry about twelve digits, which these steps split between rounding and curvature.
_RELATIVE_STEP = 2e-4
_VOL_LEVEL_STEP = 2e-3


class Leaf(NamedTuple):
    """One number in a model."""

    path: Path
    name: str  # of the field that it belongs to
    value: float
    begins: float  # the time from which it holds

    def mirror(self) -> Path | None:
        """The entry of a symmetric matrix that has to move with this one."""
        at = len(self.path) - 1 - self.path[::-1].index(self.name)
        row, column = (*self.path[at + 1 : at + 3], None, None)[:2]
        if self.name in _TWO_GROUPS or not isinstance(row, int) or not isinstance(column, int):
            return None
        return (*self.path[: at + 1], column, row, *self.path[at + 3 :])

    def is_vol_level(self) -> bool:
        return self.name in _VARIANCES | _VOLS and _RATES.isdisjoint(self.path)

    def as_vol(self) -> float:
        return math.sqrt(self.value) if self.name in _VARIANCES else self.value


def leaves(node: Any, path: Path = (), name: str = "", begins: float = 0.0) -> Iterator[Leaf]:
    """Every parameter in a model's JSON."""
    if isinstance(node, float):
        yield Leaf(path, name, node, begins)
    elif isinstance(node, list):
        for index, member in enumerate(node):
            yield from leaves(member, (*path, index), name)
    elif isinstance(node, dict) and node.keys() == {"times", "values"}:
        for index, (value, start) in enumerate(zip(node["values"], [0.0, *node["times"]], strict=False)):
            yield Leaf((*path, "values", index), name, value, start)
    elif isinstance(node, dict):
        for key, member in node.items():
            if key not in _NOT_PARAMETERS:
                yield from leaves(member, (*path, key), key)


def replaced(node: Any, path: Path, value: Any) -> Any:
    """A copy of some JSON with one entry changed. What is not on the path is shared."""
    if not path:
        return value
    copy = node.copy()
    copy[path[0]] = replaced(node[path[0]], path[1:], value)
    return copy


class Bumper:
    """Makes moved copies of one model. Each is validated, and is None where the move leaves the model's domain."""

    def __init__(self, model: Model) -> None:
        self._type = type(model)
        self.document: dict[str, Any] = model.model_dump(mode="json")
        self.leaves = list(leaves(self.document))
        self._levels = [leaf for leaf in self.leaves if leaf.is_vol_level()]
        vols = (leaf.as_vol() for leaf in self.leaves if leaf.name in _VARIANCES | _VOLS | _ADDED_VOLS)
        self.level = max(vols, default=0.0) or 0.01
        self.level_step = _VOL_LEVEL_STEP * self.level

    def step(self, leaf: Leaf) -> float:
        """The longest finite-difference step for a parameter, which stays usable where the parameter is zero."""
        if leaf.name in _VARIANCES:
            typical = 0.01 * self.level**2
        elif not _RATES.isdisjoint(leaf.path) and leaf.name == "vol":
            typical = 0.01
        elif leaf.name in _VOLS | _ADDED_VOLS or leaf.name == "xi":
            typical = self.level if leaf.name == "xi" else 0.2 * self.level
        elif leaf.name == "skew" and self.document.get("units") == "absolute":
            typical = 0.1 / self.level
        else:
            typical = 0.5
        return _RELATIVE_STEP * max(abs(leaf.value), typical)

    def moved(self, leaf: Leaf, shift: float) -> Model | None:
        paths = [leaf.path, leaf.mirror() or leaf.path]
        return self._with(dict.fromkeys(paths, leaf.value + shift))

    def level_moved(self, shift: float) -> Model | None:
        vols = {leaf: leaf.as_vol() + shift for leaf in self._levels}
        if not vols or min(vols.values()) < 0:
            return None
        return self._with(
            {leaf.path: vol**2 if leaf.name in _VARIANCES else vol for leaf, vol in vols.items()}
        )

    def _with(self, changes: Mapping[Path, float]) -> Model | None:
        document = self.document
        for path, value in changes.items():
            document = replaced(document, path, value)
        try:
            return self._type.model_validate(document)
        except ValidationError:
            return None
