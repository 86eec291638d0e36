"""The environments with traffic as a learner sees them."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.acting.values import PacketValues
from agents.learning.computed_critic import seeded_generator
from agents.vec_env import NomaVecEnv
from nomagym.compiled import Integers, Observation
from nomagym.sources import Source

_DRAWS = 128


class ValuedVecEnv(NomaVecEnv):
    """A delivery earns its packet's value, which allows for later TTIs: a TTI is an episode."""

    def __init__(self, num_envs: int, source: Source, values: PacketValues) -> None:
        super().__init__(num_envs, source)
        self._values = values

    def reset(self) -> Observation:
        observation = super().reset()
        self._worth, self._indices = np.zeros(self.episodes.requests.shape), self.episodes.indices()
        self._begin(np.arange(self.num_envs))
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = super().step_wait()
        rewards, indices = self._rewards(rewards), self.episodes.indices()
        dones, self._indices = dones | (indices != self._indices), indices
        if len(changed := dones.nonzero()[0]):
            self._begin(changed)
        return observation, rewards, dones, infos

    def _begin(self, changed: Integers) -> None:
        """These environments have begun a TTI."""
        self._worth[changed] = self._values(self.episodes.copies(changed))

    def _rewards(self, earned: Any) -> Any:
        delivering = earned.nonzero()[0]
        earned[delivering] = self._worth[delivering, self._actions[delivering]]
        return earned


class ExpectingVecEnv(ValuedVecEnv):
    """Under stale reports, a step earns the change in the expected value of its TTI."""

    def __init__(self, num_envs: int, source: Source, values: PacketValues) -> None:
        super().__init__(num_envs, source, values)
        self._channel_draws = self.episodes.channel_draws(_DRAWS)
        self._expected, self._gained = np.zeros((2, num_envs))
        self.episodes.before_transmitting = self._count

    def reset(self) -> Observation:
        self._rng = seeded_generator()
        return super().reset()

    def _begin(self, changed: Integers) -> None:
        super()._begin(changed)
        self._channel_draws.draw(changed, self._rng)
        self._expected[changed] = 0.0

    def _count(self) -> None:
        expected = (self._channel_draws.chances() * self._worth).sum(1)
        self._gained, self._expected = expected - self._expected, expected

    def _rewards(self, earned: Any) -> Any:
        return self._gained.astype(np.float32)
