"""`parallel_env`, the public way to `petting_zoo.py`. Importing this needs no PettingZoo."""

import importlib.util
from typing import TYPE_CHECKING

import gymnasium as gym

from nomagym.basics.checks import InputError
from nomagym.kinds import ENERGY
from nomagym.sources import SourceLike
from nomagym.traffic.timeline import Timeline

if TYPE_CHECKING:
    from nomagym.envs.petting_zoo import NomaParallelEnv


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
    from nomagym.envs.petting_zoo import NomaParallelEnv

    whole = gym.make(ENERGY.id, scenario=scenario, timeline=timeline, render_mode=render_mode)
    return NomaParallelEnv(whole.unwrapped, reward)
