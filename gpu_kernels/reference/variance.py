"""One step of the variance, by the quadratic-exponential scheme (Andersen 2008)."""

from typing import Any, NamedTuple

import numpy as np

from gpu_kernels.reference.path import Shock, Values


class VarianceMove(NamedTuple):
    """The integrals over the step are their regressions on the move of z."""

    end: Values
    mean_integral: Values  # E ∫z dt
    integral: Values  # ∫z dt
    noise: Values  # the part of ∫√z dB that the move explains
    unexplained: Values  # the variance of the rest of it
    psi: Values  # Var z′/(E z′)²
    share: Values  # the quadratic branch's 1/(2 + 2√(1 − psi/2))


def tiny(values: Values) -> float:
    """Keeps 0/0 away where the variance is zero, and is too small to change anything else."""
    return 1e-30 if values.dtype == np.float32 else 1e-150


def move_variance(row: Any, z: Values, shock: Shock) -> VarianceMove:
    """Step dz = (drift − kappa·z) dt + xi √z dB. Each moment in `row` is affine in z."""
    xi, normal, guard = row["xi"], shock.normal, tiny(shock.normal)
    z = np.broadcast_to(z, normal.shape)
    mean, spread, covariance, mean_integral = (
        row[name][1] * z + row[name][0] for name in ("mean", "spread", "covariance", "integral")
    )
    per_mean = 1 / (mean + guard)
    dispersion = spread * per_mean
    psi = xi * xi * dispersion * per_mean

    root = np.sqrt(np.maximum(1 - 0.5 * psi, 0.25))
    share = 0.5 / (1 + root)
    move = 2 * np.sqrt(root * share * spread) * normal + xi * share * dispersion * (normal * normal - 1)
    end = np.maximum(mean + xi * move, 0)
    if (near_zero := np.flatnonzero(psi > 1.5)).size:
        scale, start = 0.5 * np.minimum(psi[near_zero], 1 / guard) + 0.5, mean[near_zero]
        exponential = start * scale * np.maximum(-np.log(scale * shock.above(near_zero) + guard), 0)
        end[near_zero], move[near_zero] = exponential, (exponential - start) * row["per_xi"]

    slope = covariance / (spread + guard)
    gain = 1 + row["kappa"] * slope
    integral = np.maximum(mean_integral + slope * xi * move, 0)
    unexplained = np.maximum(mean_integral - gain * gain * spread, 0)
    return VarianceMove(end, mean_integral, integral, gain * move, unexplained, psi, share)
