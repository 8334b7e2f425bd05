"""The random numbers of a block of paths."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from gpu_kernels.program import Array, Program
from gpu_kernels.reference.path import Shock
from gpu_kernels.reference.philox import HALVING_WORDS, PATH_WORDS, Stream
from gpu_kernels.sobol import reverse_bits


def normal_quantile(words: Array, real: Any) -> Array:
    """The normal quantile at the middle of each word's share of (0, 1)."""
    return scipy.special.ndtri((words + 0.5) * 2.0**-32).astype(real, copy=False)


def sobol_words(points: Array, directions: Array, scrambles: Array) -> Array:
    """One coordinate of each point under Owen's scrambling by hashing (Burley 2020), with two seeds a point."""
    table = np.zeros(1, np.uint32)
    for direction in directions[:10]:
        table = np.concatenate([table, table ^ direction])
    words = table[points & 1023]
    for bit in range(10, int(points.max()).bit_length()):
        words ^= (points >> bit & 1) * directions[bit]
    words ^= words * 0x3D20ADEA
    words = (words + scrambles[:, 0]) * (scrambles[:, 1] | 1)
    words ^= words * 0x05526C56
    words ^= words * 0x53A22864
    return reverse_bits(words)


class NormalShock(NamedTuple):
    normal: Array

    def above(self, paths: Array) -> Array:
        return scipy.special.ndtr(-self.normal[paths])


class WordShock(NamedTuple):
    normal: Array
    words: Array

    def above(self, paths: Array) -> Array:
        return ((~self.words[paths] + 0.5) * 2.0**-32).astype(self.normal.dtype, copy=False)


class PseudoDraws:
    """Every draw from Philox."""

    def __init__(self, program: Program, points: Array, groups: Array, purpose: int = PATH_WORDS) -> None:
        self._stream = Stream(points, groups, purpose, program.seed)
        self._real = np.float32 if program.defines["SINGLE"] else np.float64

    def begin(self, step: Any) -> None:
        """Called before each step."""

    def normal(self) -> Array:
        return normal_quantile(self._stream.next(), self._real)

    def shock(self) -> Shock:
        words = self._stream.next()
        return WordShock(normal_quantile(words, self._real), words)


class SobolDraws(PseudoDraws):
    """The first draws of each step from Brownian bridges, built in time order on a stack of spans."""

    def __init__(self, program: Program, points: Array, groups: Array) -> None:
        super().__init__(program, points, groups)
        self._program, self._points, self._groups = program, points, groups
        self._stacks: list[list[Any]] = [[0.0] for _ in range(program.defines["BRIDGED"])]
        self._bridged: list[Array] = []
        self._split = 0

    def begin(self, step: Any) -> None:
        program, stop = self._program, self._split + int(step["bridge_splits"])
        for split in range(self._split, stop):
            for draw, stack in enumerate(self._stacks):
                scrambles = program.scrambles[:, split, draw].take(self._groups, axis=0)
                words = sobol_words(self._points, program.directions[split, draw], scrambles)
                stack.append(_cut(stack, normal_quantile(words, self._real), *program.splits[split]))
        self._split, self._bridged = stop, []
        early, late = step["bridge_early"], step["bridge_late"]
        for stack in self._stacks:
            self._bridged.append(_cut(stack, super().normal(), early, late) if late > 0 else stack.pop())

    def normal(self) -> Array:
        return self._bridged.pop(0) if self._bridged else super().normal()

    def shock(self) -> Shock:
        return NormalShock(self.normal())


def _cut(stack: list[Any], fresh: Array, early: float, late: float) -> Array:
    span = stack[-1]
    stack[-1] = late * span - early * fresh
    return early * span + late * fresh


class HalvedDraws:
    """Two half steps that add up to one step of the unhalved run."""

    def __init__(self, whole: PseudoDraws, detail: PseudoDraws) -> None:
        self._whole, self._detail = whole, detail
        self._is_first_half = False
        self._second_half: list[Array] = []

    def begin(self, step: Any) -> None:
        self._is_first_half = not self._is_first_half
        if self._is_first_half:
            self._whole.begin(step)

    def normal(self) -> Array:
        if not self._is_first_half:
            return self._second_half.pop(0)
        whole, detail = self._whole.normal(), self._detail.normal()
        self._second_half.append((whole - detail) * math.sqrt(0.5))
        return (whole + detail) * math.sqrt(0.5)

    def shock(self) -> Shock:
        return NormalShock(self.normal())


def sampler_for(program: Program, points: Array, groups: Array) -> PseudoDraws | HalvedDraws:
    """The draws that a program asks for."""
    whole = (SobolDraws if program.defines["SOBOL"] else PseudoDraws)(program, points, groups)
    if program.defines["HALVED"]:
        return HalvedDraws(whole, PseudoDraws(program, points, groups, HALVING_WORDS))
    return whole
