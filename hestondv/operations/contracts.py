"""From options as users write them to contracts, and back to the fields that every result echoes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from hestondv.errors import FieldError, InvalidRequest
from hestondv.market.market import Market
from hestondv.methods.catalog import family_of
from hestondv.methods.valuation import Contracts
from hestondv.models.base import Frozen, when_set
from hestondv.models.catalog import Model
from hestondv.models.options import Option, OptionType

_LARGEST_STRIKE = 1e150


class OptionsRequest(Frozen):
    """A market, a model and the options to value."""

    market: Market
    """Spot and curves."""
    model: Model
    """The model, chosen by its `type`."""
    options: tuple[Option, ...] = Field(min_length=1)
    """The options, of any expiries and strikes. Results come in the same order."""


class ResolvedOption(Frozen):
    """An option as it was priced."""

    id: str | int | None = when_set()
    """The option's label, if it had one."""
    expiry: float
    """Time to expiry, in years."""
    strike: float
    """Strike, in price units."""
    type: OptionType
    """Call or put."""
    forward: float
    """Forward of the underlying, in price units."""
    discount: float
    """Today's value of 1 paid with the payoff."""


def resolve(market: Market, model: Model, options: Sequence[Option], *, at: str = "/options") -> Contracts:
    """Work out each option's forward, discount factor and strike. `at` points to the options in the request."""
    family = family_of(model)
    expiries = np.array([option.expiry for option in options])
    forwards, discounts = family.underlying(model, market, expiries)
    lowest = -_LARGEST_STRIKE if family.signed(model) else 0.0
    strikes, faults = [], []
    for index, (option, forward) in enumerate(zip(options, forwards.tolist(), strict=True)):
        strike, moneyness = option.strike, option.moneyness
        if strike is None and moneyness is not None:
            strike = moneyness * forward
            if forward <= 0:
                detail = f"has no meaning on a forward of {forward:g}; give a strike"
                faults.append(FieldError(f"{at}/{index}/moneyness", detail))
        elif strike is None or moneyness is not None:
            faults.append(FieldError(f"{at}/{index}/strike", "give either strike or moneyness"))
            continue
        if not lowest <= strike <= _LARGEST_STRIKE:
            detail = "is too large" if abs(strike) > _LARGEST_STRIKE else "must not be negative in this model"
            faults.append(
                FieldError(f"{at}/{index}/{'strike' if moneyness is None else 'moneyness'}", detail)
            )
        strikes.append(strike)
    if faults:
        raise InvalidRequest(*faults)
    signs = np.array([1.0 if option.type == "call" else -1.0 for option in options])
    return Contracts(expiries, np.array(strikes), forwards, discounts, signs)


def echo(options: Sequence[Option], contracts: Contracts) -> list[dict[str, Any]]:
    """The fields of `ResolvedOption` for each option, ready for a result's own to be added."""
    columns = (contracts.expiries, contracts.strikes, contracts.forwards, contracts.discounts)
    return [
        {
            "id": option.id,
            "expiry": expiry,
            "strike": strike,
            "type": option.type,
            "forward": forward,
            "discount": discount,
        }
        for option, expiry, strike, forward, discount in zip(
            options, *(column.tolist() for column in columns), strict=True
        )
    ]
