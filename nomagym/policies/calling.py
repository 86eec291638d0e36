"""Asking a model, a torch module or a plain function for an action, each in its own way."""

import contextlib
import copy
import inspect
import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.basics.failures import described
from nomagym.envs.multi_agent import by_agent, joined
from nomagym.policies import private_names

_ADVICE = "pass a function from an observation, which is a dict of NumPy arrays, to an action"
TEAM_ADVICE = (
    "for a model of many agents, pass a function from a dict of observations to a dict of actions, "
    "with what nomagym.parallel_env gave as env, and apply any wrappers in that function"
)


def _signature(function: Any) -> inspect.Signature | None:
    """A torch module is called through `forward`. A built-in function may have no signature."""
    try:
        return inspect.signature(getattr(function, "forward", function))
    except (TypeError, ValueError):
        return None


def _accepts(signature: inspect.Signature | None, count: int, *names: str) -> bool:
    try:
        return signature is None or bool(signature.bind(*range(count), **dict.fromkeys(names)))
    except TypeError:
        return False


class PolicyCaller:
    """Calls a policy's `predict`, or else the policy itself, with the arguments that it declares.

    Attributes:
        policy: the user's object; of a Stable-Baselines3 model, a light copy with the same weights.
        state: what a recurrent model carries from one step to the next.
    """

    def __init__(self, policy: Any, deterministic: bool) -> None:
        self._predicts = callable(getattr(policy, "predict", None))
        if not (self._predicts or callable(policy)):
            raise InputError(
                f"policy must be a model or a function, not {checks.shown(policy)}; {_ADVICE}"
            )
        self.policy, self._deterministic, self.state = policy, deterministic, None
        if private_names.is_algorithm(policy):
            self.policy = copy.copy(policy)
            unused = vars(policy).keys() & private_names.ONLY_FOR_TRAINING
            vars(self.policy).update(dict.fromkeys(unused))
            self.policy.action_space = copy.deepcopy(policy.action_space)
        signature = _signature(policy.predict if self._predicts else policy)
        offered = {"info", "deterministic"}
        if self._predicts:
            offered.add("action_masks")
        if isinstance(policy, partial):  # what its author has fixed stays fixed
            offered -= policy.keywords.keys()
        self._names = offered.intersection(signature.parameters if signature else ())
        # Stable-Baselines3's form: predict(observation, state, episode_start, deterministic).
        self._has_state = self._predicts and _accepts(signature, 3, "deterministic", *self._names)
        if self._has_state:
            self._names.add("deterministic")
        elif not _accepts(signature, 1, *self._names):
            raise InputError(
                f"policy: it takes {signature}, and gets only an observation and, if it names "
                f"them, `info` and `deterministic`; {_ADVICE}"
            )

    def described(self) -> str:
        """Whether the policy samples, for a comparison to print."""
        if "deterministic" not in self._names:
            return "It takes no argument deterministic from us, so any random choices are its own"
        return "It takes its best actions" if self._deterministic else "It samples its actions"

    @contextlib.contextmanager
    def sampling(self) -> Iterator[None]:
        """Inside, the policy is asked to draw its actions."""
        usual, self._deterministic = self._deterministic, False
        try:
            yield
        finally:
            self._deterministic = usual

    def reset(self) -> None:
        """Begin an episode."""
        self.state = None
        if not self._has_state and callable(reset := getattr(self.policy, "reset", None)):
            reset()
        if private_names.is_algorithm(self.policy):  # DQN explores through its action space
            self.policy.action_space.seed(random.getrandbits(31))

    def __call__(self, env: Any, observation: Any, info: dict[str, Any], first: bool) -> Any:
        offered = {"info": info, "deterministic": self._deterministic}
        if "action_masks" in self._names:
            offered["action_masks"] = env.get_wrapper_attr("action_masks")()
        options = {name: offered[name] for name in self._names}
        if self._has_state:
            answer = self.policy.predict(observation, self.state, np.array([first]), **options)
            action, self.state = answer if isinstance(answer, tuple) else (answer, None)
            return action
        if not (self._predicts or hasattr(self.policy, "forward")):
            return self.policy(observation, **options)
        try:
            answer = (self.policy.predict if self._predicts else self.policy)(
                observation, **options
            )
        except InputError:
            raise
        except (TypeError, AttributeError, ValueError) as error:  # it wants tensors, most likely
            raise InputError(f"policy: it raised {described(error)}; {_ADVICE}") from error
        return answer[0] if self._predicts and isinstance(answer, tuple) else answer


class TeamCaller(PolicyCaller):
    """Calls a policy of `parallel_env`, which takes and gives a dict by device."""

    def __call__(self, env: Any, observation: Any, info: dict[str, Any], first: bool) -> Any:
        ids = [device.id for device in env.unwrapped.timeline.ttis[0].devices]
        infos = {name: dict(info) for name in ids}
        actions = super().__call__(env, by_agent(observation, ids), infos, first)
        return joined(actions, ids, len(observation["devices"]))
