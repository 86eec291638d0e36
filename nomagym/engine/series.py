"""Two functions as power series. Unlike the library's, they compile into vector loops."""

import math

import numpy as np

from nomagym.engine.compiling import inner

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_ARTANH = tuple(1 / (2 * k + 1) for k in range(8, -1, -1))
_ROOT_OF_HALF = np.float64(math.sqrt(0.5)).view(np.int64)


@inner
def _odd_series(terms: tuple[float, ...], x: float) -> float:
    total = 0.0
    for term in terms:
        total = total * (x * x) + term
    return x * total


@inner
def cosine(angle: float) -> float:
    """From 0 to π, to 1e-13."""
    return _odd_series(_SINE, math.pi / 2 - angle)


@inner
def log(number: float) -> float:
    """From 1e-300 to 1e300, to 14 digits."""
    bits = np.float64(number).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    near_one = float(np.int64(bits - (exponent << 52)).view(np.float64))
    rest = 2.0 * _odd_series(_ARTANH, (near_one - 1.0) / (near_one + 1.0))
    return float(exponent * math.log(2.0) + rest)
