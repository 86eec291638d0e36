"""Any policy as a scheduler, so that it can be measured against the optimum."""

import inspect
import operator
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from nomagym.allocation import Allocation, Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.engine.columns import widths
from nomagym.engine.layout import Observation
from nomagym.playing import spaces
from nomagym.playing.wrapping import Wrapping
from nomagym.traffic.timeline import require_given_power
from nomagym.tti import POWER_RULES, TTI, records_of

_IDS = ("NomaSlice-v0", "NomaTraffic-v0")


def from_policy(
    policy: Any, env: Any = None, *, power: str | None = None, deterministic: bool = True
) -> Scheduler:
    """A scheduler that plays each TTI with a policy.

    Args:
        policy: a Stable-Baselines3 model, which is given the mask if it takes one, or any function
            from an observation to an action.
        env: the environment that it was trained on, with its wrappers, or the environment's id.
            By default it is a model's own, or else what its spaces fit, or else `NomaSlice-v0`.
        power: the power rule; by default that of `env`.
        deterministic: for a model.
    """
    if env is None and callable(getattr(policy, "get_env", None)):
        env = policy.get_env()
        if "remotes" in vars(getattr(env, "unwrapped", object)):  # its wrappers are out of reach
            raise InputError("env: this model's are in other processes, so pass one like them")
    return _Playing(policy, env, power, checks.flag("deterministic", deterministic))


def _shapes(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: part.shape for key, part in space.spaces.items()}
    return space.shape


class _Playing:
    def __init__(self, policy: Any, env: Any, power: str | None, deterministic: bool) -> None:
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)
        self._predicts = callable(getattr(policy, "predict", None))
        if not (self._predicts or callable(policy)):
            raise InputError(f"policy must be a model or a function, not {checks.shown(policy)}")
        # A model's own `policy` predicts the same, and holds no environment, buffer or log.
        self._policy = getattr(policy, "policy", policy) if self._predicts else policy
        self._deterministic = deterministic
        self._masked = (
            self._predicts and "action_masks" in inspect.signature(self._policy.predict).parameters
        )
        own_space = getattr(policy, "observation_space", None)
        self._wrapping = None if env is None or isinstance(env, str) else Wrapping(env)
        if self._wrapping is None:
            own = _shapes(own_space) if isinstance(own_space, gym.spaces.Dict) else {}
            shape = own.get("requests", ())
            self._rows = shape[0] if shape else 0
            self._traffic = shape[1:] == widths(True)[:1]
            if env is not None:
                self._traffic = checks.choice("env", env.rpartition(":")[2], _IDS) == _IDS[True]
            self._observe_mask = not own or "action_mask" in own
            space = spaces.observation_space(self._rows, self._traffic, self._observe_mask)
        else:
            self._rows, self._traffic = self._wrapping.rows, self._wrapping.traffic
            self._observe_mask, space = self._wrapping.observe_mask, self._wrapping.space
        usual = "given" if self._wrapping is None else self._wrapping.power
        self.power = checks.choice("power", usual if power is None else power, POWER_RULES)
        if self._traffic:
            require_given_power(self.power)
        self._any_size = own_space is None and (self._wrapping is None or self._wrapping.plain)
        if own_space is not None:
            self._check_spaces(own_space, getattr(policy, "action_space", None), space)
        self.reset()

    def _check_spaces(self, observations: Any, actions: Any, expected: Any) -> None:
        if _shapes(observations) != _shapes(expected):
            given = _shapes(expected) if self._rows else "a Dict of requests, cell and action_mask"
            raise InputError(
                f"policy: its observation space is {_shapes(observations)}, and "
                f"{_IDS[self._traffic]} gives {given}; pass the environment that it was "
                "trained on, with its wrappers, as env"
            )
        if actions is not None and getattr(actions, "n", None) != self._rows + 1:
            raise InputError(
                f"policy: its action space is {actions}, not Discrete({self._rows + 1})"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """Policies and wrappers often hold lambdas, which workers need too."""
        return _restored, (cloudpickle.dumps(vars(self)),)

    def reset(self) -> None:
        """Begin an episode: under traffic, one lasts for a timeline."""
        self._action: int | None = None
        self._reward, self._index, self._state = 0.0, -1, None

    def __call__(self, tti: TTI) -> Allocation:
        from nomagym.compiled import TTIBatch

        requests = len(records_of(tti))
        if requests > self._rows and not self._any_size:
            raise InputError(
                f"policy: its spaces hold {self._rows} requests, and tti has {requests}"
            )
        if not self._traffic:
            self.reset()
        self._index += 1
        batch = TTIBatch.of(tti, self.power, rows=max(requests, self._rows), traffic=self._traffic)
        observation, illegal = batch.step_first()[0], False
        done = not observation["action_mask"][:-1].any()
        while not done:
            self._action = self._choose(observation, illegal)
            observation, self._reward, done, illegal = batch.step_first(self._action)
        return batch.allocation_of(0, tti)

    def _choose(self, observation: Observation, illegal: bool) -> int:
        mask, seen = observation["action_mask"].copy(), observation
        if not self._observe_mask:
            del observation["action_mask"]
        if self._wrapping is not None:
            info = {"action_mask": mask, "illegal_action": illegal, "tti": self._index}
            seen = self._wrapping.show(observation, self._action, self._reward, info)
        if self._predicts:
            options: dict[str, Any] = {"action_masks": mask > 0} if self._masked else {}
            first = np.array([self._action is None])
            action, self._state = self._policy.predict(
                seen, self._state, first, deterministic=self._deterministic, **options
            )
        else:
            action = self._policy(seen)
        try:
            index = operator.index(action.item() if hasattr(action, "item") else action)
        except (TypeError, ValueError, RuntimeError):
            index = -1
        if not 0 <= index < len(mask):
            raise InputError(
                f"policy must give an action from 0 to {len(mask) - 1}, not {checks.shown(action)}"
            )
        return index


def _restored(state: bytes) -> _Playing:
    playing = object.__new__(_Playing)
    vars(playing).update(cloudpickle.loads(state))
    return playing
