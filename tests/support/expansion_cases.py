"""The cases of Benhamou, Gobet and Miri (2010), "Time dependent Heston model", and one with abrupt steps."""

import csv
import math
from pathlib import Path

import hestondv

MARKET = {"spot": 100.0, "domestic_curve": 0.0}


def _quarterly(first, step):
    return {"times": [(at + 1) / 4 for at in range(40)], "values": [first + step * at for at in range(40)]}


def steps(*values, times=(0.4, 1.1, 3.0)):
    return {"times": list(times[: len(values)]), "values": list(values)}


CASES = {
    "const_rho20": {"v0": 0.04, "kappa": 3.0, "theta": 0.06, "xi": 0.3, "rho": -0.2},
    "const_rho50": {"v0": 0.04, "kappa": 3.0, "theta": 0.06, "xi": 0.3, "rho": -0.5},
    "const_xi100": {"v0": 0.04, "kappa": 10.0, "theta": 0.06, "xi": 1.0, "rho": -0.5},
    "piecewise": {
        "v0": 0.04,
        "kappa": 3.0,
        "theta": _quarterly(0.04, 0.0005),
        "xi": _quarterly(0.3, 0.005),
        "rho": _quarterly(-0.2, 0.0035),
    },
}


def stepped_classical(size=1.0):
    return {
        "v0": 0.03,
        "kappa": steps(0.0, 2.5, 0.6),
        "theta": steps(0.02, 0.06, 0.04),
        "xi": steps(0.2 * size, 0.4 * size, 0.3 * size),
        "rho": steps(-0.7, 0.2, -0.5),
    }


def stepped_normalised(size=1.0):
    return {
        "vol": steps(0.3, 0.0, 0.15),
        "mean_reversion": steps(4.0, 0.3, 1.0),
        "vol_of_vol": steps(1.5 * size, 0.5 * size, 1.0 * size),
        "rho": steps(-0.7, 0.2, -0.5),
    }


def sharp_change():
    sharp = {"theta": (0.04, 0.09), "xi": (0.2, 0.8), "rho": (-0.2, -0.8)}
    return {"v0": 0.04, "kappa": 1.0} | {name: steps(*pair, times=(1, 2)) for name, pair in sharp.items()}


def published_rows(case):
    """The paper's vols in percent, less 14 of 248 cells that are illegible, misprinted or on a rounding edge."""
    with (Path(__file__).parents[1] / "data" / "bgm_tables.csv").open() as table:
        return [row for row in csv.DictReader(table) if row["case"] == case]


def priced(heston, points, method, **model):
    options = [{"expiry": float(expiry), "strike": float(strike)} for expiry, strike in points]
    model = {"type": "heston", "heston": heston, **model}
    return hestondv.price({"market": MARKET, "model": model, "options": options, "method": method})


def projected(heston, expiry, **model):
    model = {"type": "heston", "heston": heston, **model}
    return hestondv.project({"market": MARKET, "model": model, "expiry": expiry, "target": "constant_heston"})


def constant_gap_bp(heston, expiry, **model):
    points = [(expiry, 100 * math.exp(0.2 * deviations * math.sqrt(expiry))) for deviations in (-1.5, 0, 1.5)]
    constant = projected(heston, expiry, **model).model.model_dump(exclude={"type"})
    ours = priced(constant.pop("heston"), points, "exact", **constant).results
    exact = priced(heston, points, "exact", **model).results
    return max(1e4 * abs(one.implied_vol - other.implied_vol) for one, other in zip(ours, exact, strict=True))
