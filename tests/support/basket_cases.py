"""Reference baskets and spreads, and short ways to price a composite model.

tests/data/basket_reference.csv holds simulations of the unprojected models, and projections by a separate
implementation. The five-asset inputs are those of Antonov and Misirpashaev (2007). Run this module to print each
method's error against those simulations.
"""

import csv
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hestondv
from tests.support.composite_simulation import time_values

BASIS_POINT = 1e-4
METHODS = {
    "projection": ("auto", False),
    "mean_corrected": ("auto", True),
    "piterbarg": ("piterbarg", True),
    "piterbarg_lognormal": ("piterbarg_lognormal", True),
}
"""The file's columns of vols, each with its method and its `mean_correction`."""


class Case(NamedTuple):
    """One smile of the file."""

    name: str
    expiry: float
    spots: list
    model: dict
    rows: list

    def column(self, name):
        return np.array([float(row[name]) for row in self.rows])

    def columns(self):
        return [name for name in METHODS if self.rows[0][f"{name}_vol_pct"]]

    def price(self, column="mean_corrected"):
        method, corrected = METHODS[column]
        model = self.model | {"mean_correction": corrected}
        return price(model, self.spots, self.expiry, self.column("strike"), method=method)

    def vols(self, column="mean_corrected"):
        return field(
            self.price(column), "implied_vol" if self.rows[0]["vol_type"] == "black" else "normal_vol"
        )


def _case(name, expiry, rows):
    first = rows[0]
    lists = ("spots", "weights", "vols", "skews", "reversions", "vol_of_vols")
    spots, weights, vols, skews, reversions, vol_of_vols = (
        [float(entry) for entry in first[column].split(";") if entry] for column in lists
    )
    # The file's vols and skews are in price units.
    assets = [
        {"weight": weight, "vol": vol / spot, "skew": skew * spot}
        for spot, weight, vol, skew in zip(spots, weights, vols, skews, strict=True)
    ]
    correlations = {"assets": float(first["corr_asset_asset"])}
    if reversions:
        for asset, reversion, vol_of_vol in zip(assets, reversions, vol_of_vols, strict=True):
            asset.update(
                mean_reversion=reversion, vol_of_vol=vol_of_vol, rho=float(first["corr_asset_own_var"])
            )
        correlations.update(
            variances=float(first["corr_var_var"]), cross=float(first["corr_asset_other_var"])
        )
    return Case(name, expiry, spots, basket(assets, **correlations), rows)


def basket(members, **correlations):
    return {"type": "basket", "assets": members, "correlations": correlations}


def reference_cases():
    """Every smile of the file, by its name and expiry."""
    with (Path(__file__).parents[1] / "data" / "basket_reference.csv").open() as file:
        smiles = groupby(csv.DictReader(file), lambda row: (row["case"], float(row["maturity"])))
        return {key: _case(*key, list(rows)) for key, rows in smiles}


def stepping(times, values):
    return {"times": times, "values": values}


def price(model, spot, expiry, strikes, **settings):
    """Calls, at rates of zero."""
    options = [{"expiry": expiry, "strike": float(strike)} for strike in strikes]
    market = {"spot": spot, "domestic_curve": 0.0}
    return hestondv.price({"market": market, "model": model, "options": options, **settings})


def project(model, spot, expiry, **settings):
    market = {"spot": spot, "domestic_curve": 0.0}
    return hestondv.project({"market": market, "model": model, "expiry": expiry, **settings})


def field(response, name):
    """One field of every result, with NaN for null."""
    return np.array([getattr(result, name) for result in response.results], dtype=float)


def codes(response):
    return [warning.code for warning in response.warnings]


def assert_near_simulation(response, outcomes, weights=1.0, *, allowance):
    """Calls are within four standard errors of a simulation, plus a fraction of their time value."""
    forward, strikes = response.results[0].forward, field(response, "strike")
    ours = field(response, "price") / field(response, "discount") - np.maximum(forward - strikes, 0)
    simulated, errors = time_values(outcomes, forward, strikes, weights)
    assert (errors < 0.02 * simulated).all()
    assert (np.abs(ours - simulated) < 4 * errors + allowance * simulated).all(), (ours, simulated, errors)


if __name__ == "__main__":
    for case in reference_cases().values():
        for column in case.columns():
            errors = (case.vols(column) - case.column("mc_vol_pct") / 100) / BASIS_POINT
            warned = "warned" if case.price(column).warnings else ""
            print(
                f"{case.name:20}{case.expiry:4g} {column:20}", *(f"{error:7.1f}" for error in errors), warned
            )
