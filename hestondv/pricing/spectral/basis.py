"""Polynomials p₀, p₁, … that are orthonormal on y > 0 under the weight y^(2·shape − 1) exp(−y²).

That is the stationary law of √z when shape = 2·drift/xi². Under it the singular part of the generator is symmetric,
so the weak form needs no boundary condition, whether or not Feller's condition holds.
"""

import math

import numpy as np

from hestondv._arrays import Floats
from hestondv._jit import compiled
from hestondv.pricing.simd import dot

DIFFUSION, OVER_Y, STRETCH, DERIVATIVE = range(4)
"""The last axis of `operator_matrices`: −⟨pᵢ′, pⱼ′⟩, ⟨pᵢ, pⱼ′/y⟩, ⟨pᵢ, y pⱼ′⟩ and ⟨pᵢ, pⱼ′⟩."""

CENTRE, LINK = range(2)
"""Rows of a recurrence: y pⱼ = link[j + 1] pⱼ₊₁ + centre[j] pⱼ + link[j] pⱼ₋₁."""


@compiled
def _discrete_weight(shape: float, size: int) -> tuple[Floats, Floats]:
    """Points and root masses of a rule that integrates products of the polynomials to rounding error.

    It is the trapezoidal rule in t, for y = unit·exp(t − e^(−t)). The mass that it misses is all at zero.
    """
    unit, spacing = (
        0.5 / size**1.5,
        2 * math.pi / (4 * size + math.sqrt(shape) * (5 * math.sqrt(size) + 20) + 40),
    )
    furthest = math.sqrt(8 * size / 3 + 2 * shape) + 5
    count = int((3.6 + math.log(furthest / unit)) / spacing) + 2
    points, roots = np.zeros(count), np.zeros(count)
    log_unit, log_total, missed = math.log(unit), math.lgamma(shape) - math.log(2), 1.0
    for index in range(1, count):
        t = index * spacing - 3.6
        squeeze = math.exp(-t)
        log_y = log_unit + t - squeeze
        points[index] = math.exp(log_y)
        mass = spacing * (1 + squeeze) * math.exp(2 * shape * log_y - points[index] ** 2 - log_total)
        roots[index] = math.sqrt(mass)
        missed -= mass
    if shape < 1:
        roots[0] = math.sqrt(max(missed, 0.0))
    return points, roots


@compiled
def recurrence(shape: float, size: int) -> Floats:
    """The recurrence of the first `size` polynomials, by Stieltjes's procedure: (2, size + 1)."""
    points, current = _discrete_weight(shape, size)
    previous, moved, terms = np.zeros(len(points)), np.empty(len(points)), np.zeros((2, size + 1))
    for degree in range(size):
        for index in range(len(points)):
            moved[index] = points[index] * current[index]
        centre, link = dot(moved, current), terms[LINK, degree]
        for index in range(len(points)):
            previous[index] = (points[index] - centre) * current[index] - link * previous[index]
        square = dot(previous, previous)
        terms[CENTRE, degree], terms[LINK, degree + 1] = centre, math.sqrt(square)
        factor = 1 / math.sqrt(square)
        for index in range(len(points)):
            previous[index] *= factor
        previous, current = current, previous
    return terms


@compiled
def _times_y(terms: Floats, columns: Floats, row: int, column: int) -> float:
    """One coefficient of y times the polynomial that a column holds."""
    total = terms[CENTRE, row] * columns[row, column]
    if row > 0:
        total += terms[LINK, row] * columns[row - 1, column]
    if row + 1 < len(columns):
        total += terms[LINK, row + 1] * columns[row + 1, column]
    return total


@compiled
def operator_matrices(shape: float, terms: Floats) -> Floats:
    """The fixed matrices of the weak form: (size, size, 4). OVER_Y is left at zero for shapes near ½."""
    size = terms.shape[1] - 1
    slopes, matrices = np.zeros((size, size)), np.zeros((size, size, 4))
    for column in range(size - 1):
        for row in range(column + 1):
            total = _times_y(terms, slopes, row, column) - terms[CENTRE, column] * slopes[row, column]
            if column > 0:
                total -= terms[LINK, column] * slopes[row, column - 1]
            slopes[row, column + 1] = (total + (1.0 if row == column else 0.0)) / terms[LINK, column + 1]
    for row in range(size):
        for column in range(size):
            diffusion, curvature = 0.0, 0.0
            for inner in range(column):
                diffusion -= slopes[inner, row] * slopes[inner, column]
                curvature += slopes[row, inner] * slopes[inner, column]
            stretch = _times_y(terms, slopes, row, column)
            matrices[row, column, DIFFUSION] = diffusion
            matrices[row, column, STRETCH] = stretch
            matrices[row, column, DERIVATIVE] = slopes[row, column]
            if abs(shape - 0.5) > 0.25:  # by parts
                matrices[row, column, OVER_Y] = (diffusion - curvature + 2 * stretch) / (2 * shape - 1)
    return matrices
