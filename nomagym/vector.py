"""The native batches behind `gym.make_vec`. They take the single environments' arguments."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from nomagym.basics import checks
from nomagym.basics.arrays import Array, Observation
from nomagym.envs.batched_env import BatchedEnv
from nomagym.envs.cluster_episodes import ClusterEpisodes
from nomagym.envs.energy_episodes import EnergyEpisodes
from nomagym.envs.masked_batch import MaskedBatch
from nomagym.envs.timeline_episodes import TimelineEpisodes
from nomagym.envs.tti_episodes import TTIEpisodes
from nomagym.kinds import DEADLINES, STALE
from nomagym.physics.problem import ClusterTTI
from nomagym.problem import checked_action
from nomagym.sources import SourceLike
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI


class NomaSliceVectorEnv(MaskedBatch):
    """`num_envs` copies of `NomaSlice-v0`, stepped in one compiled call."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: SourceLike = "paper",
        power: str = "given",
        tti: TTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        observe_mask: bool = True,
    ) -> None:
        episodes = TTIEpisodes(checks.integer("num_envs", num_envs, 1), scenario, power, tti)
        options = render_mode, on_illegal, observe_mask, autoreset_mode, max_episode_steps
        super().__init__(episodes, *options)


class NomaClusterVectorEnv(MaskedBatch):
    """`num_envs` copies of `NomaCluster-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: SourceLike = "selective",
        tti: ClusterTTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        observe_mask: bool = True,
    ) -> None:
        episodes = ClusterEpisodes(checks.integer("num_envs", num_envs, 1), scenario, tti)
        options = render_mode, on_illegal, observe_mask, autoreset_mode, max_episode_steps
        super().__init__(episodes, *options)


class _OverTime(BatchedEnv):
    """What the batches whose episodes are timelines add."""

    episodes: TimelineEpisodes

    def _observe(self) -> tuple[Observation, dict[str, Array]]:
        observation, info = super()._observe()
        return observation, info | {"tti": self.episodes.indices()}

    @property
    def timelines(self) -> tuple[Timeline, ...]:
        """The timelines being played."""
        return tuple(self.episodes.problem(n) for n in range(self.num_envs))

    @property
    def schedules(self) -> tuple[Schedule, ...]:
        """What each environment has delivered so far."""
        return tuple(self.episodes.schedule(n) for n in range(self.num_envs))


class NomaTrafficVectorEnv(_OverTime, MaskedBatch):
    """`num_envs` copies of `NomaTraffic-v0`, stepped in compiled code."""

    _KIND = DEADLINES

    def __init__(
        self,
        num_envs: int = 1,
        scenario: SourceLike = "traffic",
        timeline: Timeline | None = None,
        power: str = "given",
        render_mode: str | None = None,
        on_illegal: str = "skip",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        observe_mask: bool = True,
    ) -> None:
        size = checks.integer("num_envs", num_envs, 1)
        options = render_mode, on_illegal, observe_mask, autoreset_mode, max_episode_steps
        super().__init__(TimelineEpisodes(self._KIND, size, scenario, power, timeline), *options)


class NomaStaleVectorEnv(NomaTrafficVectorEnv):
    """`num_envs` copies of `NomaStale-v0`, stepped in compiled code."""

    _KIND = STALE

    def __init__(
        self, num_envs: int = 1, scenario: SourceLike = "stale", *others: Any, **named: Any
    ) -> None:
        super().__init__(num_envs, scenario, *others, **named)


class NomaEnergyVectorEnv(_OverTime):
    """`num_envs` copies of `NomaEnergy-v0`, stepped in compiled code."""

    episodes: EnergyEpisodes

    def __init__(
        self,
        num_envs: int = 1,
        scenario: SourceLike = "energy",
        timeline: Timeline | None = None,
        render_mode: str | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        episodes = EnergyEpisodes(checks.integer("num_envs", num_envs, 1), scenario, timeline)
        super().__init__(episodes, render_mode, False, autoreset_mode, max_episode_steps)

    def _play(self, actions: Any) -> tuple[Array, dict[str, Array]]:
        episodes = self.episodes
        rewards = episodes.play_ttis(checked_action(actions, (self.num_envs, episodes.devices, 3)))
        return rewards, {"delivered": episodes.delivered.sum(1), "cost": episodes.spent_w.sum(1)}

    def _facts_at_reset(self) -> dict[str, Array]:
        return {"delivered": np.zeros(self.num_envs), "cost": np.zeros(self.num_envs)}
