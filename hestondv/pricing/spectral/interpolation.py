"""The ln ratio to Heston's transform along a line, as a Chebyshev series.

Divided by s(s − 1) it is a variance, and it is smooth in v = asinh(u/width). Its real part is even in v and its
imaginary part odd, so n solutions at positive frequencies fix 2n coefficients.
"""

import functools
import math

import numpy as np

from hestondv._arrays import Complexes, Floats
from hestondv._jit import compiled
from hestondv.pricing.spectral.inversion import Line


@functools.cache
def _polynomials(count: int) -> Floats:
    """(count, 2·count): the polynomials at the positive Chebyshev points of the first kind, smallest first."""
    angles = (np.arange(count, 0, -1) - 0.5) * (0.5 * math.pi / count)
    return np.cos(np.outer(angles, np.arange(2 * count)))


@compiled
def _place(line: Line, polynomials: Floats) -> tuple[Complexes, Floats]:
    count, reach = len(polynomials), math.asinh(line.cutoff / line.width)
    powers, spacings = np.empty(count, np.complex128), np.empty(count)
    for node in range(count):
        x = polynomials[node, 1]
        powers[node] = complex(line.power, line.width * math.sinh(reach * x))
        spacings[node] = line.width * reach * math.cosh(reach * x) * math.sqrt(1 - x * x) / (2 * count)
    return powers, spacings


def nodes_on(line: Line, count: int) -> tuple[Complexes, Floats]:
    """The powers at which to solve, by rising frequency; and their weights in (1/π) ∫ du."""
    return _place(line, _polynomials(count))


@compiled
def _expand(polynomials: Floats, powers: Complexes, ratios: Complexes) -> tuple[Floats, Floats]:
    count = len(powers)
    series, tails = np.zeros(2 * count), np.empty(count)
    for node in range(count):
        value = ratios[node] / (powers[node] * (powers[node] - 1)) * (2 / count)
        for degree in range(0, 2 * count, 2):
            series[degree] += value.real * polynomials[node, degree]
            series[degree + 1] += value.imag * polynomials[node, degree + 1]
    series[0] *= 0.5
    for node in range(count):
        real, imag = 0.0, 0.0
        for degree in range(3 * count // 2, 2 * count, 2):
            real += series[degree] * polynomials[node, degree]
            imag += series[degree + 1] * polynomials[node, degree + 1]
        tails[node] = math.sqrt(real * real + imag * imag)
    return series, tails


@compiled
def _unwind(powers: Complexes, ratios: Complexes) -> int:
    """Put each logarithm on the branch that continues the three before it. Returns how many were moved."""
    moved = 0
    for node in range(3, len(powers)):
        expected = 0.0
        for one in range(node - 3, node):
            term = ratios[one].imag
            for other in range(node - 3, node):
                if other != one:
                    term *= (powers[node].imag - powers[other].imag) / (powers[one].imag - powers[other].imag)
            expected += term
        turns = np.rint((ratios[node].imag - expected) / (2 * math.pi))
        if turns != 0:
            ratios[node] -= 2j * math.pi * turns
            moved += 1
    return moved


def interpolate(powers: Complexes, ratios: Complexes) -> tuple[Floats, Floats]:
    """The series through the solutions, and the size of its last quarter at each node.

    A logarithm may arrive on the wrong branch. Another choice of branches is taken if it is smoother.
    """
    polynomials, unwound = _polynomials(len(powers)), ratios.copy()
    fit = _expand(polynomials, powers, ratios)
    if _unwind(powers, unwound):
        return min(fit, _expand(polynomials, powers, unwound), key=lambda candidate: candidate[1].sum())
    return fit
