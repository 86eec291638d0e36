"""Our compiled batch of environments, behind Stable-Baselines3's `VecEnv` interface."""

import pkgutil
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from agents import rewards
from agents.recipes import RECIPES
from nomagym import ClusterTTI
from nomagym.basics.arrays import Observation
from nomagym.envs.batched_env import BatchedEnv
from nomagym.kinds import Kind, features_of, with_features
from nomagym.sources import SourceLike, load_source

_INFO = frozenset(("illegal_action", "tti", "delivered", "cost"))
_PER_ENVIRONMENT = ("tti", "allocation", "timeline", "schedule")


def _kind(source: Any, arguments: dict[str, Any]) -> Kind:
    """The environment that can play both the source and any fixed timeline."""
    features = features_of(source)
    if isinstance(arguments.get("tti"), ClusterTTI):
        features |= arguments["tti"].features
    if (timeline := arguments.get("timeline")) is not None:
        features |= features_of(load_source(timeline))
    return with_features(features)


class NomaVecEnv(VecEnv):
    """`num_envs` environments that offer MaskablePPO their masks.

    Further arguments are those of the environment that the scenario or timeline is played in.
    """

    # Rewards are divided by this, which may be an array by episode. Returns in `info` are not.
    reward_unit: Any = 1.0
    reward_limit = np.inf  # and then cut off at plus and minus this

    def __init__(self, num_envs: int, scenario: SourceLike = "paper", **arguments: Any) -> None:
        source = load_source(scenario)
        entry_point = gym.spec(_kind(source, arguments).id).vector_entry_point
        self._batch: BatchedEnv = pkgutil.resolve_name(str(entry_point))(
            num_envs, source, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self._actions: NDArray[Any] = np.zeros(num_envs, np.int64)
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, np.int64)
        super().__init__(
            num_envs, self._batch.single_observation_space, self._batch.single_action_space
        )
        self.metadata["render_fps"] = self._batch.metadata["render_fps"]

    @property
    def episodes(self) -> Any:
        """The batch's state, for a trainer that plays it in compiled code."""
        return self._batch.episodes

    def reset(self) -> Observation:
        observation, _ = self._batch.reset(seed=self._seeds)
        for n, options in enumerate(self._options):
            if options:
                only = {**options, "reset_mask": np.arange(self.num_envs) == n}
                observation, _ = self._batch.reset(options=only)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observation

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        unit = np.array(self.reward_unit)  # before any new episode changes it
        observation, earned, terminated, truncated, info = self._batch.step(self._actions)
        self._returns += earned
        self._lengths += 1
        dones = terminated | truncated
        # Where an episode has ended, Stable-Baselines3 wants its last step's info.
        last, infos = info.get("final_info", info), [dict[str, Any]() for _ in dones]
        for key in _INFO.intersection(info):
            for each, value in zip(
                infos, np.where(dones, last[key], info[key]).tolist(), strict=True
            ):
                each[key] = value
        for n in dones.nonzero()[0].tolist():
            infos[n] |= {
                "terminal_observation": info["final_obs"][n],
                "TimeLimit.truncated": not terminated[n],
                "episode": {"r": float(self._returns[n]), "l": int(self._lengths[n])},
            }
            self._returns[n] = self._lengths[n] = 0
        paid = (earned / unit).clip(-self.reward_limit, self.reward_limit)
        return observation, paid.astype(np.float32), dones, infos

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"the batch has no method {method_name!r} for single environments")
        results = getattr(self._batch, method_name)(*args, **kwargs)
        return [results[n] for n in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in _PER_ENVIRONMENT:
            values = getattr(self._batch, f"{attr_name}s")
            return [values[n] for n in self._get_indices(indices)]
        return [getattr(self._batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the batch holds no single environments")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self._batch.render())

    def close(self) -> None:
        self._batch.close()


class PacketValueVecEnv(NomaVecEnv):
    """The same batch with packet values as its reward, and each TTI as an episode."""

    ends_each_tti = True

    def __init__(self, num_envs: int, scenario: SourceLike, values: Any, **arguments: Any) -> None:
        super().__init__(num_envs, scenario, **arguments)
        self.packet_values = rewards.load_values(values, self.episodes.kind)
        self._payer = rewards.Payer(self.episodes, self.packet_values)

    def reset(self) -> Observation:
        seed, observation = self._seeds[0], super().reset()
        self._payer.reset(seed)
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, own, timeline_over, infos = super().step_wait()
        paid, dones = self._payer.pay(self._actions, own, timeline_over)
        for n in (dones & ~timeline_over).nonzero()[0].tolist():
            last = {key: part[n] for key, part in observation.items()}  # type: ignore[union-attr]
            infos[n] |= {"terminal_observation": last, "TimeLimit.truncated": False}
        return observation, paid, dones, infos


def make(num_envs: int, source: SourceLike, reward: Any, **arguments: Any) -> NomaVecEnv:
    """A batch with its own reward, or with packet values wherever packets can wait."""
    has_values = RECIPES[_kind(source, arguments)].shipped_values is not None
    if reward == "env" or (reward == "values" and not has_values):
        return NomaVecEnv(num_envs, source, **arguments)
    return PacketValueVecEnv(num_envs, source, reward, **arguments)
