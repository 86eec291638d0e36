"""The single environments, for Gymnasium. `envs/` has their parts."""

from typing import Any

from nomagym.basics.arrays import Observation
from nomagym.envs.cluster_episodes import ClusterEpisodes
from nomagym.envs.energy_episodes import EnergyEpisodes
from nomagym.envs.episodes import STEP_COUNTERS
from nomagym.envs.single_env import MaskedEnv, OverTime, SingleEnv
from nomagym.envs.timeline_episodes import TimelineEpisodes
from nomagym.envs.tti_episodes import TTIEpisodes
from nomagym.kinds import DEADLINES, STALE
from nomagym.physics.problem import ClusterTTI
from nomagym.problem import checked_action
from nomagym.sources import SourceLike
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI


class NomaSliceEnv(MaskedEnv):
    """`NomaSlice-v0`: fill the sub-carriers of one TTI in order, to reach the highest objective.

    A *request* is one link of one device, and there are R of them.

    - **Action:** i < R grants request i the current sub-carrier, and R moves on to the next one.
    - **Observation:** `requests`, whose row i describes action i; `cell`; and `action_mask`.
      `nomagym.REQUEST_COLUMNS` and `nomagym.CELL_COLUMNS` name the columns.
    - **Reward:** a device's weight, at the step that grants its last link. With a utility it is the
      change in the utility at that step, and `cell` has `nomagym.UTILITY_CELL_COLUMNS`.
    - **End:** terminated when the sub-carriers run out, or no request is legal on an empty one.
    - **Info:** `action_mask`, as int8, and `illegal_action`.

    Args:
        scenario: a name, a scenario file or a table, a `Scenario` or a `Trace`, or their stored
            forms. By default `"paper"`.
        power: the downlink's power rule: `"given"`, the default and the paper's P3, or `"minimal"`,
            its P2.
        tti: play this TTI at every reset, and size the spaces for it.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`; by default nothing is drawn.
        on_illegal: with `"skip"`, the default, an illegal action grants nothing and moves on. With
            `"raise"` it raises an error that says why, and changes nothing.
        observe_mask: whether the observation has the mask, as it does by default. `VecNormalize`,
            `VecFrameStack` and skrl need false. The mask is always in `info` and `action_masks()`.

    Example:
        >>> env = gym.make("NomaSlice-v0", scenario="tight")
        >>> observation, info = env.reset(seed=0)
        >>> step = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    def __init__(
        self,
        scenario: SourceLike = "paper",
        power: str = "given",
        tti: TTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
        observe_mask: bool = True,
    ) -> None:
        super().__init__(
            TTIEpisodes(1, scenario, power, tti), render_mode, on_illegal, observe_mask
        )


class NomaClusterEnv(MaskedEnv):
    """`NomaCluster-v0`: fill the sub-carriers of one TTI in order, under any `Physics`.

    - **Action:** as in `NomaSlice-v0`. A request is legal if it has no grant, if it forms a
      feasible cluster with those on the current sub-carrier, and if the budget allows that cluster.
      The game moves on by itself while no request is legal.
    - **Observation:** `requests`, `cell` and `action_mask`, with the columns of
      `nomagym.CLUSTER_REQUEST_COLUMNS` and `nomagym.CLUSTER_CELL_COLUMNS`. They come from the table
      of clusters alone, so one policy can play any physics.
    - **Reward:** the change in the allocation's objective. An A device with one link is left out of
      that, and its cluster shrinks.
    - **End:** terminated when the sub-carriers run out.
    - **Info:** `action_mask`, as int8, and `illegal_action`.

    Args:
        scenario: one with a physics: a name, a file or an object. By default `"selective"`.
        tti: play this `ClusterTTI` at every reset, and size the spaces for it.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`; by default nothing is drawn.
        on_illegal: `"skip"`, the default, or `"raise"`, as in `NomaSlice-v0`.
        observe_mask: whether the observation has the mask, as it does by default.

    Example:
        >>> env = gym.make("NomaCluster-v0", scenario="triples")
        >>> observation, info = env.reset(seed=0)
        >>> step = env.step(env.action_space.sample(mask=info["action_mask"]))
    """

    def __init__(
        self,
        scenario: SourceLike = "selective",
        tti: ClusterTTI | None = None,
        render_mode: str | None = None,
        on_illegal: str = "skip",
        observe_mask: bool = True,
    ) -> None:
        super().__init__(ClusterEpisodes(1, scenario, tti), render_mode, on_illegal, observe_mask)


class NomaTrafficEnv(OverTime, MaskedEnv):
    """`NomaTraffic-v0`: play TTI after TTI, to deliver the most weight of packets in time.

    - **Action:** as in `NomaSlice-v0`. When a TTI ends, the next one with a legal request begins.
    - **Observation:** that of `NomaSlice-v0`, with the columns of `nomagym.TRAFFIC_REQUEST_COLUMNS`
      and `nomagym.TRAFFIC_CELL_COLUMNS`. It shows nothing of later TTIs.
    - **Reward:** a device's weight, at the step that delivers its packet.
    - **End:** terminated after the last TTI. `truncated` is then true as well.
    - **Info:** `action_mask`, `illegal_action`, and `tti`, the index of the current TTI.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`. By default `"traffic"`.
        timeline: play this timeline at every reset, and size the spaces for it.
        power: it must be `"given"`, the default.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`; by default nothing is drawn.
        on_illegal: with `"skip"`, the default, an illegal action grants nothing and moves on. With
            `"raise"` it raises an error that says why, and changes nothing.
        observe_mask: whether the observation has the mask, as it does by default. `VecNormalize`,
            `VecFrameStack` and skrl need false. The mask is always in `info` and `action_masks()`.
    """

    _episodes: TimelineEpisodes
    _KIND = DEADLINES

    def __init__(
        self,
        scenario: SourceLike = "traffic",
        timeline: Timeline | None = None,
        power: str = "given",
        render_mode: str | None = None,
        on_illegal: str = "skip",
        observe_mask: bool = True,
    ) -> None:
        episodes = TimelineEpisodes(self._KIND, 1, scenario, power, timeline)
        super().__init__(episodes, render_mode, on_illegal, observe_mask)

    def _look(self) -> tuple[Observation, bool]:
        self._more_info = {"tti": self._episodes.index(0)}
        return super()._look()


class NomaStaleEnv(NomaTrafficEnv):
    """`NomaStale-v0`: the same on stale channel reports. A packet may fail, and then still waits.

    - **Action, masks and info:** as in `NomaTraffic-v0`, on the reports.
    - **Observation:** that of `NomaTraffic-v0`, with the columns of `nomagym.STALE_REQUEST_COLUMNS`
      and `nomagym.STALE_CELL_COLUMNS`. None depends on an actual gain.
    - **Reward:** the weight delivered in a TTI, at the step that ends it.
    - **End:** terminated after the last TTI.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`. By default `"stale"`.
        *others: the other arguments of `NomaTraffic-v0`, in order.
        **named: the same, by name.
    """

    _KIND = STALE

    def __init__(self, scenario: SourceLike = "stale", *others: Any, **named: Any) -> None:
        super().__init__(scenario, *others, **named)


class NomaEnergyEnv(OverTime, SingleEnv):
    """`NomaEnergy-v0`: choose each device's priority and powers, when energy has a price.

    One step is one TTI. Every action gives a feasible allocation, so there is no mask.

    - **Action:** for each device three numbers from -1 to 1, which `nomagym.allocate` explains.
    - **Observation:** `devices`, with a row each, and `cell`. `nomagym.ENERGY_DEVICE_COLUMNS` and
      `nomagym.ENERGY_CELL_COLUMNS` name the columns. None depends on an actual gain.
    - **Reward:** the weight that the TTI delivers, less the price of all the power that it sends.
    - **End:** terminated after the last TTI.
    - **Info:** `tti`, the index of the current TTI; and of the one just played, the weight
      `delivered` and the `cost` in watts.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`, with `spread_power` false if
            its reports are stale. By default `"energy"`.
        timeline: play this timeline at every reset, and size the spaces for it.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
    """

    _episodes: EnergyEpisodes

    def __init__(
        self,
        scenario: SourceLike = "energy",
        timeline: Timeline | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(EnergyEpisodes(1, scenario, timeline), render_mode, observe_mask=False)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one TTI.

        Args:
            action: an array of shape (devices, 3). It is clipped to [-1, 1].
        """
        episodes = self._episodes
        episodes.require_started(0)
        for count in STEP_COUNTERS:
            count(1)
        reward = episodes.play_ttis(checked_action(action, (episodes.devices, 3))[None])[0]
        observation, info = self._report(episodes.delivered.sum(), episodes.spent_w.sum())
        return observation, float(reward), bool(episodes.cells["done"][0]), False, info

    def _first_step(self) -> tuple[Observation, dict[str, Any]]:
        return self._report(0.0, 0.0)

    def _report(self, delivered: float, cost_w: float) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        observation = {key: part[0] for key, part in self._episodes.observe().items()}
        tti = self._episodes.index(0)
        return observation, {"tti": tti, "delivered": float(delivered), "cost": float(cost_w)}
