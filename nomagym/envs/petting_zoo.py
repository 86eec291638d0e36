"""PettingZoo's interface to `NomaEnergy-v0`. `nomagym.parallel_env` makes it, and explains it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from nomagym.basics import checks
from nomagym.basics.arrays import Floats32
from nomagym.basics.checks import InputError
from nomagym.envs.multi_agent import by_agent, joined
from nomagym.envs.single_env import SingleEnv
from nomagym.kinds import ENERGY
from nomagym.sources import TrafficMixture
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline

ByAgent = dict[str, Any]


class NomaParallelEnv(ParallelEnv):  # type: ignore[misc]
    """`whole` is the Gymnasium environment that it plays in."""

    metadata = {**SingleEnv.metadata, "name": "noma_energy_v0"}  # noqa: RUF012

    def __init__(self, whole: Any, reward: str) -> None:
        self._own_rewards = checks.choice("reward", reward, ("team", "own")) == "own"
        self.whole, self.render_mode = whole, whole.render_mode
        self._episodes = episodes = self.whole._episodes
        if episodes.fixed is None and isinstance(episodes.source, TrafficMixture):
            raise InputError("scenario: a mixture's devices change, and agents must stay the same")
        self.possible_agents = _ids(episodes.fixed or episodes.source.sample(0))
        self.agents: list[str] = []
        (columns, cell), ids = ENERGY.widths, self.possible_agents
        self.observation_spaces = {n: spaces.Box(-1, 1, (columns + cell,), np.float32) for n in ids}
        self.action_spaces = {name: spaces.Box(-1, 1, (3,), np.float32) for name in ids}
        self.state_space = spaces.Box(-1, 1, (len(ids) * columns + cell,), np.float32)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """Start on the timeline of a seed, on a random one, or on `options["timeline"]`."""
        given = self._episodes.problem_in(options or {})
        if given is not None and _ids(given) != self.possible_agents:
            raise InputError("options: the timeline has other devices; pass it to parallel_env")
        observation, info = self.whole.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return by_agent(observation, self.agents), {name: dict(info) for name in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one TTI. After the last one, no agent is left."""
        ids, episodes = self.agents, self._episodes
        episodes.require_started(0)
        if not ids:
            return {}, {}, {}, {}, {}
        observation, reward, over, _, info = self.whole.step(joined(actions, ids, len(ids)))
        rewards, infos = [reward] * len(ids), [dict(info) for _ in ids]
        if self._own_rewards:
            rewards = episodes.earned_by_device[0].tolist()
            own = zip(episodes.delivered[0].tolist(), episodes.spent_w[0].tolist(), strict=True)
            infos = [info | {"delivered": weight, "cost": watts} for weight, watts in own]
        self.agents = [] if over else ids
        return (
            by_agent(observation, ids),
            dict(zip(ids, rewards, strict=True)),
            dict.fromkeys(ids, over),
            dict.fromkeys(ids, False),
            dict(zip(ids, infos, strict=True)),
        )

    def state(self) -> Floats32:
        """Every device's row in turn, and then the cell's columns."""
        self._episodes.require_started(0)
        observation = self._episodes.observe()
        return np.concatenate([observation["devices"].ravel(), observation["cell"][0]])

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that `reset` seeds. Some of SuperSuit's wrappers draw from it."""
        return self.whole.np_random  # type: ignore[no-any-return]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.whole.np_random = generator

    @property
    def timeline(self) -> Timeline:
        """The timeline being played."""
        return self.whole.timeline  # type: ignore[no-any-return]

    @property
    def schedule(self) -> Schedule:
        """What has been delivered so far."""
        return self.whole.schedule  # type: ignore[no-any-return]

    def render(self) -> Any:
        return self.whole.render()

    def close(self) -> None:
        self.whole.close()


def _ids(timeline: Timeline) -> list[str]:
    return [device.id for device in timeline.ttis[0].devices]
