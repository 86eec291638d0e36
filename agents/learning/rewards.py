"""The traffic environment as a learner sees it."""

from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.acting.values import PacketValues
from agents.vec_env import NomaVecEnv
from nomagym.compiled import Observation
from nomagym.sources import Source


class ValuedVecEnv(NomaVecEnv):
    """A delivery earns its packet's value, which allows for later TTIs: a TTI is an episode."""

    def __init__(self, num_envs: int, source: Source, values: PacketValues) -> None:
        super().__init__(num_envs, source)
        self._values = values

    def reset(self) -> Observation:
        observation = super().reset()
        self._worth, self._indices = self._values(self.episodes), self.episodes.indices()
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, dones, infos = super().step_wait()
        delivering = rewards.nonzero()[0]
        rewards[delivering] = self._worth[delivering, self._actions[delivering]]
        for n in dones.nonzero()[0].tolist():
            infos[n]["TimeLimit.truncated"] = False
        indices = self.episodes.indices()
        dones, self._indices = dones | (indices != self._indices), indices
        if len(changed := dones.nonzero()[0]):
            self._worth[changed] = self._values(self.episodes.copies(changed))
        return observation, rewards, dones, infos
