"""`state_value` and `action_values`: the best return that can still be earned in an environment."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from baselines.exact import clock
from baselines.values import of_a_utility, of_weights, under_a_physics
from baselines.values.bounds import Bounds
from baselines.values.completions import UnsolvedError
from nomagym import InputError
from nomagym.basics import checks
from nomagym.basics.arrays import Floats
from nomagym.basics.checks import NotApplicableError
from nomagym.envs.single_env import SingleEnv
from nomagym.kinds import CLUSTERS
from nomagym.tti import device_weights

_ROUNDING = 1e-9  # of the most that one step can earn


class Value(NamedTuple):
    """A state's value. If it is not `proven`, the true one may be higher."""

    value: float
    proven: bool


def episodes_of(env: Any) -> Any:
    """The state of a user's environment, if its values can be found."""
    bare = getattr(env, "unwrapped", env)
    if not isinstance(bare, SingleEnv):
        raise InputError(
            "env must be one NomaSlice-v0 or NomaCluster-v0, with any wrappers, not "
            f"{checks.shown(env)}"
        )
    episodes = bare._episodes
    if episodes.kind.over_time:
        raise NotApplicableError(
            f"env: {episodes.kind.id} has no exact values, since a timeline's future is random; "
            "they are for NomaSlice-v0 and NomaCluster-v0"
        )
    episodes.require_started(0)
    return episodes


def rounding_of(episodes: Any) -> float:
    """Values that differ by less than this are equal."""
    problem = episodes.tti(0)
    if episodes.kind is CLUSTERS:
        return float(_ROUNDING * problem.clusters.unit)
    if problem.utility is None:
        return float(_ROUNDING * device_weights(problem).max(initial=0))
    return 0.0  # every value is read from the utility's table


def value_of(episodes: Any, least: float = 0.0, most: float = math.inf) -> Value:
    """The value of episode 0's state, which a caller may know to be from `least` to `most`."""
    way, legal = way_for(episodes), _legal(episodes)
    if len(legal) == 1:  # only moving on, so nothing can be granted any more
        return Value(0.0, _is_complete(episodes))
    bounds = Bounds(1, [0], rounding_of(episodes), only_the_best=False)
    bounds.at_least(0, max(least, 0.0))
    with contextlib.suppress(clock.OutOfTimeError, UnsolvedError):
        way.state_value(episodes, legal, bounds, most)
    return Value(float(bounds.low[0]), is_settled(bounds, episodes))


def bounds_of(episodes: Any, only_the_best: bool = False, most: float = math.inf) -> Bounds:
    """The value of each action in episode 0's state, or of enough to tell the best."""
    way, legal = way_for(episodes), _legal(episodes)
    bounds = Bounds(episodes.rows + 1, legal, rounding_of(episodes), only_the_best)
    for action in legal:  # it is always possible to stop after this action
        bounds.at_least(action, episodes.copy().play(np.array([action]))[0][0])
    if len(legal) == 1:
        bounds.at_most(legal, 0.0)
        return bounds
    with contextlib.suppress(clock.OutOfTimeError, UnsolvedError):
        way.action_values(episodes, bounds, most)
    return bounds


def is_settled(bounds: Bounds, episodes: Any) -> bool:
    """Whether all that was asked of these bounds is proven."""
    return not bounds.open_actions() and _is_complete(episodes)


def _is_complete(episodes: Any) -> bool:
    return episodes.kind is not CLUSTERS or not episodes.tti(0).clusters.unsettled


def _legal(episodes: Any) -> list[int]:
    legal: list[int] = episodes.copy().observe()["action_mask"][0].nonzero()[0].tolist()
    return legal


def way_for(episodes: Any) -> Any:
    """The module that finds the values of this kind of problem."""
    problem = episodes.tti(0)
    if episodes.kind is not CLUSTERS:
        return of_weights if problem.utility is None else of_a_utility
    if problem.clusters.request_worth is None:
        raise NotApplicableError(
            "physics: exact values need a worth that is a sum of weights, and this one has its own"
        )
    return under_a_physics


def state_value(env: Any, time_limit: float | None) -> float:
    episodes = episodes_of(env)
    with clock.limit(time_limit):
        value, proven = value_of(episodes)
    if not proven:
        checks.warn("state_value: %g is not proven, and the true value may be higher", value)
    return value


def action_values(env: Any, time_limit: float | None) -> Floats:
    episodes = episodes_of(env)
    with clock.limit(time_limit):
        bounds = bounds_of(episodes)
    if not is_settled(bounds, episodes):
        doubtful = bounds.open_actions() or bounds.legal
        checks.warn(
            "action_values: those of the actions %s are not proven, and may be higher", doubtful
        )
    values: Floats = bounds.low.copy()
    for action in np.argsort(-values)[: len(bounds.legal)]:  # equal values get equal digits
        values[abs(values - values[action]) <= bounds.rounding] = values[action]
    return values
