"""The single environments, for Gymnasium and PettingZoo. `playing/` has their parts."""

import importlib.util
from typing import TYPE_CHECKING, Any

from nomagym.basics.checks import InputError
from nomagym.engine.records import Observation
from nomagym.kinds import DEADLINES, STALE
from nomagym.playing.energy_episodes import EnergyEpisodes
from nomagym.playing.episodes import TTIEpisodes
from nomagym.playing.single_env import MaskedEnv, OverTime, SingleEnv
from nomagym.playing.timeline_episodes import TimelineEpisodes
from nomagym.problem import checked_action
from nomagym.sources import SourceLike
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI

if TYPE_CHECKING:
    from nomagym.playing.petting_zoo import NomaParallelEnv


class NomaSliceEnv(MaskedEnv):
    """Fill the sub-carriers of one TTI in order, to admit the most weight of devices.

    Actions: `i < R` grants request `i` the current sub-carrier; `R` moves on to the next one.
    Observation: `requests` (row `i` describes action `i`), `cell` and `action_mask`.
    Reward: a device's weight, at the step that grants its last link.
    End: the sub-carriers run out, or no request is legal on an empty one.
    Info: `action_mask` (int8) and `illegal_action`.

    Args:
        scenario: a name, a scenario or trace file, a `Scenario` or a `Trace`.
        power: `"given"` (the paper's P3) or `"minimal"` (P2).
        tti: play this TTI at every reset, and size the spaces for it.
        render_mode: `"ansi"`, `"rgb_array"` or `"human"`.
        on_illegal: `"skip"` grants nothing and moves on; `"raise"` raises, with the reason.
        observe_mask: if false, the mask is in `info` and `action_masks()` only.

    docs/environment.md is the full reference.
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


class NomaTrafficEnv(OverTime, MaskedEnv):
    """Play a timeline TTI by TTI, to deliver the most weight of packets before their deadlines.

    Actions: those of `NomaSlice-v0`. When a TTI ends, the next one with a legal request begins.
    Observation: `NomaSlice-v0`'s, with more columns. It shows nothing of later TTIs.
    Reward: a device's weight, at the step that delivers its packet.
    End: terminated after the last TTI. `truncated` is then true as well.
    Info: `action_mask`, `illegal_action`, and `tti`, the index of the current TTI.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`.
        timeline: play this timeline at every reset, and size the spaces for it.

    The other arguments are `NomaSlice-v0`'s. docs/traffic.md is the full reference.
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
        self._more_info["tti"] = self._episodes.index(0)
        return super()._look()


class NomaStaleEnv(NomaTrafficEnv):
    """Play a timeline on stale channel reports. What is admitted may fail, and then still waits.

    Actions, masks, info and arguments: those of `NomaTraffic-v0`, on the reports.
    Observation: `NomaTraffic-v0`'s, then the report error and margins. It has no actual gain.
    Reward: the weight delivered in a TTI, at the step that ends it.
    End: terminated after the last TTI.

    docs/stale.md is the full reference.
    """

    _KIND = STALE

    def __init__(self, scenario: SourceLike = "stale", *others: Any, **named: Any) -> None:
        super().__init__(scenario, *others, **named)


class NomaEnergyEnv(OverTime, SingleEnv):
    """Choose each device's priority and power margins, to deliver much weight with little energy.

    One step is one TTI. Every action gives a feasible allocation, so there is no mask.

    - **Action:** a row of three numbers from -1 to 1 for each device, as `nomagym.allocate` takes
      it.
    - **Observation:** `devices`, with a row each, and `cell`. `nomagym.ENERGY_DEVICE_COLUMNS` and
      `nomagym.ENERGY_CELL_COLUMNS` name the columns. None depends on an actual gain.
    - **Reward:** the weight that the TTI delivers, less the price of all the power that it sends.
    - **End:** terminated after the last TTI.
    - **Info:** `tti`, the index of the current TTI; and of the one just played, the weight
      `delivered` and the `cost` in watts.

    Args:
        scenario: a traffic scenario's name or file, or a `Traffic`. It must not spread power.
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
        reward = episodes.play_ttis(checked_action(action, (episodes.devices, 3))[None])[0]
        observation, info = self._report(episodes.delivered.sum(), episodes.spent_w.sum())
        return observation, float(reward), bool(episodes.cells["done"][0]), False, info

    def _first_step(self) -> tuple[Observation, dict[str, Any]]:
        return self._report(0.0, 0.0)

    def _report(self, delivered: float, cost_w: float) -> tuple[Observation, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        observation = {key: part[0] for key, part in self._episodes.observe().items()}
        return observation, {
            "tti": self._episodes.index(0),
            "delivered": float(delivered),
            "cost": float(cost_w),
        }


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

    return NomaParallelEnv(NomaEnergyEnv(scenario, timeline, render_mode), reward)
