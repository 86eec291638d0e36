"""The built-in fading of each sub-carrier.

Each draw is a hash of the seed, the device, the link and the sub-carrier. So it does not depend on
NumPy's generators, and a sweep keeps the draws that its points have in common.
"""

import numpy as np

from nomagym.basics.arrays import Array, Floats
from nomagym.tti import TTI, records_of

_OWN_STREAM = 0x5E1EC71FE  # so that these draws have nothing in common with the TTI's


class ProblemGenerator(np.random.Generator):
    """The generator that `Physics.gains` is given. It also knows the problem's seed."""

    def __init__(self, seed: int) -> None:
        super().__init__(np.random.PCG64([seed, _OWN_STREAM]))
        self._next_key = seed ^ _OWN_STREAM

    def key(self) -> int:
        """A number for one table of draws: the seed's own, and at each further call another."""
        key = self._next_key
        self._next_key = int(_scrambled(np.array([key], np.uint64))[0])
        return key


def exponentials(tti: TTI, rng: np.random.Generator) -> Floats:
    """A draw with mean 1 for each request and sub-carrier."""
    key = rng.key() if isinstance(rng, ProblemGenerator) else rng.bit_generator.random_raw()
    requests = records_of(tti)
    links = 2 * requests["device"].astype(np.uint64) + requests["uplink"]
    counters = (links[:, None] << np.uint64(32)) + np.arange(
        1, tti.subcarriers + 1, dtype=np.uint64
    )
    bits = _scrambled(_scrambled(np.array([key], np.uint64)) + _scrambled(counters))
    uniform = ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
    draws: Floats = -np.log(uniform)
    return draws


def _scrambled(bits: Array) -> Array:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits
