"""What a path is worth at an expiry."""

import math
from typing import Any

import numpy as np
import scipy

from gpu_kernels.reference.path import Outcome, Values


def payoff_value(outcome: Outcome, expiry: Any, payoff: Any, *, conditional: bool) -> Values:
    """E max(weight × (underlying − strike × numeraire), 0), given the path."""
    receive = payoff["weight"] * outcome.asset
    pay = payoff["weight"] * payoff["strike"] * outcome.numeraire
    value = receive - pay
    if conditional and expiry["normal"]:
        deviation = abs(payoff["weight"]) * outcome.deviation
        distance = value / deviation
        bachelier = value * scipy.special.ndtr(distance) + deviation * np.exp(-0.5 * distance**2) / math.sqrt(
            2 * math.pi
        )
        value = np.where(deviation > 1e-300, bachelier, value)
    elif conditional:
        ratio, side = receive / pay, np.sign(receive)
        middle, half = np.log(ratio) / outcome.deviation, 0.5 * outcome.deviation
        black = receive * scipy.special.ndtr(side * (middle + half)) - pay * scipy.special.ndtr(
            side * (middle - half)
        )
        value = np.where((ratio > 1e-300) & (ratio < 1e300) & (outcome.deviation > 1e-300), black, value)
    return np.maximum(value, 0.0)
