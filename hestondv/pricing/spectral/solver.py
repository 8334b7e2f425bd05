"""Galerkin's method for the equation of `equation`, four frequencies at a time."""

import math

import numpy as np

from hestondv._arrays import Complexes, Floats, Records
from hestondv._jit import compiled
from hestondv.pricing.spectral.basis import (
    CENTRE,
    DERIVATIVE,
    DIFFUSION,
    LINK,
    OVER_Y,
    STRETCH,
    operator_matrices,
    recurrence,
)
from hestondv.pricing.spectral.equation import IDENTITY, POSITION, TERMS, fill_coefficients
from hestondv.pricing.spectral.lanes import ROW, WIDTH, get_lane, inverse, load, set_lane, store
from hestondv.pricing.spectral.timeline import DIAGONAL, STAGES, TABLEAU, Timeline


@compiled
def _aligned_rows(count: int) -> Floats:
    """Zeroed rows that each fill one cache line."""
    memory = np.zeros((count + 1) * ROW)
    skip = -(np.int64(memory.ctypes.data) // 8) % ROW
    return memory[skip : skip + count * ROW].reshape((count, ROW))


@compiled
def _assemble(matrices: Floats, terms: Floats, coefficients: Floats, first: int, system: Floats) -> None:
    """The step times the operator. Each row of `system` has one further entry, for a right-hand side."""
    size = len(matrices)
    diffusion, over_y = load(coefficients, first + DIFFUSION), load(coefficients, first + OVER_Y)
    stretch, derivative = load(coefficients, first + STRETCH), load(coefficients, first + DERIVATIVE)
    position, identity = load(coefficients, first + POSITION), load(coefficients, first + IDENTITY)
    for row in range(size):
        at = row * (size + 1)
        for column in range(size):
            entry = diffusion * matrices[row, column, DIFFUSION] + over_y * matrices[row, column, OVER_Y]
            entry = entry + stretch * matrices[row, column, STRETCH]
            store(system, at + column, entry + derivative * matrices[row, column, DERIVATIVE])
        at += row
        store(system, at, load(system, at) + identity + position * terms[CENTRE, row])
        if row > 0:
            store(system, at - 1, load(system, at - 1) + position * terms[LINK, row])
        if row + 1 < size:
            store(system, at + 1, load(system, at + 1) + position * terms[LINK, row + 1])


@compiled
def _solve(system: Floats, size: int, solution: Floats) -> None:
    """Gaussian elimination. The matrix is an identity plus a dissipative operator, so it needs no pivoting."""
    width = size + 1
    for pivot in range(size):
        top = pivot * width
        reciprocal = inverse(load(system, top + pivot))
        for column in range(pivot + 1, width):
            store(system, top + column, load(system, top + column) * reciprocal)
        for row in range(pivot + 1, size):
            at = row * width
            factor = load(system, at + pivot)
            for column in range(pivot + 1, width):
                store(system, at + column, load(system, at + column) - factor * load(system, top + column))
    for row in range(size - 1, -1, -1):
        total = load(system, row * width + size)
        for column in range(size - 1, row, -1):
            total = total - load(system, row * width + column) * load(solution, column)
        store(solution, row, total)


@compiled
def _take_step(
    matrices: Floats,
    terms: Floats,
    coefficients: Floats,
    step: int,
    state: Floats,
    system: Floats,
    work: Floats,
) -> None:
    """Advance `state`. `work` holds each stage's increment, and after them the step's starting state."""
    size = len(matrices)
    initial, shift = STAGES * size, load(work, (STAGES + 1) * size)
    _assemble(matrices, terms, coefficients, step * STAGES * TERMS, system)
    for row in range(size):
        store(work, initial + row, load(state, row))
        total = load(system, row * (size + 1)) * load(state, 0)
        for column in range(1, size):
            total = total + load(system, row * (size + 1) + column) * load(state, column)
        store(work, row, total)
    for stage in range(1, STAGES):
        _assemble(matrices, terms, coefficients, (step * STAGES + stage) * TERMS, system)
        for row in range(size):
            known = load(work, initial + row)
            for earlier in range(stage):
                known = known + load(work, earlier * size + row) * TABLEAU[stage, earlier]
            at = row * (size + 1)
            store(system, at + row, load(system, at + row) + shift)
            store(system, at + size, known * (-1 / DIAGONAL))
            store(work, stage * size + row, known)
        _solve(system, size, state)
        for row in range(size):
            store(
                work, stage * size + row, (load(state, row) - load(work, stage * size + row)) * (1 / DIAGONAL)
            )


@compiled
def _normalise(terms: Floats, state: Floats, lane: int, y: float) -> complex:
    """Divide a lane by its value at y, and return the logarithm. Done at every step, this follows its branch."""
    previous, current, value = 0.0, 1.0, 0j
    for row in range(len(state)):
        value += get_lane(state, row, lane) * current
        following = (y - terms[CENTRE, row]) * current - terms[LINK, row] * previous
        previous, current = current, following * (1 / terms[LINK, row + 1])
    square = value.real * value.real + value.imag * value.imag
    factor = complex(value.real / square, -value.imag / square)
    for row in range(len(state)):
        set_lane(state, row, lane, get_lane(state, row, lane) * factor)
    return complex(0.5 * math.log(square), math.atan2(value.imag, value.real))


@compiled
def _change_basis(old: Floats, new: Floats, state: Floats, work: Floats) -> None:
    """Write the same polynomials under another recurrence and unit, by Clenshaw's sum with y as a matrix.

    The first row of `work` holds the new unit over the old.
    """
    size, ratio = len(state), load(work, 0)
    near, far = 1, size + 2
    for row in range(2 * size + 2):
        store(work, 1 + row, ratio * 0.0)
    for degree in range(size - 1, -1, -1):
        rise = 1 / old[LINK, degree + 1]
        fall = old[LINK, degree + 1] / old[LINK, degree + 2] if degree + 1 < size else 0.0
        for row in range(size - degree):
            times_y = (
                load(work, near + row) * new[CENTRE, row] + load(work, near + row + 1) * new[LINK, row + 1]
            )
            if row > 0:
                times_y = times_y + load(work, near + row - 1) * new[LINK, row]
            total = (times_y * ratio - load(work, near + row) * old[CENTRE, degree]) * rise
            store(work, far + row, total - load(work, far + row) * fall)
        store(work, far, load(work, far) + load(state, degree))
        near, far = far, near
    for row in range(size):
        store(state, row, load(work, near + row))


@compiled
def log_ratios(
    pieces: Records, start: float, timeline: Timeline, shapes: Floats, size: int, powers: Complexes
) -> Complexes:
    """ln of the hybrid's E (S_T/F)^s over Heston's, with `size` polynomials. `powers` come in fours."""
    steps, piece, blocks = len(timeline.lengths), timeline.pieces[0], len(powers) // WIDTH
    logs, rows = np.empty(len(powers), np.complex128), steps * STAGES * TERMS
    units, anchors = np.empty((len(powers), piece + 1)), np.empty((len(powers), steps))
    coefficients, states = _aligned_rows(blocks * rows), _aligned_rows(blocks * size)
    for index in range(len(powers)):
        block, lane = index // WIDTH, index % WIDTH
        own = coefficients[block * rows : (block + 1) * rows]
        logs[index] = fill_coefficients(
            pieces, start, timeline, shapes, powers[index], own, lane, units[index], anchors[index]
        )
        states[block * size, lane] = 1.0
    system, work = _aligned_rows(size * (size + 1)), _aligned_rows((STAGES + 1) * size + 1)
    for lane in range(WIDTH):
        work[(STAGES + 1) * size, lane] = -1 / DIAGONAL
    terms = recurrence(shapes[piece], size)
    matrices = operator_matrices(shapes[piece], terms)
    for step in range(steps):
        later, piece, old = piece, timeline.pieces[step], terms
        if shapes[piece] != shapes[later]:
            terms = recurrence(shapes[piece], size)
            matrices = operator_matrices(shapes[piece], terms)
        for block in range(blocks):
            state, first = states[block * size : (block + 1) * size], block * WIDTH
            if piece != later:
                for lane in range(WIDTH):
                    set_lane(work, 0, lane, complex(units[first + lane, piece] / units[first + lane, later]))
                _change_basis(old, terms, state, work)
            _take_step(matrices, terms, coefficients, block * steps + step, state, system, work)
            for lane in range(WIDTH):
                logs[first + lane] += _normalise(terms, state, lane, anchors[first + lane, step])
    return logs
