"""The observations of a user's wrapped environment, for episodes that are played elsewhere."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine.layout import Observation

# These leave observations alone, and some hold files or windows that cannot be copied.
_BYSTANDERS = {
    *("Autoreset", "HumanRendering", "Monitor", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "TimeLimit"),
    *("VecCheckNan", "VecMonitor", "VecVideoRecorder"),
    *("DictInfoToList", "NormalizeReward", "ClipReward", "TransformReward"),
}


class _Feeder(gym.Env[Any, Any]):
    """Takes the environment's place under the wrappers, and returns what it has been given."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.result: tuple[Any, float, dict[str, Any]] = None, 0.0, {}

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return self.result[0], self.result[2]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.result[0], self.result[1], False, False, self.result[2]


def _each(function: Any, observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: function(part) for key, part in observation.items()}
    return function(observation)


def _restacked(env: Any) -> Any:
    """The stack of a `VecFrameStack`, for one environment."""
    stack = env.stacked_obs
    parts = getattr(stack, "sub_stacked_observations", None)
    order = _each(lambda part: "first" if part.channels_first else "last", parts or stack)
    return type(stack)(1, stack.n_stack, stack.observation_space, order)


class Wrapping:
    """Copies of the wrappers around one of our environments, with their statistics frozen.

    They may be Gymnasium's, inside Stable-Baselines3's `VecNormalize` and `VecFrameStack`.
    """

    def __init__(self, env: Any) -> None:
        self._outer: list[Any] = []
        self.space = getattr(env, "single_observation_space", env.observation_space)
        while "venv" in vars(env):
            if "stacked_obs" in vars(env):
                self._outer.insert(0, _restacked(env))
            elif hasattr(type(env), "normalize_obs"):
                self._outer.insert(0, copy.deepcopy(env))
            elif type(env).__name__ not in _BYSTANDERS:
                raise InputError(
                    f"env: {type(env).__name__} is not supported; apply it in a function"
                )
            env = env.venv
        while isinstance(env, gym.vector.VectorWrapper):
            if type(env).__name__ not in _BYSTANDERS:
                raise InputError("env: pass one environment with the wrappers of this batch")
            env = env.env
        env = getattr(env, "envs", [env])[0]
        base = env.unwrapped if isinstance(env, gym.Env) else env
        episodes = getattr(base, "episodes", None) or getattr(base, "_episodes", None)
        if episodes is None:
            raise InputError(
                f"env must be NomaSlice-v0 or NomaTraffic-v0, not {checks.shown(base)}"
            )
        self.rows, self.traffic, self.power = episodes.rows, episodes.traffic, episodes.power
        space: Any = getattr(base, "single_observation_space", base.observation_space)
        self.observe_mask = "action_mask" in space.spaces
        self._feeder = _Feeder(space, gym.spaces.Discrete(self.rows + 1))
        self._inner = self._copied(env)
        self.plain = self._inner is self._feeder and not self._outer

    def _copied(self, env: Any) -> Any:
        if not isinstance(env, gym.Wrapper):
            return self._feeder
        inner = self._copied(env.env)
        if type(env).__name__ in _BYSTANDERS:
            return inner
        if isinstance(env, gym.ActionWrapper) or env.action_space != inner.action_space:
            raise InputError(f"env: {type(env).__name__} changes actions; apply it in a function")
        wrapper = copy.deepcopy(env, {id(env.env): inner})
        if hasattr(wrapper, "update_running_mean"):
            wrapper.update_running_mean = False
        return wrapper

    def show(self, observation: Observation, action: int | None, reward: float, info: Any) -> Any:
        """What the wrappers make of an observation after `action`, or with `None` at a reset."""
        self._feeder.result = observation, reward, info
        seen = (self._inner.reset() if action is None else self._inner.step(action))[0]
        for wrapper in self._outer:
            if hasattr(type(wrapper), "normalize_obs"):
                seen = wrapper.normalize_obs(seen)
                continue
            batch = _each(lambda part: part[None], seen)
            if action is None:
                stacked = wrapper.reset(batch)
            else:
                stacked = wrapper.update(batch, np.zeros(1, np.bool_), [{}])[0]
            seen = _each(lambda part: part[0].copy(), stacked)
        return seen
