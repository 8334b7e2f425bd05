"""A swap rate as a separable process, in the annuity measure. Its states are the forward rates."""

import numpy as np

from hestondv.projection.process import exposures_to
from hestondv.projection.separable import Linearised, responses_of
from hestondv.projection.steps import midpoints, step_ends
from hestondv.tables.swaption import SwaptionTable, swap_rate_derivatives


def linearise_swap_rate(table: SwaptionTable, expiry: float, steps: int | None) -> Linearised:
    """Linearise Σ (∂S/∂L_n)(1 + skew_n ΔL_n) vol_n dW_n. The rates' drifts are of second order."""
    ends = step_ends(table.ends, expiry, steps if table.ends[0] < expiry else 1)
    rows = np.searchsorted(table.ends, midpoints(ends))
    vols, regimes = table.vols[rows], table.regimes[rows]
    gradient, hessian = swap_rate_derivatives(table.accruals, table.rates)
    exposures, variances = exposures_to(gradient * vols, table.correlations, regimes)
    covariances = vols * exposures
    slopes = gradient * table.skews[rows] * covariances + covariances @ hessian
    return Linearised(
        ends=ends,
        variances=variances,
        responses=responses_of(slopes, variances),
        covariances=covariances,
        reversions=np.zeros_like(vols),
        is_variance=np.zeros(len(gradient), dtype=np.bool_),
        scales=vols,
        products=table.correlations,
        regimes=regimes,
    )


def likely_error(table: SwaptionTable, process: Linearised, skew: float) -> tuple[float, float]:
    """The error as a fraction of the vol: at the money, and more for each squared standard deviation out.

    The coefficients are fitted to the simulations that docs/models/swaption.md describes.
    """
    durations = np.diff(process.ends, prepend=0.0)
    variance = durations @ process.variances
    if len(table.rates) == 1 or variance == 0:
        return 0.0, 0.0
    skews = table.skews[np.searchsorted(table.ends, midpoints(process.ends))]
    # The log variances of the rates' own volatilities, of the swap rate's, and of the annuity.
    of_rates = durations @ (skews * process.scales) ** 2 @ table.accruals / table.accruals.sum()
    dispersion, of_annuity = abs(of_rates - skew**2 * variance), variance * table.accruals.sum() ** 2 / 4
    return 0.1 * dispersion + 0.15 * of_annuity, 0.06 * dispersion + 0.08 * of_annuity + 0.015 * of_rates
