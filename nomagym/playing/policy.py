"""Any policy as a scheduler, so that it can be measured against the optimum."""

import copy
import inspect
import random
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from nomagym.allocation import Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine.columns import Kind
from nomagym.traffic.timeline import Timeline
from nomagym.tti import POWER_RULES, TTI, records_of

_FOR_TRAINING = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")


def from_policy(
    policy: Any, env: Any = None, *, power: str | None = None, deterministic: bool = True
) -> Scheduler:
    """A scheduler that gets the score which the policy earns in its own environment.

    It plays each problem in that environment, wrappers and all, and leaves it as it was. Where
    that cannot be done, it raises an `InputError` that names the cause.

    Args:
        policy: a Stable-Baselines3 model, which is given the mask if it takes one, or any function
            from an observation to an action. A function with an argument `info` gets that too.
        env: the environment that it was trained on, with its wrappers, or the environment's id.
            By default it is a model's own, or else what its spaces fit, or else `NomaSlice-v0`.
        power: the power rule; by default that of `env`.
        deterministic: for a model.
    """
    own = policy.get_env() if callable(getattr(policy, "get_env", None)) else None
    chooser = _Chooser(policy, checks.flag("deterministic", deterministic))
    return _Playing(chooser, own if env is None else env, power, own is not None and env is None)


class _Chooser:
    """One way to ask a model or a function for an action."""

    def __init__(self, policy: Any, deterministic: bool) -> None:
        self._predicts = callable(getattr(policy, "predict", None))
        if not (self._predicts or callable(policy)):
            raise InputError(f"policy must be a model or a function, not {checks.shown(policy)}")
        self.policy, self._deterministic, self.state = policy, deterministic, None
        if self._predicts and hasattr(policy, "get_env"):  # the same weights, without the baggage
            self.policy = copy.copy(policy)
            vars(self.policy).update(dict.fromkeys(vars(policy).keys() & _FOR_TRAINING))
            self.policy.action_space = copy.deepcopy(policy.action_space)
        try:
            self._takes = set(
                inspect.signature(policy.predict if self._predicts else policy).parameters
            )
        except ValueError:  # a built-in function
            self._takes = set()

    def reset(self) -> None:
        self.state = None
        if not self._predicts and callable(reset := getattr(self.policy, "reset", None)):
            reset()
        if hasattr(self.policy, "get_env"):  # DQN explores through its action space
            self.policy.action_space.seed(random.getrandbits(31))

    def __call__(self, env: Any, observation: Any, info: dict[str, Any], first: bool) -> Any:
        if not self._predicts:
            return self.policy(observation, **({"info": info} if "info" in self._takes else {}))
        options = {"deterministic": self._deterministic}
        if "action_masks" in self._takes:
            options["action_masks"] = env.get_wrapper_attr("action_masks")()
        action, self.state = self.policy.predict(
            observation, self.state, np.array([first]), **options
        )
        return action


class _Playing:
    def __init__(self, chooser: _Chooser, env: Any, power: str | None, own_env: bool) -> None:
        from nomagym.playing import spaces, trained
        from nomagym.playing.wrapping import Wrapping

        policy, self._chooser = chooser.policy, chooser
        guessed = env is None or isinstance(env, str)
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)
        if guessed:
            ids = [kind.value for kind in Kind]
            given = env and checks.choice("env", env.rpartition(":")[2], ids)
            name, rows, observe_mask = trained.bare_env(policy, given)
            env = gym.make(name, observe_mask=observe_mask).unwrapped
        self._wrapping = wrapping = Wrapping(env)
        kind, usual = wrapping.episodes.kind, wrapping.episodes.power
        if guessed:
            usual = trained.power_of(policy)
            wrapping.spaces = [
                spaces.observation_space(rows, kind, observe_mask),
                spaces.action_space(rows),
            ]
        self._rows = rows if guessed else wrapping.episodes.rows
        self.power = checks.choice("power", usual if power is None else power, POWER_RULES)
        wrapping.episodes = wrapping.episodes.fixed_size(self._rows, self.power)
        self._any_size = wrapping.plain and not hasattr(policy, "observation_space")
        if not self._any_size:
            trained.check_spaces(policy, wrapping.spaces, kind.value, guessed)
        if not own_env:
            trained.check_statistics(policy, wrapping)
        self.takes_timelines, self.illegal_actions = kind.timelines, 0
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        """Policies and wrappers often hold lambdas. A live environment's state stays here."""
        with self._wrapping.borrowed():
            return _restored, (cloudpickle.dumps(vars(self)),)

    def reset(self) -> None:
        """Begin a timeline that is handed over TTI by TTI."""
        self._amid = False

    def __call__(self, problem: TTI | Timeline) -> Any:
        from nomagym.playing.episodes import refusing_others

        whole = isinstance(problem, Timeline)
        tti = problem.ttis[0] if isinstance(problem, Timeline) else problem
        if (requests := len(records_of(tti))) > self._rows and not self._any_size:
            raise InputError(
                f"policy: its spaces hold {self._rows} requests, and tti has {requests}"
            )
        if self.takes_timelines and not whole:
            if self._amid and (self._wrapping.remembers or self._chooser.state is not None):
                raise InputError(
                    "policy: it or its wrappers remember earlier TTIs, so it needs whole "
                    "timelines; pass from_policy's result itself, and not inside a function"
                )
            problem, self._amid = Timeline.of_one(tti), True
        episodes = self._wrapping.episodes
        if episodes.rows != (rows := max(requests, self._rows)):
            episodes = episodes.fixed_size(rows)
        episodes.fixed = problem
        with self._wrapping.borrowed() as env, refusing_others():
            self._play(env, episodes)
            return env.unwrapped.schedule if whole else episodes.allocation_of(0, tti)

    def _play(self, env: Any, episodes: Any) -> None:
        base, chooser, wrapping = env.unwrapped, self._chooser, self._wrapping
        chooser.reset()
        (observation, info), illegal, steps = wrapping.reset(episodes), base.illegal_actions, 0
        began, over = episodes.began, not base.action_masks()[:-1].any()
        while not over:
            action = chooser(env, observation, info, steps == 0)
            if type(env.action_space) is gym.spaces.Discrete:
                last = episodes.rows if wrapping.plain else int(env.action_space.n) - 1
                action = _index(action, last)
            observation, _, terminated, truncated, info = env.step(action)
            observation, steps = wrapping.shown(observation), steps + 1
            over = terminated or truncated or episodes.began != began
            if truncated and not (terminated or episodes.done()[0]):
                raise InputError(
                    f"env: a wrapper such as TimeLimit cut the episode short after {steps} steps; "
                    "pass the environment without it"
                )
        if episodes.began != began or episodes.problem(0) is not episodes.fixed:
            raise InputError(
                "env: a wrapper resets it, or picks its problems; pass it without that"
            )
        self.illegal_actions += base.illegal_actions - illegal


def _index(action: Any, last: int) -> int:
    try:
        index = (action.item() if hasattr(action, "item") else action).__index__()
    except (AttributeError, ValueError, RuntimeError):
        index = -1
    if not 0 <= index <= last:
        raise InputError(f"policy must give an action from 0 to {last}, not {checks.shown(action)}")
    return int(index)


def _restored(state: bytes) -> _Playing:
    playing = object.__new__(_Playing)
    vars(playing).update(cloudpickle.loads(state))
    return playing
