"""Disjoint ranges of TTI seeds for testing, validation and training."""

import numpy as np

_SPAN = 2**40
TEST = range(_SPAN, 2 * _SPAN)
VALIDATION = range(2 * _SPAN, 3 * _SPAN)
LIMIT = 2**63


def training_seed(rng: np.random.Generator) -> int:
    """A random seed from 2**62 up: far from the held-out ranges and from hand-picked seeds."""
    return 2**62 + (int(rng.bit_generator.random_raw()) >> 2)
