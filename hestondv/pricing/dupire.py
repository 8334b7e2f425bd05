"""Local variance by Dupire's formula (Dupire 1994, "Pricing with a smile"), on a forward of 1."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hestondv._arrays import Floats
from hestondv.pricing.black import black_vols
from hestondv.pricing.values import DENSITY, ERROR, SLOPE, TIME_VALUE

# As a share of the time. The difference is of second order, so it is right to about 1e-5 of the local vol.
_TIME_STEP = 4e-3
_LARGEST_NOISE = 0.02


class Section(NamedTuple):
    """A surface at one time. Each array has an entry for each strike, which is NaN where it does not exist."""

    time_values: Floats
    slopes: Floats  # of the time value in the strike
    implied_vols: Floats
    local_variances: Floats  # of the price itself: (strike × local vol)²


class Surface(Protocol):
    """European prices at all expiries, with strikes as shares of the forward."""

    @property
    def knots(self) -> Sequence[float]:
        """The times at which the local variance may jump, increasing. There it takes its earlier value."""

    def section(self, time: float, strikes: Floats) -> Section:
        """The surface at a time above 0. The strikes increase."""


class PricedSurface(NamedTuple):
    """The surface of a model. `values(expiry, strikes, derivatives)` has the columns of `pricing.values`."""

    values: Callable[[float, Floats, bool], Floats]
    knots: Sequence[float]

    def section(self, time: float, strikes: Floats) -> Section:
        """Take the density from the pricer, and difference backwards in time without crossing a knot."""
        since = max((knot for knot in self.knots if knot < time * (1 - 1e-9)), default=0.0)
        step = min(_TIME_STEP * time, 0.5 * (time - since))
        now = self.values(time, strikes, True)
        time_values, densities = now[:, TIME_VALUE].copy(), now[:, DENSITY]
        earlier = [self.values(time - back * step, strikes, False)[:, TIME_VALUE] for back in (1, 2)]
        with np.errstate(all="ignore"):
            # Far from the money the value grows exponentially in time, while its logarithm stays smooth.
            gain = time_values * (
                2 * np.log(time_values / earlier[0]) - 0.5 * np.log(time_values / earlier[1])
            )
            variances = 2 * gain / (step * densities)
            exists = (gain >= 0) & (densities > 0) & np.isfinite(variances) & (earlier[1] > 1e-280)
            exists &= ~(now[:, ERROR] > _LARGEST_NOISE * np.maximum(gain, 1e-3 * _TIME_STEP * time_values))
        ones = np.ones(len(strikes))
        vols = black_vols(ones, strikes, time * ones, time_values)[0]
        vols[~(time_values > 1e-300)] = math.nan
        return Section(time_values, now[:, SLOPE], vols, np.where(exists, variances, math.nan))
