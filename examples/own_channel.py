"""Use your own channel model: a function from distances to path loss in dB."""

import gymnasium as gym
import numpy as np

import agents
from nomagym import Scenario


def shadowed(distance_m: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log-distance loss with 8 dB of shadowing. Draw from `rng`, so that seeds repeat."""
    return 30 + 35 * np.log10(distance_m) + rng.normal(0, 8, len(distance_m))


scenario = Scenario.load("paper").replace(channel=shadowed, radius_m=400)

env = gym.make("NomaSlice-v0", scenario=scenario)
env.reset(seed=0)
print(env.unwrapped.tti.devices[0])
print(agents.compare(["ppo-v2", "as-bep"], scenario, ttis=20))
