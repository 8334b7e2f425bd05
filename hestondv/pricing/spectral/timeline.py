"""The steps that lead back from expiry, and the Runge-Kutta scheme that takes them.

The scheme is the implicit half of ARK4(3)6L[2]SA (Kennedy and Carpenter 2003). It is of fourth order, L-stable and
stiffly accurate, and each stage is one linear solve.
"""

import math
from typing import NamedTuple

import numpy as np

from hestondv._arrays import Floats, Integers
from hestondv._jit import compiled
from hestondv.pricing.transform import last_piece, piece_length
from hestondv.tables.hybrid import HybridTable, rate_terms

STAGES = 6
DIAGONAL = 0.25
STAGE_TIMES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
MIDDLE_STAGE = 1
TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, 1 / 4, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, 1 / 4, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, 1 / 4, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
    ]
)  # fmt: skip
_LATEST_FIRST = np.argsort(STAGE_TIMES)

# Steps are shortest at a piece's end, where the solution adjusts to the piece's parameters.
_GRADING = 1.5
_COARSEST_STEPS = 2


class Timeline(NamedTuple):
    """Steps, the latest first. None crosses a knot."""

    pieces: Integers  # (steps,)
    lengths: Floats  # (steps,)
    rates: Floats  # (steps, STAGES, 4): the columns of `rate_terms`


@compiled
def lay_out(table: HybridTable, expiry: float, planned_expiry: float, splits: int) -> Timeline:
    """Cut each piece's coarsest steps in `splits`. Counts follow `planned_expiry`, so a bump keeps them."""
    last = last_piece(table.pieces, expiry)
    counts, steps = np.empty(last + 1, np.int64), 0
    for piece in range(last + 1):
        planned = piece_length(table.pieces, piece, last, planned_expiry)
        planned = min(planned, table.pieces[piece].end - (table.pieces[piece - 1].end if piece else 0.0))
        counts[piece] = splits * max(1, math.ceil(_COARSEST_STEPS * planned / planned_expiry - 0.01))
        steps += counts[piece]
    pieces, lengths, times = np.empty(steps, np.int64), np.empty(steps), np.empty(steps * STAGES)
    step = 0
    for piece in range(last, -1, -1):
        span, begin = piece_length(table.pieces, piece, last, expiry), 0.0
        if piece > 0:
            begin = table.pieces[piece - 1].end
        end = min(expiry, table.pieces[piece].end)
        for part in range(counts[piece]):
            behind = span * (part / counts[piece]) ** _GRADING
            pieces[step], lengths[step] = piece, span * ((part + 1) / counts[piece]) ** _GRADING - behind
            for rank in range(STAGES):
                time = end - behind - lengths[step] * STAGE_TIMES[_LATEST_FIRST[rank]]
                # A time on the knot itself would get the correlations of the piece before.
                times[len(times) - 1 - step * STAGES - rank] = min(max(time, begin * (1 + 3e-16)), end)
            step += 1
    terms, rates = rate_terms(table, expiry, times), np.empty((steps, STAGES, 4))
    for step in range(steps):
        for rank in range(STAGES):
            for column in range(4):
                rates[step, _LATEST_FIRST[rank], column] = terms[
                    len(times) - 1 - step * STAGES - rank, column
                ]
    return Timeline(pieces, lengths, rates)


@compiled
def step_integral(timeline: Timeline, step: int, column: int) -> float:
    """The integral of one of the rate terms over a step."""
    total = 0.0
    for stage in range(STAGES):
        total += TABLEAU[STAGES - 1, stage] * timeline.rates[step, stage, column]
    return total * timeline.lengths[step]
