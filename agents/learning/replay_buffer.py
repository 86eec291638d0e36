"""A replay buffer that is small enough to save at every checkpoint."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import BaseBuffer
from stable_baselines3.common.type_aliases import DictReplayBufferSamples

from nomagym.basics.arrays import Array


class CompactReplay(BaseBuffer):
    """Keeps each observation once, with requests in half precision: a quarter of the stock size.

    The next observation is the next one stored. After an episode's end it is never used.
    """

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Dict,
        action_space: spaces.Space[Any],
        device: torch.device | str,
        n_envs: int,
        optimize_memory_usage: bool,
    ) -> None:
        super().__init__(buffer_size // n_envs, observation_space, action_space, device, n_envs)
        shape = (self.buffer_size, n_envs)
        self._keys = list(observation_space.spaces)
        self.arrays: dict[str, Array] = {
            key: np.zeros(shape + (space.shape or ()), "f2" if key == "requests" else space.dtype)
            for key, space in observation_space.spaces.items()
        }
        self.arrays |= {
            "actions": np.zeros(shape, np.int64),
            "rewards": np.zeros(shape, np.float32),
            "dones": np.zeros(shape, np.bool_),
            "dropped": np.zeros(shape, np.bool_),  # the episode was abandoned after this step
        }

    def add(
        self, obs: Any, next_obs: Any, action: Array, reward: Array, done: Array, infos: Any
    ) -> None:
        entry = {**obs, "actions": action, "rewards": reward, "dones": done, "dropped": False}
        for key, value in entry.items():  # torch converts to half precision far faster
            torch.from_numpy(self.arrays[key][self.pos]).copy_(torch.as_tensor(value))
        self.pos = (self.pos + 1) % self.buffer_size
        self.full = self.full or self.pos == 0

    def abandon_episodes(self) -> None:
        """Say that the next step will not continue the episodes stored last."""
        self.arrays["dropped"][self.pos - 1] = ~self.arrays["dones"][self.pos - 1]

    def sample(self, batch_size: int, env: Any = None) -> Any:
        """Any steps but the newest, whose next observation is still to come."""
        back = np.random.randint(2, self.size() + 1, batch_size)
        return self._get_samples((self.pos - back) % self.buffer_size)

    def _get_samples(self, batch_inds: Array, env: Any = None) -> Any:
        envs = np.random.randint(self.n_envs, size=len(batch_inds))
        whole = ~self.arrays["dropped"][batch_inds, envs]
        times, envs = batch_inds[whole], envs[whole]
        actions, rewards, dones = (
            torch.from_numpy(self.arrays[key][times, envs][:, None])
            for key in ("actions", "rewards", "dones")
        )
        following = self._observations((times + 1) % self.buffer_size, envs)
        return DictReplayBufferSamples(
            self._observations(times, envs), actions, following, dones.float(), rewards
        )

    def _observations(self, times: Array, envs: Array) -> dict[str, torch.Tensor]:
        return {key: torch.from_numpy(self.arrays[key][times, envs]) for key in self._keys}
