"""The single Gymnasium environments.

Their docstrings are their manuals; `playing/` has their parts.
"""

from typing import Any

from nomagym.engine.records import Observation
from nomagym.kinds import DEADLINES, STALE
from nomagym.playing.episodes import TTIEpisodes
from nomagym.playing.single_env import SingleEnv
from nomagym.playing.timeline_episodes import TimelineEpisodes
from nomagym.sources import SourceLike
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI


class NomaSliceEnv(SingleEnv):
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


class NomaTrafficEnv(SingleEnv):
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

    @property
    def timeline(self) -> Timeline:
        """The timeline being played."""
        timeline: Timeline = self._episodes.problem(0)
        return timeline

    @property
    def schedule(self) -> Schedule:
        """What has been delivered so far. The TTIs to come are empty."""
        return self._episodes.schedule(0)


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
