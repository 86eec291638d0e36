"""Random legal play, and the generator of every scheme that draws."""

import zlib

import numpy as np

from nomagym import TTI, Allocation


def generator_for(tti: TTI, seed: int) -> np.random.Generator:
    """The same for one TTI and seed, and independent between TTIs."""
    gains = np.array([device.gain(device.links[0]) for device in tti.devices], "<f4")
    return np.random.default_rng([seed, zlib.crc32(gains.tobytes())])


def random_play(tti: TTI, power: str, seed: int) -> Allocation:
    """Play a uniformly random legal action at every step."""
    from nomagym.compiled import TTIBatch

    batch, rng = TTIBatch.of(tti, power), generator_for(tti, seed)
    observation, _, done, _ = batch.play_and_observe()
    while not done:
        legal = observation["action_mask"].nonzero()[0]
        observation, _, done, _ = batch.play_and_observe(int(legal[rng.integers(len(legal))]))
    return batch.allocation_of(0, tti)
