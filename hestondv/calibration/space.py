"""The coordinates that the optimiser moves in, and the model at each point."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hestondv._arrays import Floats
from hestondv.calibration.region import Region
from hestondv.calibration.selection import Unknown
from hestondv.calibration.slots import CORRELATION, Path, replaced
from hestondv.errors import invalid
from hestondv.models.catalog import Model


class Space:
    """The fitted numbers of a model. A point is in the optimiser's coordinates, and values are in the model's.

    Every point between `floor` and `ceiling` stands for a valid model.
    """

    def __init__(self, model: Model, unknowns: Sequence[Unknown]) -> None:
        self.model, self.unknowns = model, unknowns
        self.slots = [unknown.slot for unknown in unknowns]
        rows = [(slot.value, low, high, slot.kind.size, slot.kind.least) for slot, low, high in unknowns]
        self.given, self.lower, self.upper, self._sizes, least = np.array(rows).T.copy()
        self._logarithmic = least == 0
        start = np.minimum(np.maximum(self.given, self.lower), self.upper)
        self.region: Region | None = None
        self.curved: Region | None = None  # the region, if bounds alone cannot keep a point inside it
        if model.type != "heston":
            self._keep_correlations_valid(Region(model, self.slots, self.lower, self.upper, start), start)
        self.floor, self.ceiling = self.point(self.lower), self.point(self.upper)
        self.start = self.point(self.values(self.point(start)) if self.curved else start)

    def _keep_correlations_valid(self, region: Region, start: Floats) -> None:
        self.region = region
        if not region.is_a_box():
            self.curved = region
        elif len(region.members):
            self.lower, self.upper = region.ranges()
            for index in (self.upper - self.lower < 1e-5).nonzero()[0]:
                if self.slots[index].kind == CORRELATION and self.lower[index] > self.unknowns[index].lower:
                    detail = "the other correlations leave it just one valid value; name it in fixed"
                    raise invalid(self.slots[index].pointer, detail)
        elif not region.holds(start):
            raise invalid("/free", "would switch on a variance whose correlations make the matrix invalid")

    def point(self, values: Floats) -> Floats:
        """The coordinates of these values."""
        scaled = values / self._sizes
        return np.log1p(scaled, out=scaled, where=self._logarithmic)

    def values(self, point: Floats) -> Floats:
        """The values at a point, or at each row of points."""
        values = np.expm1(point, out=point.copy(), where=self._logarithmic) * self._sizes
        values = np.minimum(np.maximum(values, self.lower), self.upper)
        if self.curved is None:
            return values
        return np.apply_along_axis(self.curved.pulled_in, -1, values)

    def stretch(self, values: Floats) -> Floats:
        """The derivative of each value in its coordinate."""
        return self._sizes + values * self._logarithmic

    def clearance(self, point: Floats) -> float:
        """How far a point is from the nearest bound."""
        return float(np.minimum(point - self.floor, self.ceiling - point).min())

    def inside(self, point: Floats) -> Floats:
        """A point next to this one that is clear of every bound, where the optimiser can start."""
        if self.curved is not None:
            values = self.values(point)
            if self.curved.blocked(values):
                point = self.point(self.curved.pulled_in(values, 0.999))
        margin = np.minimum(1e-4, 0.01 * (self.ceiling - self.floor))
        return np.minimum(np.maximum(point, self.floor + margin), self.ceiling - margin)

    def model_with(self, values: Floats) -> Model:
        """The model with these values. It is valid, but has not been through validation."""
        numbers = values.tolist()
        return replaced(self.model, [(place, numbers[index]) for place, index in self._places])

    @cached_property
    def _places(self) -> list[tuple[Path, int]]:
        return [(place, index) for index, slot in enumerate(self.slots) for place in slot.places()]

    def steps(self) -> Floats:
        """The matrix that takes a point to the steps between neighbouring fitted pieces."""
        identity = np.eye(len(self.slots))
        later = [
            index for index in range(1, len(identity)) if self.slots[index].path == self.slots[index - 1].path
        ]
        return identity[later] - identity[[index - 1 for index in later]]
