"""The equation for the ratio of the hybrid's transform to Heston's, at one complex power s.

With x = √z, write E[(S_T/S_t)^s | x] = exp(A + B x² + ½ s(s − 1) ∫eta_squared dt) · w(t, x), where A and B are those
of the Heston model with no rates. They carry the decay and the oscillation, and w stays mild even at rho = ±1.
Going back in time from w = 1,

    w′ = (xi²/8) w_xx + [(drift/2 − xi²/8)/x − reversion·x/2 + push/2] w_x + gain·x·w

    reversion = kappa − rho·vol·xi·s − xi² B
    push = epsilon + s·xi·eta_variance
    gain = push·B + s(s − 1)·vol·eta_asset
"""

import math

import numpy as np

from hestondv._arrays import Complexes, Floats, Records
from hestondv._jit import compiled
from hestondv.pricing.simd import principal_root, reciprocal, squared_size
from hestondv.pricing.spectral.basis import DERIVATIVE, DIFFUSION, OVER_Y, STRETCH
from hestondv.pricing.spectral.lanes import set_lane
from hestondv.pricing.spectral.timeline import MIDDLE_STAGE, STAGE_TIMES, STAGES, TABLEAU, Timeline
from hestondv.tables.hybrid import EPSILON, ETA_ASSET, ETA_SQUARED, ETA_VARIANCE

POSITION, IDENTITY, TERMS = 4, 5, 6
"""After the four matrices of `basis` come multiplication by y and by a constant."""


@compiled
def _size(number: complex) -> float:
    return math.sqrt(squared_size(number))


@compiled
def _riccati(pieces: Records, timeline: Timeline, s: complex) -> tuple[Complexes, Complexes]:
    """B at every stage; and for each half step, what carries the moments of z across it."""
    steps = len(timeline.lengths)
    b_values, carriers = np.empty((steps, STAGES), np.complex128), np.empty((steps, 2, 2), np.complex128)
    latest, root = 0j, 0j
    for step in range(steps):
        piece, length = pieces[timeline.pieces[step]], timeline.lengths[step]
        noise, xi_squared = piece.vol * piece.xi, piece.xi * piece.xi
        if step == 0 or timeline.pieces[step] != timeline.pieces[step - 1]:
            spread = noise * (1 - piece.rho) * (1 + piece.rho)
            root = principal_root(
                piece.kappa**2 + s * noise * (noise - 2 * piece.kappa * piece.rho - s * spread)
            )
        b, q = piece.kappa - piece.rho * noise * s, 0.5 * piece.vol**2 * s * (s - 1)
        b_values[step, 0] = latest
        for stage in range(1, STAGES):
            duration = length * STAGE_TIMES[stage]
            exponent = root * duration
            if abs(exponent.real) + abs(exponent.imag) < 1e-3:
                span = duration * (1 - exponent * (0.5 - exponent * (1 / 6 - exponent * (1 / 24))))
            else:
                decay = math.exp(-exponent.real)
                lost = complex(1 - decay * math.cos(exponent.imag), decay * math.sin(exponent.imag))
                span = lost * reciprocal(root)
            denominator = 1 - 0.5 * span * (root - b + xi_squared * latest)
            b_values[step, stage] = (latest + span * (q - 0.5 * latest * (b + root))) * reciprocal(
                denominator
            )
            if stage == MIDDLE_STAGE:
                for half in range(2):
                    damping = reciprocal(1 - 0.5 * span * (root - b + xi_squared * b_values[step, half]))
                    carriers[step, half, 0] = (1 - root * span) * damping * damping
                    carriers[step, half, 1] = span * damping
        latest = b_values[step, STAGES - 1]
    return b_values, carriers


@compiled
def typical_root(mean: complex, variance: complex) -> complex:
    """Roughly E √z, from the mean and variance of z."""
    size = _size(mean)
    return (
        principal_root(mean) * (size / math.sqrt(size * size + 0.3 * _size(variance)))
        if size > 1e-100
        else 0j
    )


@compiled
def follow_variance(
    pieces: Records, start: float, timeline: Timeline, s: complex
) -> tuple[Complexes, Complexes]:
    """B at every stage; and the mean and variance of z in Heston's model, with paths weighted by S^s.

    The moments are (steps, 2, 2): at each step's end and then its middle, the mean and then the variance.
    """
    b_values, carriers = _riccati(pieces, timeline, s)
    moments = np.empty_like(carriers)
    mean, variance = complex(start), 0j
    for step in range(len(timeline.lengths) - 1, -1, -1):
        piece = pieces[timeline.pieces[step]]
        for half in range(1, -1, -1):
            kept, span = carriers[step, half, 0], carriers[step, half, 1]
            variance = variance * kept * kept + piece.xi**2 * span * (mean * kept + 0.5 * piece.drift * span)
            mean = mean * kept + piece.drift * span
            moments[step, half, 0], moments[step, half, 1] = mean, variance
    return b_values, moments


@compiled
def _fit_units(start: float, timeline: Timeline, shapes: Floats, moments: Complexes, units: Floats) -> None:
    """The unit of x on each piece. It makes the weight cover the paths at all times up to the piece's end."""
    highest, spread = start, 1e-100
    for step in range(len(timeline.lengths) - 1, -1, -1):
        for half in range(2):
            mean, variance = _size(moments[step, half, 0]), _size(moments[step, half, 1])
            highest, spread = max(highest, mean), max(spread, variance / (mean + 1e-150))
        shape = shapes[timeline.pieces[step]]
        units[timeline.pieces[step]] = math.sqrt(max(highest / (shape + 30 / (10 + shape)), 0.45 * spread))
    for piece in range(
        timeline.pieces[0] - 1, -1, -1
    ):  # where the variance waits at zero, any small unit will do
        units[piece] = max(units[piece], 1e-4 * units[timeline.pieces[0]])


@compiled
def fill_coefficients(
    pieces: Records,
    start: float,
    timeline: Timeline,
    shapes: Floats,
    s: complex,
    rows: Floats,
    lane: int,
    units: Floats,
    anchors: Floats,
) -> complex:
    """Write one lane of the operator's coefficients times the step, by step, stage and term.

    The operator acts in y = x/unit, where `units` gets what fits each piece's weight to the paths that matter at
    this s. `anchors` gets a typical y after each step, and last the y of time zero. The growth of w at a typical x
    is taken out of the operator. Returns the logarithm of all that was taken out.
    """
    b_values, moments = follow_variance(pieces, start, timeline, s)
    _fit_units(start, timeline, shapes, moments, units)
    steps, taken_out, convexity = len(timeline.lengths), 0j, s * (s - 1)
    for step in range(steps):
        piece, length = pieces[timeline.pieces[step]], timeline.lengths[step]
        xi_squared, typical = piece.xi**2, typical_root(moments[step, 1, 0], moments[step, 1, 1])
        unit = units[timeline.pieces[step]]
        anchors[step] = (typical.real if step < steps - 1 else math.sqrt(start)) / unit
        diffusion = xi_squared / (8 * unit * unit)
        surplus = 0.5 * piece.drift / (unit * unit) - 2 * diffusion * shapes[timeline.pieces[step]]
        for stage in range(STAGES):
            b, first = b_values[step, stage], (step * STAGES + stage) * TERMS
            reversion = piece.kappa - piece.rho * piece.vol * piece.xi * s - xi_squared * b
            push = s * (piece.xi * timeline.rates[step, stage, ETA_VARIANCE])
            push += timeline.rates[step, stage, EPSILON]
            gain = push * b + convexity * (piece.vol * timeline.rates[step, stage, ETA_ASSET])
            set_lane(rows, first + DIFFUSION, lane, complex(length * diffusion))
            set_lane(rows, first + OVER_Y, lane, complex(length * surplus))
            set_lane(rows, first + STRETCH, lane, length * (2 * diffusion - 0.5 * reversion))
            set_lane(rows, first + DERIVATIVE, lane, push * (0.5 * length / unit))
            set_lane(rows, first + POSITION, lane, gain * (length * unit))
            set_lane(rows, first + IDENTITY, lane, -length * gain * typical)
            growth = gain * typical + convexity * (0.5 * timeline.rates[step, stage, ETA_SQUARED])
            taken_out += growth * (length * TABLEAU[STAGES - 1, stage])
    return taken_out
