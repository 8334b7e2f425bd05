"""Heston DV option values by Fourier inversion, with relative accuracy in the wings.

With k = 1 + skew·(strike − forward) and x = ln(k)/skew, a call is (1/2πi) ∫ ψ(s) e^((skew − s) x) / (s (s − skew)) ds
along a contour to the right of both poles, and a put is the same to their left (Lewis 2001). Neighbouring strikes
share a contour, and so the cost of ψ. A group that misses the tolerance is refined, and then halved.
"""

import math

import numpy as np

from hestondv._arrays import Floats, Records
from hestondv._jit import compiled, reducing
from hestondv.pricing.contour import FARTHEST, Crossing, Law, crossing_for, law_at, lean_range
from hestondv.pricing.simd import exp_and_expm1, reciprocal, scaled, sin_and_cos, squared_size
from hestondv.pricing.transform import LANES, LOG_IMAG, LOG_REAL, S_IMAG, S_REAL, WORKSPACE, log_transforms
from hestondv.pricing.values import COLUMNS, DENSITY, ERROR, SLOPE, TIME_VALUE
from hestondv.tables.heston import HestonDV

_RELATIVE_TOLERANCE = 3e-10
_DERIVATIVE_TOLERANCE = 1e-7
_ROUNDING = 2.5e-16
_MOST_NODES = 512 * LANES
_GROUP_ATTEMPTS, _LONE_ATTEMPTS = 2, 4
# Where xi changes by orders of magnitude from piece to piece, the tail's limit says little of the way there.
_OTHER_LEANS = np.array([[0.0, 0.7], [-0.7, 0.0], [-0.1, 0.1]])

# A node holds s and ln ψ(s), each less its value on the real axis, the weight, and ±1 by turns.
_S_REAL, _S_IMAG, _LOG_REAL, _LOG_IMAG, _WEIGHT_REAL, _WEIGHT_IMAG, _ALTERNATING = range(7)
# After those rows come three for a strike's terms, and one for the transform's workspace.
_SCRATCH, _ROWS = 7, 11


def value_smile(
    target: HestonDV,
    expiry: float,
    forward: float,
    strikes: Floats,
    *,
    absolute: bool = False,
    derivatives: bool = False,
) -> Floats:
    """Values of sorted strikes at one expiry above zero, in the columns of `pricing.values`.

    The target is in units of the forward, or in price units if `absolute`.
    """
    unit = 1.0 if absolute else forward
    return smile_values(target.pieces, target.start, target.skew, expiry, forward, unit, strikes, derivatives)


@compiled
def _lay_nodes(
    law: Law,
    crossing: Crossing,
    least: float,
    most: float,
    lowest: float,
    highest: float,
    attempt: int,
    derivatives: bool,
    work: Floats,
    nodes: Floats,
) -> tuple[int, float, float]:
    """Lay the trapezoid rule on the hyperbola until the tail is negligible for every x in a range.

    Returns the number of nodes, the point where it crosses the real axis, and ln ψ there.
    """
    lean = 0.5 * (least + most)
    scale = (crossing.high - crossing.low) / (math.sin(most) - math.sin(least))
    across, up = scale * math.sin(lean), scale * math.cos(lean)
    vertex = crossing.low + across - scale * math.sin(least)
    step = math.pi * (most - least) / (32 * 2**attempt)
    cutoff = 1e-12 if attempt == 0 else 1e-18
    count, at_vertex, first_size = 0, 0.0, 0.0
    while count < _MOST_NODES:
        for lane in range(LANES):
            growth, excess = exp_and_expm1(step * (count + lane))
            cosh_minus_one = 0.5 * excess * excess / growth
            sinh = excess - cosh_minus_one
            s = complex(vertex + across * cosh_minus_one, up * sinh)
            velocity = complex(up * (1 + cosh_minus_one), -across * sinh)
            weight = scaled(velocity * reciprocal(s * (s - law.skew)), step / math.pi)
            work[S_REAL + lane], work[S_IMAG + lane] = s.real, s.imag
            node = count + lane
            nodes[_S_REAL, node], nodes[_S_IMAG, node] = across * cosh_minus_one, s.imag
            nodes[_WEIGHT_REAL, node], nodes[_WEIGHT_IMAG, node] = weight.real, weight.imag
            nodes[_ALTERNATING, node] = 1 - 2 * (lane & 1)
        log_transforms(law.pieces, law.start, law.skew, law.expiry, work)
        if count == 0:
            at_vertex, work[LOG_IMAG] = work[LOG_REAL], 0.0
            first_size = nodes[_WEIGHT_REAL, 0] ** 2
            nodes[_WEIGHT_REAL, 0] *= 0.5
        for lane in range(LANES):
            nodes[_LOG_REAL, count + lane] = work[LOG_REAL + lane] - at_vertex
            nodes[_LOG_IMAG, count + lane] = work[LOG_IMAG + lane]
        count += LANES
        node = count - 1
        s = complex(work[S_REAL + LANES - 1], work[S_IMAG + LANES - 1])
        size = nodes[_WEIGHT_REAL, node] ** 2 + nodes[_WEIGHT_IMAG, node] ** 2
        if derivatives:
            size *= max(squared_size(s * (s - law.skew)) / (vertex * (vertex - law.skew)) ** 2, 1.0)
        exponent = nodes[_LOG_REAL, node] - min(nodes[_S_REAL, node] * lowest, nodes[_S_REAL, node] * highest)
        if not size * math.exp(2 * exponent) > cutoff**2 * first_size or s.imag > FARTHEST:
            break
    return count, vertex, at_vertex


@reducing
def _add_up(terms: Floats, nodes: Floats, count: int) -> tuple[float, float, float]:
    """The sum of some terms; its distance from the sum at twice the step; and the sum of their sizes."""
    total = alternating = sizes = 0.0
    for node in range(count):
        total += terms[node]
        alternating += terms[node] * nodes[_ALTERNATING, node]
        sizes += abs(terms[node])
    return total, abs(alternating), sizes


@compiled
def _integral(terms: Floats, nodes: Floats, count: int, exponents: float) -> tuple[float, float, float]:
    """A sum, the error that refining can reduce, and the rounding error that it cannot."""
    total, coarse_error, sizes = _add_up(terms, nodes, count)
    # Halving the step squares the relative error. The second term allows for a faint, slower part.
    step_error = coarse_error * (coarse_error / (sizes + 1e-300) + 1e-5)
    tail = abs(terms[count - 1]) + abs(terms[count - 2])
    if count == _MOST_NODES:
        tail *= _MOST_NODES
    return total, step_error + tail, _ROUNDING * sizes * (4 + exponents)


@compiled
def _weigh(nodes: Floats, count: int, x: float, real: Floats, imaginary: Floats) -> None:
    for node in range(count):
        size = exp_and_expm1(nodes[_LOG_REAL, node] - nodes[_S_REAL, node] * x)[0]
        sine, cosine = sin_and_cos(nodes[_LOG_IMAG, node] - nodes[_S_IMAG, node] * x)
        weight_real, weight_imaginary = nodes[_WEIGHT_REAL, node], nodes[_WEIGHT_IMAG, node]
        real[node] = size * (cosine * weight_real - sine * weight_imaginary)
        imaginary[node] = size * (sine * weight_real + cosine * weight_imaginary)


@reducing
def _unseen_error(nodes: Floats, count: int, x: float, real: Floats, imaginary: Floats) -> float:
    """Error that comparing two steps can miss.

    That comparison swings with the strike, and may be zero by chance; its quadrature part is then not. And it is
    blind to terms that turn by nearly a circle from one node to the next.
    """
    aliased = quadrature = sizes = 0.0
    for node in range(count - 1):
        turn = nodes[_LOG_IMAG, node + 1] - nodes[_LOG_IMAG, node]
        turn -= (nodes[_S_IMAG, node + 1] - nodes[_S_IMAG, node]) * x
        size = abs(real[node]) + abs(imaginary[node])
        aliased += size if abs(turn) > 5.0 else 0.0
        quadrature += 0.1 * np.int32(node) * nodes[_ALTERNATING, node] * imaginary[node]
        sizes += size
    return aliased + quadrature * quadrature / (sizes + 1e-300)


@compiled
def _residue(skew: float, side: float, vertex: float, k: float) -> tuple[float, float]:
    """What a contour between the poles leaves out of the value, and of its slope."""
    if vertex * (vertex - skew) >= 0:
        return 0.0, 0.0
    return (1 / abs(skew), 0.0) if side * skew > 0 else (k / abs(skew), -side)


@compiled
def _value_strike(
    skew: float,
    side: float,
    x: float,
    nodes: Floats,
    count: int,
    vertex: float,
    at_vertex: float,
    derivatives: bool,
    row: Floats,
) -> bool:
    """Integrate for one strike, and keep the outcome if it beats the row's. True if a finer step cannot help."""
    real, imaginary, terms = nodes[_SCRATCH], nodes[_SCRATCH + 1], nodes[_SCRATCH + 2]
    _weigh(nodes, count, x, real, imaginary)
    k, exponents = math.exp(skew * x), abs(at_vertex) + abs(vertex * x)
    log_scale = at_vertex + (skew - vertex) * x
    total, error, rounding = _integral(real, nodes, count, exponents)
    error += _unseen_error(nodes, count, x, real, imaginary)
    residue, residue_slope = _residue(skew, side, vertex, k)
    half_scale = math.exp(0.5 * log_scale)  # in two halves, so that the product underflows only at the end
    value = total * half_scale * half_scale + residue
    error, rounding = (
        error * half_scale * half_scale,
        rounding * half_scale * half_scale + _ROUNDING * residue,
    )
    settled = error <= max(_RELATIVE_TOLERANCE * value, rounding)
    slope = density = math.nan
    if derivatives:
        for node in range(count):
            lever, up = skew - vertex - nodes[_S_REAL, node], nodes[_S_IMAG, node]
            terms[node] = real[node] * lever + imaginary[node] * up
            imaginary[node] = imaginary[node] * lever - real[node] * up
            real[node] = imaginary[node] * up - terms[node] * (vertex + nodes[_S_REAL, node])
        slope = _integral(terms, nodes, count, exponents)[0] * math.exp(log_scale - skew * x) + residue_slope
        total, density_error, density_rounding = _integral(real, nodes, count, exponents)
        converged = density_error <= max(_DERIVATIVE_TOLERANCE * total, density_rounding)
        if density_error <= max(1e3 * _DERIVATIVE_TOLERANCE * total, density_rounding):
            density = max(total, 0.0) * math.exp(log_scale - 2 * skew * x)
        settled = settled and converged
    if error + rounding < row[ERROR] or (settled and rounding <= 2 * row[ERROR]):
        row[TIME_VALUE], row[ERROR], row[SLOPE], row[DENSITY] = value, error + rounding, slope, density
    return settled or error + rounding < 1e-305


@compiled
def _value_group(
    law: Law, side: float, xs: Floats, derivatives: bool, memory: Floats, values: Floats
) -> bool:
    """Value strikes on one contour. False if they have to be split up, which a lone strike never does."""
    lowest, highest = xs[0], xs[-1]
    alone = lowest == highest
    crossing = crossing_for(law, 0.5 * (lowest + highest), side)
    least, most = lean_range(law, lowest, highest)
    if crossing.level == -math.inf:
        value, slope = _residue(law.skew, side, crossing.low, math.exp(law.skew * lowest))
        for index in range(len(xs) if alone else 0):
            values[index, TIME_VALUE], values[index, ERROR] = value, _ROUNDING * value
            values[index, SLOPE], values[index, DENSITY] = slope, 0.0
        return alone
    if not alone and ((highest - lowest) * (crossing.high - crossing.low) > 20 or most - least < 0.3):
        return False
    for other in range(len(_OTHER_LEANS) + 1 if alone else 1):
        if other:
            least, most = _OTHER_LEANS[other - 1, 0], _OTHER_LEANS[other - 1, 1]
        settled = False
        for attempt in range(_LONE_ATTEMPTS if alone else _GROUP_ATTEMPTS):
            count, vertex, at_vertex = _lay_nodes(
                law, crossing, least, most, lowest, highest, attempt, derivatives, memory[-1], memory
            )
            settled = True
            for index in range(len(xs)):
                row = values[index]
                settled &= _value_strike(
                    law.skew, side, xs[index], memory, count, vertex, at_vertex, derivatives, row
                )
            if settled or count == _MOST_NODES:
                break
        # A lone strike is on its own saddle, so there is no better contour to hope for on account of rounding.
        tolerance = _RELATIVE_TOLERANCE * (100 if alone else 2)
        for index in range(len(xs)):
            settled &= values[index, ERROR] <= tolerance * values[index, TIME_VALUE] + 1e-305
        if settled:
            return True
    return alone


@compiled
def _value_side(
    law: Law, side: float, xs: Floats, first: int, stop: int, derivatives: bool, values: Floats
) -> None:
    """Value the puts (`side` −1) or the calls (+1) at xs[first:stop]."""
    memory = np.empty((_ROWS, max(_MOST_NODES + 8, WORKSPACE)))
    size = stop - first
    while first < stop:
        end = min(first + size, stop)
        if _value_group(law, side, xs[first:end], derivatives, memory, values[first:end]):
            first, size = end, 2 * (end - first)
        else:
            size = (end - first) // 2


@compiled
def _without_idle_noise(pieces: Records) -> Records:
    """While a variance that starts at zero has no drift, its parameters would only place a false singularity."""
    pieces = pieces.copy()
    for index in range(len(pieces)):
        if pieces[index].drift != 0:
            break
        pieces[index].vol = pieces[index].xi = 0.0
    return pieces


@compiled
def smile_values(
    pieces: Records,
    start: float,
    skew: float,
    expiry: float,
    forward: float,
    unit: float,
    strikes: Floats,
    derivatives: bool,
) -> Floats:
    """`value_smile` for compiled callers. `unit` is the price that the model's levels are measured in."""
    if start == 0 and pieces[0].drift == 0:
        pieces = _without_idle_noise(pieces)
    law = law_at(pieces, start, skew, expiry)
    values, xs = np.zeros((len(strikes), COLUMNS)), np.empty(len(strikes))
    first, calls, stop = 0, 0, len(strikes)
    for index in range(len(strikes)):
        offset = (strikes[index] - forward) / unit
        k = (unit - skew * forward + skew * strikes[index]) / unit
        calls += offset < 0
        if abs(skew * offset) < 0.5:
            xs[index] = math.log1p(skew * offset) / skew if abs(skew * offset) > 1e-17 else offset
        elif k > 0:
            xs[index] = math.log(k) / skew
        elif offset < 0:  # below the floor, or above the cap, that the skew puts on the underlying
            first = index + 1
        else:
            stop = min(stop, index)
    if law.variance < 1e-90:
        first = calls = stop = 0
    for index in range(first, stop):
        values[index, TIME_VALUE], values[index, ERROR] = math.nan, math.inf
    _value_side(law, -1.0, xs, first, calls, derivatives, values)
    _value_side(law, 1.0, xs, calls, stop, derivatives, values)
    for index in range(len(strikes)):
        if first <= index < stop:
            # Rounding alone can take a value past its bounds, and by no more than the error reported.
            side = 1.0 if index >= calls else -1.0
            ceiling = (
                math.inf if skew == 0 else _residue(skew, side, 0.5 * skew, math.exp(skew * xs[index]))[0]
            )
            if values[index, TIME_VALUE] < 0:
                values[index, TIME_VALUE] = 0.0
            elif values[index, TIME_VALUE] > ceiling > 0:
                values[index, TIME_VALUE] = ceiling
        values[index, TIME_VALUE] *= unit
        values[index, ERROR] *= unit
        values[index, DENSITY] /= unit
        if not derivatives:
            values[index, SLOPE] = values[index, DENSITY] = math.nan
    return values
