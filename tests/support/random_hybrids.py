"""Seeded random hybrids, from the mild to the ones whose projection needs repair."""

import math

import numpy as np

MARKET = {"spot": 100, "domestic_curve": 0.03, "foreign_curve": 0.01}


def random_hybrid(random, expiry, *, stepped=False):
    def parameter(low, high):
        if stepped and random.random() < 0.5:
            times = np.sort(random.uniform(0, expiry, 3))
            return {"times": times.tolist(), "values": random.uniform(low, high, 3).tolist()}
        return random.uniform(low, high)

    drivers = random.normal(size=(4, 7))
    matrix = np.corrcoef(drivers).tolist()
    heston = {"v0": math.exp(random.uniform(math.log(0.003), math.log(0.2))), "rho": matrix[0][1]}
    heston |= {"kappa": parameter(0.05, 3), "theta": parameter(0.01, 0.1), "xi": parameter(0.1, 1.2)}
    return {
        "type": "hybrid",
        "heston": heston,
        "domestic_rate": {"vol": parameter(0.003, 0.015), "mean_reversion": parameter(-0.01, 0.15)},
        "foreign_rate": {"vol": parameter(0.003, 0.015), "mean_reversion": parameter(-0.01, 0.15)},
        "correlations": {
            "asset_domestic": matrix[0][2],
            "asset_foreign": matrix[0][3],
            "variance_domestic": matrix[1][2],
            "variance_foreign": matrix[1][3],
            "domestic_foreign": matrix[2][3],
        },
    }


def smile(expiry):
    return [
        {"expiry": expiry, "moneyness": math.exp(0.15 * z * math.sqrt(expiry))} for z in (-2, -1, 0, 1, 2)
    ]
