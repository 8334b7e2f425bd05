"""From time values to the prices and vols that results show."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats
from hestondv.methods.valuation import Contracts
from hestondv.models.base import Notice
from hestondv.operations.implied_vols import EXPIRED, NOT_POSITIVE
from hestondv.pricing.bachelier import normal_vols
from hestondv.pricing.black import black_vols

_NO_TIME_VALUE = Notice(
    code="no_time_value",
    detail="the time value is zero, or too small for a number to hold, so it does not determine a vol",
)
_AT_MAXIMUM = Notice(
    code="above_maximum", detail="the price is at or above the most that Black's formula gives at any vol"
)
FAILED = Notice(code="not_computed", detail="the method could not compute this price; try a benchmark")


class Quoted(NamedTuple):
    """Discounted prices and their vols, NaN where there is none. Vegas are undiscounted, per unit of vol."""

    prices: Floats
    black_vols: Floats
    black_vegas: Floats
    normal_vols: Floats | None  # None unless the underlying can go below zero
    normal_vegas: Floats | None
    reasons: dict[int, Notice]  # by option, why its price or Black vol is NaN


def quote(
    contracts: Contracts, time_values: Floats, failures: Mapping[int, Notice], *, signed: bool
) -> Quoted:
    """Turn undiscounted time values into prices and vols."""
    time_values = np.ascontiguousarray(time_values)
    inputs = (contracts.forwards, contracts.strikes, contracts.expiries, time_values)
    vols, vegas = black_vols(*inputs)
    normal, normal_vegas = normal_vols(*inputs) if signed else (None, None)
    reasons = {}
    if not vols.min() > 0 or not time_values.min() > 1e-300:
        missing = ~((vols > 0) & (time_values > 1e-300))
        vols[missing] = math.nan
        if normal is not None:
            normal[~(time_values > 1e-300)] = math.nan
        for index in missing.nonzero()[0].tolist():
            reasons[index] = failures.get(index) or _reason(contracts, index, time_values[index])
    prices = contracts.discounts * (contracts.intrinsic() + time_values)
    return Quoted(prices, vols, vegas, normal, normal_vegas, reasons)


def _reason(contracts: Contracts, index: int, time_value: float) -> Notice:
    if math.isnan(time_value):
        return FAILED
    if contracts.expiries[index] == 0:
        return EXPIRED
    if min(contracts.forwards[index], contracts.strikes[index]) <= 0:
        return NOT_POSITIVE
    return _AT_MAXIMUM if time_value > 1e-300 else _NO_TIME_VALUE


def nullable(numbers: Floats) -> list[float | None]:
    """The numbers, with None for any that is not finite."""
    listed = numbers.tolist()
    if not math.isfinite(sum(listed)):
        for index in np.flatnonzero(~np.isfinite(numbers)).tolist():
            listed[index] = None
    return listed
