"""Prices and implied vols by a deterministic method."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, JsonValue

from hestondv._arrays import Floats
from hestondv.errors import parse
from hestondv.greeks.report import greeks_by_option, repricings
from hestondv.greeks.repricing import Position
from hestondv.greeks.schema import Greeks
from hestondv.methods.catalog import family_of, methods_of, resolve_method
from hestondv.methods.family import DEFAULT_TOLERANCE, Controls, Method, Valuation
from hestondv.methods.valuation import Contracts, value
from hestondv.models.base import BASIS_POINT, Count, Frozen, Notice, Number, Switch, when_set
from hestondv.operations.contracts import OptionsRequest, ResolvedOption, echo, resolve
from hestondv.operations.quoting import Quoted, nullable, quote_valuation
from hestondv.operations.units import unit_warnings
from hestondv.pricing.values import ERROR

_DELTA_SEARCH_PASSES = 8


class PriceRequest(OptionsRequest):
    """Options to price under one model."""

    method: Method | Literal["auto"] = "auto"
    """`auto` is the most accurate deterministic method that the model has."""
    greeks: Switch = False
    """Whether to add `greeks` and `sensitivities` to each result."""
    compare: Switch = False
    """Whether to add `approximations`: the model's other methods, with their errors against its best one."""
    tolerance: Number = Field(default=DEFAULT_TOLERANCE, ge=1e-9, le=1e-2)
    """Numerical error allowed, in implied vol: 0.00001 is 0.1 bp. A result that misses it is warned about."""
    projection_steps: Count | None = when_set(ge=2, le=500)
    """Time steps of a projection. By default they are chosen to be within 0.5 bp of the converged value."""


class Approximation(Frozen):
    """One method's answer for an option, beside that of the model's best method."""

    price: float | None
    """Discounted price, in price units."""
    implied_vol: float | None
    """Black vol, per √year."""
    normal_vol: float | None = when_set()
    """Bachelier vol, in price units per √year, where the underlying can go below zero."""
    error_bp: float | None
    """This method's Black vol minus the best method's, in bp."""
    normal_error_bp: float | None = when_set()
    """The same difference in normal vol, in units of 0.0001."""
    reason: Notice | None = when_set()
    """Why a number is null."""


class PriceResult(ResolvedOption):
    """One option's price."""

    price: float | None
    """Discounted price of one unit, in price units; or null, with a `reason`."""
    implied_vol: float | None
    """Black vol, per √year; or null, with a `reason`."""
    normal_vol: float | None = when_set()
    """Bachelier vol, in price units per √year, where the underlying can go below zero."""
    error_estimate_bp: float | None = when_set()
    """Estimated numerical error of an exact price, in bp of `implied_vol`, or of `normal_vol` without one."""
    value: float | None = when_set()
    """Price × notional, if the option has a notional."""
    reason: Notice | None = when_set()
    """Why the price or the vol is null."""
    greeks: Greeks | None = when_set()
    """With `greeks`: derivatives in the market, the expiry and the vol level."""
    sensitivities: dict[str, JsonValue] | None = when_set()
    """With `greeks`: ∂price/∂parameter, shaped like the model, each per unit of its parameter with all else
    fixed. A piecewise parameter has one for each piece. In a symmetric matrix a pair moves together."""
    approximations: dict[Method, Approximation] | None = when_set()
    """With `compare`: each method other than the model's best."""


class PriceResponse(Frozen):
    """Prices, in the order of the options."""

    method: Method
    """The method used."""
    compared_with: Method | None = when_set()
    """With `compare`: the model's best method, which the errors are measured against."""
    warnings: tuple[Notice, ...]
    """Anything that should be read before these numbers are used."""
    results: tuple[PriceResult, ...]
    """One for each option."""


def price(request: PriceRequest | Mapping[str, Any]) -> PriceResponse:
    """Price options. Takes the body of `/v1/prices`, and raises `InvalidRequest` where that route gives 422.

    >>> heston = {"v0": 0.04, "kappa": 4, "theta": 0.25, "xi": 1, "rho": -0.5}
    >>> response = price({
    ...     "market": {"spot": 100, "domestic_curve": 0.01, "foreign_curve": 0.02},
    ...     "model": {"type": "heston", "heston": heston},
    ...     "options": [{"expiry": 1, "strike": 100}],
    ... })
    >>> round(response.results[0].price, 8)
    16.07015492
    """
    request = parse(PriceRequest, request)
    market, model = request.market, request.model
    method = resolve_method(model, request.method)
    contracts = resolve(
        market,
        model,
        request.options,
        method=method,
        controls=_controls(request),
    )
    valuation, quoted = _value(request, contracts, method)
    warnings = [*unit_warnings(market, model), *contracts.warnings, *valuation.warnings]

    rows = echo(request.options, contracts)
    for row, option, amount, vol in zip(
        rows, request.options, nullable(quoted.prices), nullable(quoted.black_vols), strict=True
    ):
        row["price"], row["implied_vol"] = amount, vol
        if option.notional is not None and amount is not None:
            row["value"] = amount * option.notional
    for index, reason in quoted.reasons.items():
        rows[index]["reason"] = reason
    if quoted.normal_vols is not None:
        _add_column(rows, "normal_vol", nullable(quoted.normal_vols))
    errors = _vol_errors(valuation, quoted)
    if method == "exact":
        _add_column(rows, "error_estimate_bp", nullable(errors / BASIS_POINT))
    warnings += _tolerance_warnings(errors, request.tolerance)
    if request.greeks:
        position = Position(model, market, contracts, contracts.deliveries(), method, _controls(request))
        for row, report in zip(rows, greeks_by_option(position, valuation.resolution), strict=True):
            row["greeks"], row["sensitivities"] = report

    response: dict[str, Any] = {"method": method, "warnings": warnings, "results": rows}
    if request.compare:
        response["compared_with"] = _add_approximations(request, contracts, {method: quoted}, rows, warnings)
    return PriceResponse.model_validate(response)


def work(request: PriceRequest) -> float:
    """The rough cost of a request, in units of one Heston smile, which takes tens of microseconds."""
    model, options = request.model, request.options
    family, method = family_of(model), resolve_method(model, request.method)
    passes = 1 + _DELTA_SEARCH_PASSES * any(isinstance(option.strike, str) for option in options)
    if request.greeks:
        passes += repricings(model, request.market)
    per_smile = passes * family.work(model, method)
    if request.compare:
        per_smile += sum(family.work(model, other) for other in methods_of(model) if other != method)
    smiles = len({(option.expiry, option.delivery) for option in options}) + len(options) / 50
    return smiles * per_smile * max((request.projection_steps or 0) / 16, 1)


def _controls(request: PriceRequest) -> Controls:
    return Controls(request.tolerance, request.projection_steps, request.greeks)


def _value(request: PriceRequest, contracts: Contracts, method: Method) -> tuple[Valuation, Quoted]:
    model = request.model
    valuation = value(model, request.market, contracts, method, _controls(request))
    signed = family_of(model).signed(model)
    return valuation, quote_valuation(contracts, valuation, signed=signed)


def _add_column(rows: list[dict[str, Any]], name: str, column: list[Any]) -> None:
    for row, entry in zip(rows, column, strict=True):
        row[name] = entry


def _vol_errors(valuation: Valuation, quoted: Quoted) -> Floats:
    """Numerical errors in vol, NaN where there is no vol."""
    vegas = quoted.black_vegas
    if quoted.reasons:
        vegas = np.where(np.isnan(quoted.black_vols), np.nan, vegas)
        if quoted.normal_vols is not None:
            vegas = np.where(np.isnan(vegas) & (quoted.normal_vols > 0), quoted.normal_vegas, vegas)
    return valuation.values[:, ERROR] / vegas


def _tolerance_warnings(errors: Floats, tolerance: float) -> list[Notice]:
    return [
        Notice(
            code="tolerance_not_met",
            detail=f"the numerical error may be {errors[index] / BASIS_POINT:.2g} bp of vol, "
            f"against a tolerance of {tolerance / BASIS_POINT:g} bp",
            pointer=f"/options/{index}",
        )
        for index in (errors > tolerance).nonzero()[0].tolist()
    ]


def _add_approximations(
    request: PriceRequest,
    contracts: Contracts,
    quotes: dict[Method, Quoted],
    rows: list[dict[str, Any]],
    warnings: list[Notice],
) -> Method:
    """Set the other methods beside the model's best one, and return the name of that."""
    best, *others = methods_of(request.model)
    for method in (best, *others):
        if method not in quotes:
            valuation, quotes[method] = _value(request, contracts, method)
            missed = _tolerance_warnings(_vol_errors(valuation, quotes[method]), request.tolerance)
            warnings += [
                warning.model_copy(update={"detail": f"by {method}: {warning.detail}"})
                for warning in (*valuation.warnings, *missed)
            ]
    _add_column(rows, "approximations", [{} for _ in rows])
    for method in others:
        quoted, reference = quotes[method], quotes[best]
        columns = {
            "price": quoted.prices,
            "implied_vol": quoted.black_vols,
            "error_bp": (quoted.black_vols - reference.black_vols) / BASIS_POINT,
        }
        if quoted.normal_vols is not None and reference.normal_vols is not None:
            columns["normal_vol"] = quoted.normal_vols
            columns["normal_error_bp"] = (quoted.normal_vols - reference.normal_vols) / BASIS_POINT
        for index, numbers in enumerate(zip(*map(nullable, columns.values()), strict=True)):
            reason = quoted.reasons.get(index) or reference.reasons.get(index)
            rows[index]["approximations"][method] = dict(zip(columns, numbers, strict=True), reason=reason)
    return best
