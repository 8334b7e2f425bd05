"""QuantLib's Black deltas, under our names for the conventions."""

import math

import pytest

ql = pytest.importorskip("QuantLib")

DELTA_TYPES = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot_premium_adjusted": ql.DeltaVolQuote.PaSpot,
    "forward_premium_adjusted": ql.DeltaVolQuote.PaFwd,
}
ATM_TYPES = {
    "spot": ql.DeltaVolQuote.AtmSpot,
    "forward": ql.DeltaVolQuote.AtmFwd,
    "delta_neutral": ql.DeltaVolQuote.AtmDeltaNeutral,
}


def calculator(market, convention, option_type, expiry, vol):
    """A BlackDeltaCalculator for a market of flat curves."""
    discounts = (math.exp(-market[curve] * expiry) for curve in ("domestic_curve", "foreign_curve"))
    side = ql.Option.Call if option_type == "call" else ql.Option.Put
    return ql.BlackDeltaCalculator(
        side, DELTA_TYPES[convention], market["spot"], *discounts, vol * expiry**0.5
    )
