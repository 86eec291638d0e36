"""A user's environment with its wrappers, borrowed to play on problems of our choice.

The user's own objects play, so whatever refers to them sees the episode: a wrapper, a mask function
or the policy itself. They do so on a copy of their state, and get their own back afterwards.
"""

import contextlib
import copy
import random
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.envs.batched_env import BatchedEnv
from nomagym.envs.episodes import Episodes
from nomagym.envs.single_env import SingleEnv
from nomagym.policies.calling import TEAM_ADVICE
from nomagym.policies.private_names import WRAPPER_ARGUMENTS
from nomagym.views.viewer import Viewer

# The libraries' wrappers that only watch. They are passed over, since some write files.
_ONLY_WATCHING = {
    *("Autoreset", "HumanRendering", "Monitor", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "DictInfoToList"),
    *("VecCheckNan", "VecMonitor", "VecVideoRecorder"),
}
# These fit a cell of any size, and show a policy nothing.
_UNSEEN_BY_A_POLICY = {"NormalizeReward", "ClipReward", "TransformReward", "TimeLimit"}
_SHARED = (*WRAPPER_ARGUMENTS, "spec", "_episodes", "_viewer")


def _library_name(wrapper: Any) -> str:
    """A wrapper's class name, if Gymnasium or Stable-Baselines3 made it."""
    library = type(wrapper).__module__.partition(".")[0] in ("gymnasium", "stable_baselines3")
    return type(wrapper).__name__ if library else ""


def _ends_each_tti(env: Any) -> bool:
    """Whether this pays packet values, and so makes each TTI an episode. We pass it over."""
    return bool(getattr(type(env), "ends_each_tti", False))


def _each(function: Any, observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: function(part) for key, part in observation.items()}
    return function(observation)


class _Normalising:
    """A `VecNormalize` for one environment. It reads the latest statistics, and changes none."""

    name = "VecNormalize"

    def __init__(self, wrapper: Any) -> None:
        self.wrapper = wrapper

    def __getstate__(self) -> Any:
        # Once loaded, the wrapper lacks what it would drop in pickling, and does not pickle again.
        return vars(self).get("_pickled") or cloudpickle.dumps(self.wrapper)

    def __setstate__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self.wrapper = cloudpickle.loads(pickled)

    def __call__(self, observation: Any, first: bool) -> Any:
        return self.wrapper.normalize_obs(observation)


class _Stacking:
    """A `VecFrameStack` for one environment."""

    name = "VecFrameStack"

    def __init__(self, stack: Any) -> None:
        parts = getattr(stack, "sub_stacked_observations", None)
        order = _each(lambda part: "first" if part.channels_first else "last", parts or stack)
        self._stack = type(stack)(1, stack.n_stack, stack.observation_space, order)

    def __call__(self, observation: Any, first: bool) -> Any:
        stack, batch = self._stack, _each(lambda part: np.asarray(part)[None], observation)
        stacked = stack.reset(batch) if first else stack.update(batch, np.zeros(1, bool), [{}])[0]
        return _each(lambda part: part[0].copy(), stacked)


def _is_a_team(env: Any) -> bool:
    """Whether a batch is SuperSuit's, whose rows are the agents of a parallel environment."""
    while env is not None and not type(env).__module__.startswith("supersuit"):
        env = vars(env).get("venv")
    return env is not None


def _unbatched(env: Any) -> tuple[Any, list[Any]]:
    """One environment of a batch, and what the batch's wrappers do to its observations."""
    outer: list[Any] = []
    if _is_a_team(env):
        raise InputError(f"env: it has many agents; {TEAM_ADVICE}")
    while isinstance(env, gym.vector.VectorWrapper) or "venv" in vars(env):
        name, stock = _library_name(env), getattr(type(env), "step_wait", type(env)).__module__
        if (inner := vars(env).get("venv", vars(env).get("env"))) is None:
            raise InputError("env has no environment inside: pass VecNormalize.load(path, venv)")
        if stock.endswith("vec_env.vec_frame_stack"):
            outer.insert(0, _Stacking(env.stacked_obs))
        elif stock.endswith("vec_env.vec_normalize"):
            outer.insert(0, _Normalising(env))
        elif name not in _ONLY_WATCHING | _UNSEEN_BY_A_POLICY:
            raise InputError(
                f"env: the batch wrapper {type(env).__name__} cannot be applied to one episode; "
                "pass one environment with wrappers that do the same"
            )
        env = inner
    if {"remotes", "parent_pipes"} & vars(env).keys():
        raise InputError(
            "env: this batch's environments are in other processes; pass one environment like "
            "them, with its wrappers, or a DummyVecEnv of it inside any VecNormalize"
        )
    env = vars(env).get("envs", [vars(env).get("_batch", env)])[0]
    return env.single() if isinstance(env, BatchedEnv) else env, outer


class BorrowedEnv:
    """A user's environment, taken apart so that it can play our problems.

    Attributes:
        layers: the environment and then its wrappers, innermost first.
        outer: what the wrappers of its batch do to an observation.
        source: the scenario that it draws from, or `None` if it plays one fixed problem.
        plain: whether no wrapper changes what a policy sees or does.
        ends_each_tti: whether the policy was trained with each TTI as an episode.
        remembers: whether a wrapper keeps anything from one step to the next.
    """

    def __init__(self, env: Any) -> None:
        if not hasattr(env, "observation_space") and not hasattr(env, "venv"):
            raise InputError(f"env must be an environment or its id, not {checks.shown(env)}")
        single, self.outer = _unbatched(env)
        self.spaces = [
            getattr(env, f"single_{name}" if isinstance(env, gym.vector.VectorEnv) else name)
            for name in ("observation_space", "action_space")
        ]
        chain = [single]
        while isinstance(chain[0], gym.Wrapper):
            chain.insert(0, chain[0].env)
        if not isinstance(base := chain[0], SingleEnv):
            raise InputError(f"env must be one of nomagym's, not {checks.shown(base)}")
        self.episodes: Episodes = base._episodes.single_with(base._episodes.observed_rows)
        acting = [one for one in chain if _library_name(one) not in _ONLY_WATCHING]
        self.layers: list[Any] = [one for one in acting if not _ends_each_tti(one)]
        self.source = base._episodes.source if base._episodes.fixed is None else None
        self._chain = chain
        own = {"_viewer": Viewer(None), "render_mode": None, "_strict": False, "spec": None}
        self._states = [self._state_of(base) | own | {"_episodes": self.episodes}]
        self.copy_wrappers()
        seen = [
            layer for layer in self.layers[1:] if _library_name(layer) not in _UNSEEN_BY_A_POLICY
        ]
        self.plain = not (seen or self.outer)
        # A wrapper with a memory clears it at a reset.
        self.remembers = any(isinstance(wrapper, _Stacking) for wrapper in self.outer) or any(
            not type(layer).reset.__module__.startswith("gymnasium.core") for layer in seen
        )
        self.ends_each_tti = any(map(_ends_each_tti, [*chain, getattr(env, "unwrapped", env)]))
        if self.ends_each_tti and self.remembers:
            raise InputError(
                "env: a wrapper with a memory would be cleared at each TTI under packet values, "
                "and not when it is measured; train without it, or on the environment's own reward"
            )

    def __getstate__(self) -> dict[str, Any]:
        """A copy in a worker has no training to follow, and keeps the wrappers' state as it is."""
        return vars(self) | {"_chain": None, "source": None}

    def _state_of(self, layer: Any) -> dict[str, Any]:
        """A copy of a layer's attributes, which still refer to the other layers themselves."""
        kept = {id(each): each for each in self._chain}
        state = dict(vars(layer))
        for name, value in state.items():
            if name not in _SHARED:
                with contextlib.suppress(TypeError, RuntimeError):  # an open file or a lock
                    state[name] = copy.deepcopy(value, kept)
        return state

    def copy_wrappers(self) -> None:
        """Take the wrappers' present state, so that their statistics follow training."""
        if self._chain is None:
            return
        self._states[1:] = [
            self._state_of(wrapper) | {"env": inner} for inner, wrapper in pairwise(self.layers)
        ]
        with self.borrowed():
            for layer in self.layers:
                if hasattr(type(layer), "update_running_mean"):
                    layer.update_running_mean = False

    def described(self) -> str:
        """What a policy is played in, for a comparison to print."""
        names = [type(layer).__name__ for layer in self.layers[1:]]
        names += [wrapper.name for wrapper in self.outer]
        wrappers = f"inside {', '.join(names)}" if names else "with no wrappers"
        if self.statistics():
            return f"{self.episodes.kind.id}, {wrappers}, on normalised observations"
        return f"{self.episodes.kind.id}, {wrappers}, with no normalising statistics"

    def statistics(self) -> list[Any]:
        """The running means of the wrappers that normalise observations."""
        held = [*self._states, *(vars(o.wrapper) for o in self.outer if hasattr(o, "wrapper"))]
        found = [s["obs_rms"] for s in held if s.get("norm_obs", True) and "obs_rms" in s]
        return [one for each in found for one in (each.values() if type(each) is dict else [each])]

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[Any]:
        """Yield the outermost wrapper. Inside, the layers have our copy of their state."""
        own = [vars(layer) for layer in self.layers]
        try:
            for layer, state in zip(self.layers, self._states, strict=True):
                layer.__dict__ = state
            yield self.layers[-1]
        finally:
            for layer, state in zip(self.layers, own, strict=True):
                layer.__dict__ = state

    def reset(self, episodes: Episodes) -> tuple[Any, dict[str, Any]]:
        """While borrowed: begin the episode that `episodes` is fixed to."""
        self.episodes = self.layers[0]._episodes = episodes
        seed = random.getrandbits(31)  # a comparison seeds this generator
        self.layers[-1].action_space.seed(seed)
        observation, info = self.layers[-1].reset(seed=seed)
        return self.as_policy_sees(observation, True), info

    def as_policy_sees(self, observation: Any, first: bool = False) -> Any:
        """What a batch's wrappers make of an observation."""
        for wrapper in self.outer:
            observation = wrapper(observation, first)
        return observation
