"""European options."""

from typing import Literal, TypeAlias

from pydantic import Field

from hestondv.models.base import LONGEST_EXPIRY, Count, Frozen, Number, when_set

OptionType: TypeAlias = Literal["call", "put"]


class Option(Frozen):
    """A European option on one unit of the underlying. Give either `strike` or `moneyness`."""

    expiry: Number = Field(ge=0, le=LONGEST_EXPIRY)
    """Time to expiry, in years."""
    strike: Number | None = when_set()
    """Strike, in price units."""
    moneyness: Number | None = when_set()
    """Strike over forward: 1 is at the money."""
    type: OptionType = "call"
    """Call or put."""
    id: str | Count | None = when_set()
    """Any label. It is echoed in the result."""
    notional: Number | None = when_set(ge=-1e18, le=1e18)
    """Units of the underlying, negative when short. It adds `value` to the result."""
