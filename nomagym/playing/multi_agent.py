"""`NomaEnergy-v0` with each device as an agent: sharing out observations, and joining actions."""

import importlib.util
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from nomagym.basics import checks, files
from nomagym.basics.checks import InputError
from nomagym.engine.records import Floats, Floats32, Observation
from nomagym.kinds import ENERGY
from nomagym.problem import checked_action
from nomagym.sources import SourceLike
from nomagym.traffic.timeline import Timeline

if TYPE_CHECKING:
    from nomagym.playing.petting_zoo import NomaParallelEnv


def parallel_env(
    scenario: SourceLike = "energy",
    reward: str = "team",
    *,
    timeline: Timeline | None = None,
    render_mode: str | None = None,
) -> "NomaParallelEnv":
    """`NomaEnergy-v0` as a PettingZoo parallel environment. It needs the `pettingzoo` extra.

    Each device is an agent, named by its id. It observes its own row and then the cell's columns,
    and its action is its own row of three numbers. `state()` has all the rows, then the cell's.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`.
        reward: with `"team"` every agent earns the TTI's part of the objective. With `"own"` each
            earns the weight of its own delivery, less the price of its own power.
        timeline: play this timeline at every reset.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.

    Returns:
        The environment.

    Example:
        >>> env = nomagym.parallel_env("energy", reward="own")
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        >>> observations, rewards, terminated, truncated, infos = env.step(actions)
    """
    if not importlib.util.find_spec("pettingzoo"):
        raise InputError(
            "parallel_env needs the pettingzoo extra: in a clone, pip install '.[pettingzoo]'"
        )
    from nomagym.playing.petting_zoo import NomaParallelEnv

    whole = gym.make(ENERGY.id, scenario=scenario, timeline=timeline, render_mode=render_mode)
    return NomaParallelEnv(whole.unwrapped, reward)


def by_agent(observation: Observation, ids: Sequence[str]) -> dict[str, Floats32]:
    """Each device's own row, followed by the cell's columns."""
    rows = observation["devices"][: len(ids)]
    return dict(
        zip(ids, np.hstack([rows, np.tile(observation["cell"], (len(ids), 1))]), strict=True)
    )


def joined(actions: Any, ids: Sequence[str], rows: int) -> Floats:
    """The action of the whole cell, from one for each agent. Spare rows are zero."""
    if not isinstance(actions, Mapping):
        raise InputError(f"actions must be a dict by agent, not {checks.shown(actions)}")
    if odd := actions.keys() ^ set(ids):
        name = min(odd, key=str)
        raise InputError(
            f"actions: agent {checks.shown(name)} is {'missing' if name in ids else 'unknown'}"
        )
    action = np.zeros((rows, 3))
    try:
        action[: len(ids)] = checked_action([actions[name] for name in ids], (len(ids), 3))
    except InputError:
        for name in ids:  # find the one to name
            with files.naming(f"agent {checks.shown(name)}"):
                checked_action(actions[name], (3,))
    return action
