"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers: as easy as 1, 2, 3")."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

PATH_WORDS, HALVING_WORDS, SCRAMBLE_WORDS = range(3)
"""The last word of the counter, which keeps the uses of one seed apart."""


def philox(counter: Sequence[Any], key: int) -> list[NDArray[np.uint32]]:
    """Four random words for a counter of four, each an array or a number, and a 64-bit key."""
    a, b, c, d = (np.array(word, np.uint64) for word in np.broadcast_arrays(*counter))
    key_low, key_high = key & 0xFFFFFFFF, key >> 32
    high = np.empty_like(a)
    for _ in range(10):  # in place; the high half of each word is rubbish until it is masked off
        for word, partner, multiplier, round_key in (
            (a, d, 0xD2511F53, key_high),
            (c, b, 0xCD9E8D57, key_low),
        ):
            word &= 0xFFFFFFFF
            word *= multiplier
            partner ^= np.right_shift(word, 32, out=high)
            partner ^= round_key
        a, b, c, d = b, c, d, a
        key_low, key_high = key_low + 0x9E3779B9, key_high + 0xBB67AE85
    return [word.astype(np.uint32) for word in (a, b, c, d)]


class Stream:
    """Each path's words in order. Word n is part n mod 4 of the counter (point, group, n // 4, purpose)."""

    def __init__(self, points: NDArray[Any], groups: NDArray[Any], purpose: int, seed: int) -> None:
        self._points, self._groups, self._purpose, self._seed = points, groups, purpose, seed
        self._position = 0
        self._words: list[NDArray[np.uint32]] = []

    def next(self) -> NDArray[np.uint32]:
        block, part = divmod(self._position, 4)
        if part == 0:
            self._words = philox((self._points, self._groups, block, self._purpose), self._seed)
        self._position += 1
        return self._words[part]
