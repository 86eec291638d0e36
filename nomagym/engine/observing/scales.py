"""The scales that bring every column into [−1, 1], and a quick copy of eight columns."""

import math

import numpy as np

from nomagym.basics.arrays import Floats32
from nomagym.engine.compiling import inlined


@inlined
def squash(value: float | np.float32, scale: float | np.float32) -> np.float32:
    """value / (|value| + scale). It maps any number into (−1, 1), and `scale` to one half."""
    return np.float32(value) / (abs(np.float32(value)) + np.float32(scale))


@inlined
def squash_db(ratio: float, scale_db: float) -> np.float32:
    """`squash` of a ratio in decibels."""
    return squash(10.0 / math.log(10.0) * math.log(max(ratio, 1e-30)), scale_db)


@inlined
def copy_eight(source: Floats32, target: Floats32, at: int) -> None:
    """Copy eight columns. All loads come before any store, so this compiles to one vector move."""
    a, b, c, d = source[at], source[at + 1], source[at + 2], source[at + 3]
    e, f, g, h = source[at + 4], source[at + 5], source[at + 6], source[at + 7]
    target[at], target[at + 1], target[at + 2], target[at + 3] = a, b, c, d
    target[at + 4], target[at + 5], target[at + 6], target[at + 7] = e, f, g, h
