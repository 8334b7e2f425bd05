"""Short ways to ask for prices."""

import numpy as np

import hestondv

MARKET = {"spot": 100, "domestic_curve": 0.05, "foreign_curve": 0.02}
FLAT_MARKET = {"spot": 100, "domestic_curve": 0}
HESTON = {"v0": 0.0625, "kappa": 0.25, "theta": 0.0625, "xi": 0.625, "rho": -0.4}
HYBRID = {
    "type": "hybrid",
    "heston": HESTON,
    "domestic_rate": {"vol": 0.01, "mean_reversion": 0.05},
    "correlations": {"asset_domestic": 0.3, "variance_domestic": 0.15},
}


def heston_model(**changes):
    return {"type": "heston", "heston": HESTON | changes}


def respond(model, options, market=MARKET, **settings):
    return hestondv.price({"market": market, "model": model, "options": options, **settings})


def prices(model, options, market=MARKET, **settings):
    return np.array([result.price for result in respond(model, options, market, **settings).results], float)


def vols(model, options, market=MARKET, **settings):
    return np.array(
        [result.implied_vol for result in respond(model, options, market, **settings).results], float
    )
