"""Today's spot and curves, and the forwards and discount factors that follow from them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from hestondv._arrays import Floats
from hestondv.errors import invalid, refusal
from hestondv.market.curves import Curve, accrual
from hestondv.models.base import Frozen, Number

# Below these, the product of a forward and a discount factor cannot overflow.
_LARGEST_ACCRUAL = 150.0
_Spot = Annotated[Number, Field(ge=-1e15, le=1e15)]


def _count(value: Any) -> str:
    is_single = isinstance(value, float | int | str | Mapping | BaseModel) or not hasattr(value, "__len__")
    return "<one>" if is_single else "<each>"


_ONE, _EACH, _BY_COUNT = Tag("<one>"), Tag("<each>"), Discriminator(_count)


class Market(Frozen):
    """Spot and curves. A curve is a flat, continuously compounded rate, or has knots."""

    spot: Annotated[Annotated[_Spot, _ONE] | Annotated[tuple[_Spot, ...], _EACH], _BY_COUNT]
    """Price of the underlying in the domestic currency. For a basket, a list with one for each asset."""
    domestic_curve: Curve
    """The curve that discounts the payoff, per year: 0.05 is 5%."""
    foreign_curve: Annotated[Annotated[Curve, _ONE] | Annotated[tuple[Curve, ...], _EACH], _BY_COUNT] = 0.0
    """The base currency's curve, or the dividend yield, per year. For a basket, one for all or a list."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.foreign_curve, tuple):
            if not isinstance(self.spot, tuple):
                raise refusal("is a list, but spot is not", at="/foreign_curve")
            if len(self.foreign_curve) != len(self.spot):
                detail = f"has {len(self.foreign_curve)} curves, but there are {len(self.spot)} spots"
                raise refusal(detail, at="/foreign_curve")
        return self

    def discounts(self, times: Floats) -> Floats:
        """Domestic discount factors to these times."""
        return np.exp(-_checked_accrual(self.domestic_curve, times, "domestic_curve"))

    def forwards(self, times: Floats) -> Floats:
        """Forwards for these times, shaped (times,), or (assets, times) where `spot` is a list."""
        domestic = _checked_accrual(self.domestic_curve, times, "domestic_curve")
        curves = self.foreign_curve
        if isinstance(curves, tuple):
            foreign = np.array(
                [_checked_accrual(curve, times, f"foreign_curve/{at}") for at, curve in enumerate(curves)]
            ).reshape(-1, len(times))
        else:
            foreign = _checked_accrual(curves, times, "foreign_curve")
        spot = np.array(self.spot)[:, None] if isinstance(self.spot, tuple) else self.spot
        return spot * np.exp(domestic - foreign)


def _checked_accrual(curve: Curve, times: Floats, name: str) -> Floats:
    accrued = accrual(curve, times)
    if not np.abs(accrued).max(initial=0.0) <= _LARGEST_ACCRUAL:
        detail = "compounds to more than a number can hold; rates are decimals, so 5% is 0.05"
        raise invalid(f"/market/{name}", detail)
    return accrued
