"""The order in which a Brownian bridge is built, so that a path can be walked forwards with a short stack."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVELS = 6
"""Sobol points halve the horizon this many times. Philox fills in the steps within the 64 spans that result."""


class Bridge(NamedTuple):
    """Each cut rotates a span's standardised increment and a fresh normal into those of its two parts.

    `early` and `late` are the square roots of the parts' shares of the span.
    """

    splits: dict[str, NDArray[Any]]  # the cuts by Sobol points, in the order that a path meets them
    ranks: NDArray[Any]  # each split's importance: 0 for the whole horizon, and then level by level
    steps: dict[str, NDArray[Any]]  # the splits before each step, and the cut that takes it off its span


def plan_bridge(durations: NDArray[Any]) -> Bridge:
    """The bridge over steps of these lengths."""
    splits_before, late = np.zeros(len(durations)), np.zeros(len(durations))
    early = np.ones(len(durations))
    splits_before[0] = 1
    shares, places = [(0.0, 1.0)], [0]

    def divide(first: int, stop: int, place: int) -> None:
        span = durations[first:stop]
        if stop - first == 1 or place >= 1 << LEVELS:
            remaining = np.cumsum(span[::-1])[::-1]
            early[first:stop], late[first : stop - 1] = span / remaining, remaining[1:] / remaining[:-1]
            return
        half = (stop - first) // 2
        splits_before[first] += 1
        shares.append((span[:half].sum() / span.sum(), span[half:].sum() / span.sum()))
        places.append(place)
        divide(first, first + half, 2 * place)
        divide(first + half, stop, 2 * place + 1)

    divide(0, len(durations), 1)
    roots = np.sqrt(shares)
    # A kernel ends a span where `late` is zero, so no other step's may round to zero in single precision.
    late = np.where(late > 0, np.maximum(np.sqrt(late), 1e-30), 0.0)
    return Bridge(
        splits={"early": roots[:, 0], "late": roots[:, 1]},
        ranks=np.argsort(np.argsort(places)),
        steps={"splits": splits_before, "early": np.sqrt(early), "late": late},
    )
