"""Piterbarg's (2006, propositions 6.2 and 6.3) projection of a spread of two shifted Heston assets.

The new z is the spread's variance over its starting value. Its volatility and its Itô drift are frozen at z_i = 1.
"""

import numpy as np

from hestondv._arrays import Floats
from hestondv.projection.basket import LinearBasket, root_product_mean
from hestondv.projection.result import Projected
from hestondv.projection.separable import no_projection
from hestondv.tables.basket import BasketTable
from hestondv.tables.heston import PIECE, HestonDV
from hestondv.tables.hybrid import decayed_time


def project_spread(table: BasketTable, basket: LinearBasket, *, lognormal: bool) -> Projected:
    """Project two assets with constant parameters, whose spread has some variance.

    With `lognormal`, the drift gives z the mean that it would have if the two variances were lognormal.
    """
    process, correlations, xis = basket.process, table.correlations[0], table.xis[0]
    variance, shares = process.variances[0], 2 * process.responses[0, 2:]
    skew = process.responses[0, :2] @ process.covariances[0, :2] / variance
    products = np.outer(xis, xis) * correlations[2:, 2:]
    xi = np.sqrt(max(shares @ products @ shares, 0.0))
    # The reversions are equal, except under a bump for a sensitivity, which each asset then gets its part of.
    parts = shares * (products @ shares)
    kappa = max(parts @ table.kappas[0] / parts.sum(), 0.0) if xi > 0 else table.kappas[0, xis.argmax()]
    cross_share = 2 * basket.loads[0].prod() * correlations[0, 1] / variance

    ends = process.ends if lognormal else process.ends[-1:]
    pieces = np.zeros(len(ends), PIECE)
    pieces["end"], pieces["vol"], pieces["kappa"], pieces["xi"] = ends, np.sqrt(variance), kappa, xi
    if xi > 0:
        pieces["rho"] = np.clip(shares @ process.covariances[0, 2:] / (xi * np.sqrt(variance)), -1, 1)
    if lognormal:
        pieces["drift"] = _lognormal_drifts(ends, kappa, products, cross_share)
    else:
        pieces["drift"] = kappa - cross_share * (products[0, 0] - 2 * products[0, 1] + products[1, 1]) / 8
    if pieces["drift"].min() < 0:
        raise no_projection("this method gives the spread's variance a negative drift at zero; use heston_dv")
    return Projected(HestonDV(pieces, 1.0, float(skew)), absolute=True)


def _lognormal_drifts(ends: Floats, kappa: float, products: Floats, cross_share: float) -> list[float]:
    """The drift on each step that takes the mean of z to its lognormal estimate at the step's end."""
    drifts, begin, mean = [], 0.0, 1.0
    for end in ends.tolist():
        (first, covariance), (_, second) = (products * decayed_time(2 * kappa, end)).tolist()
        goal = 1 + cross_share * (root_product_mean(first, second, covariance)[0] - 1)
        drifts.append(kappa * mean + (goal - mean) / decayed_time(kappa, end - begin))
        begin, mean = end, goal
    return drifts
