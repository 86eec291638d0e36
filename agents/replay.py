"""A replay buffer with n-step returns, small enough to save at every checkpoint."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.buffers import BaseBuffer
from stable_baselines3.common.type_aliases import DictReplayBufferSamples

Array = NDArray[Any]


class CompactReplay(BaseBuffer):
    """Keeps each observation once, with its requests in half precision. Returns are undiscounted.

    The stock buffer for Dict observations has no n-step returns, and is four times the size.
    """

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        device: torch.device | str,
        n_envs: int,
        optimize_memory_usage: bool,
        steps: int,
    ) -> None:
        super().__init__(buffer_size // n_envs, observation_space, action_space, device, n_envs)
        self.steps = steps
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
        """Steps whose n successors are stored."""
        back = np.random.randint(self.steps + 1, self.size() + 1, batch_size)
        return self._get_samples((self.pos - back) % self.buffer_size)

    def _get_samples(self, batch_inds: Array, env: Any = None) -> Any:
        arrays, envs = self.arrays, np.random.randint(self.n_envs, size=len(batch_inds))
        span = (batch_inds[:, None] + np.arange(self.steps)) % self.buffer_size, envs[:, None]
        dones = arrays["dones"][span]
        same_episode = np.cumsum(dones, 1) - dones == 0
        whole = ~(arrays["dropped"][span] & same_episode).any(1)
        first, envs = batch_inds[whole], envs[whole]
        rewards = (arrays["rewards"][span] * same_episode).sum(1, keepdims=True)
        return DictReplayBufferSamples(
            observations=self._observations(first, envs),
            actions=torch.from_numpy(arrays["actions"][first, envs][:, None]),
            next_observations=self._observations((first + self.steps) % self.buffer_size, envs),
            dones=torch.from_numpy(dones.any(1, keepdims=True)[whole]).float(),
            rewards=torch.from_numpy(rewards[whole]),
        )

    def _observations(self, times: Array, envs: Array) -> dict[str, torch.Tensor]:
        return {key: torch.from_numpy(self.arrays[key][times, envs]) for key in self._keys}
