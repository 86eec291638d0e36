"""The episodes of the environments with traffic. Each is a timeline, played TTI by TTI."""

import random
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.arrays import Flags, Floats, Integers
from nomagym.basics.checks import InputError
from nomagym.comparison.assignments import under_rule
from nomagym.compiled import TTIBatch
from nomagym.engine.records import NONE
from nomagym.envs.engine_episodes import EngineEpisodes
from nomagym.envs.forked_timeline import ForkedTimeline
from nomagym.envs.sampled_timelines import ChannelDraws, SampledTimelines
from nomagym.kinds import STALE_REPORTS, Kind
from nomagym.measured_cell import MeasuredCell
from nomagym.scenario import Scenario
from nomagym.sources import SourceLike, TrafficMixture, load_source, samples_as_ours
from nomagym.trace import Trace
from nomagym.traffic.cursor import Cursor
from nomagym.traffic.pattern import NAMED, Traffic
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI, records_of, with_ttis_left


class TimelineEpisodes(EngineEpisodes):
    """Episodes of `NomaTraffic-v0` or `NomaStale-v0`.

    A timeline that is sampled from a seed unfolds in compiled code, in `SampledTimelines`. One that
    is stored or measured is walked in Python, by a `Cursor`.
    """

    before_transmitting: Callable[[], None] | None = None  # a trainer's hook, called at each step
    _inherited: tuple[Allocation, ...] = ()  # in a fork of a stored timeline, its earlier TTIs'
    _has_warned = False

    def __init__(
        self,
        kind: Kind,
        size: int,
        scenario: SourceLike,
        power: str,
        timeline: Any = None,
        rows: int | None = None,
    ) -> None:
        """`rows` is the number of requests to make room for; by default the scenario's.

        Only `from_policy` gives it. These episodes then play any timeline, whatever its features.
        """
        kind.require_own_power(power)
        self.kind, self._any_timeline = kind, rows is not None
        self.source, self.fixed = load_source(scenario), self.problem_in({"timeline": timeline})
        if self.fixed is not None:
            rows = len(records_of(self.fixed.ttis[0]))
        elif isinstance(self.source, Scenario | Trace | MeasuredCell):
            raise InputError(
                f"scenario has no traffic: use {', '.join(NAMED)} or a file with a [traffic] table"
            )
        elif rows is None:
            self._require_playable("scenario", self.source)
            rows = self.source.max_requests
        super().__init__(size, rows, power, kind)
        self._playing, self._sampled = [None] * size, SampledTimelines(size, rows)
        self._cursors: dict[int, Cursor] = {}
        self.earned = np.zeros(size)
        self.pays_at_end_of_tti = kind.pays_at_end_of_tti

    def _require_playable(self, field: str, problem_or_source: Any) -> None:
        if not self._any_timeline:
            self.kind.require_playable(field, problem_or_source)

    def problem_in(self, options: Mapping[str, Any]) -> Timeline | None:
        if "tti" in options:
            raise InputError(f"options: {self.kind.id} takes a timeline, not a tti")
        timeline: Timeline | None = options.get("timeline")
        if timeline is not None:
            if not isinstance(timeline, Timeline):
                timeline = Timeline.from_dict(checks.stored("timeline", timeline))
            self._require_playable("timeline", timeline)
        return timeline

    def single_with(self, rows: int, power: str | None = None) -> "TimelineEpisodes":
        return TimelineEpisodes(self.kind, 1, "traffic", power or self.power, rows=rows)

    def copy(self) -> Self:
        other = super().copy()
        other._sampled, other.earned = self._sampled.copy(), self.earned.copy()
        other._cursors = {n: cursor.copy() for n, cursor in self._cursors.items()}
        return other

    def fork(self, seed: int | None) -> Self:
        """The fork is always sampled in compiled code, also where its parent is stored."""
        other, parent = super().fork(seed), self._playing[0]
        cursor = self._cursors.get(0)
        if cursor and parent.drawn_by is None:
            raise InputError(
                "fork needs the Traffic that drew the timeline, to draw its future anew; a "
                "timeline from a file, from measurements or of your own making has none"
            )
        delay = parent.drawn_by[0].report_delay if cursor else self._sampled.timelines["delay"][0]
        if delay > 1:
            raise InputError(f"fork needs a report_delay of 0 or 1, not {delay}")
        if self.cells["done"][0]:  # nothing is left to draw
            return other
        requests = other.requests[0, : self.cells["requests"][0]]
        if cursor:
            other._sampled.take_over(requests, parent, cursor.index)
            other._cursors, other._inherited = {}, tuple(cursor.allocations)
        state = other._sampled.draw_anew(requests, random.getrandbits(62) if seed is None else seed)
        if isinstance(parent, int):
            parent = partial(self.source.sample, parent)
        other._playing[0] = ForkedTimeline(parent, state)
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        if self._playing[0] is not None and not self.done().all() and not self._has_warned:
            self._has_warned = True
            checks.warn(
                "a deep copy of %s holds the true future, however it is seeded, so a search on it "
                "scores too well; use env.unwrapped.fork()",
                self.kind.id,
            )
        return super().__deepcopy__(memo)

    def problem(self, n: int) -> Any:
        problem = super().problem(n)
        return problem() if isinstance(problem, ForkedTimeline) else problem

    def _start_sampled(self, n: int, seed: int) -> bool:
        self._inherited = ()
        source = self.source
        traffic = source.traffic_of(seed) if isinstance(source, TrafficMixture) else source
        if not (isinstance(traffic, Traffic) and samples_as_ours(traffic)) or traffic.trace:
            return False
        self._cursors.pop(n, None)
        self._make_room_for(traffic.ttis)
        self._sampled.start(self, n, traffic, seed)
        self._skip_idle_ttis(n)
        return True

    def _make_room_for(self, ttis: int) -> None:
        self._sampled.remember(ttis)

    def _begin(self, n: int, problem: Timeline) -> None:
        if not isinstance(problem, Timeline):
            raise InputError(f"scenario must give timelines, not {checks.shown(problem)}")
        if (requests := len(records_of(problem.ttis[0]))) > self.rows:
            raise InputError(
                f"timeline has {requests} requests and the spaces hold {self.rows}; "
                "pass it to gym.make as timeline= to size them"
            )
        self._require_playable("scenario", problem)
        self.pays_at_end_of_tti = self.kind.pays_at_end_of_tti or STALE_REPORTS in problem.features
        self._sampled.release(n, problem.spread_power)
        self._cursors[n] = problem.cursor()
        self._load_current_tti(n)
        self._skip_idle_ttis(n)

    def _skip_idle_ttis(self, n: int) -> None:
        """At the start of episode `n`: go on to the first TTI in which a request is legal."""
        if n in self._cursors:
            self._walk_to_a_choice(n)
        elif self.cells["done"][n]:
            self.advance()

    def _load_current_tti(self, n: int) -> None:
        tti = self._cursors[n].tti
        self.load(n, tti)
        servable = self.requests["place"][n, : len(records_of(tti))] != NONE
        self.cells["done"][n] = not servable.any()

    def _walk_to_a_choice(self, n: int) -> None:
        cursor = self._cursors[n]
        while self.cells["done"][n] and not cursor.over:
            cursor.finish(self.allocation_of(n, cursor.tti))
            self.earned[n] += cursor.earned[-1]
            if not cursor.over:
                self._load_current_tti(n)

    def advance(self) -> None:
        """Take each episode whose TTI is over to the next one in which a request is legal."""
        self._sampled.advance(self, self.earned)
        if self._cursors:
            for n in self._cursors.keys() & self.done().nonzero()[0].tolist():
                self._walk_to_a_choice(n)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        rewards, illegal = super().play(actions)
        self.finish_step()
        return self.reward(rewards, self.earned.copy()), illegal

    def finish_step(self) -> None:
        """After the actions: transmit each TTI that is over, and go on to the next."""
        if self.before_transmitting is not None:
            self.before_transmitting()
        self.advance()

    def grant(self, subcarriers: Integers) -> None:
        """For a trainer: give the requests these sub-carriers, so that each TTI is ready to end."""
        self.queue["subcarrier"] = np.take_along_axis(subcarriers, self.queue["action"], 1)
        self.cells["done"] = True

    def channel_draws(self, count: int) -> ChannelDraws:
        """For a trainer: room for so many draws of the channel that each request may meet."""
        return ChannelDraws(self, self._sampled, count)

    def indices(self) -> Integers:
        """The index of each episode's current TTI."""
        indices = np.array(self._sampled.timelines["tti"])
        for n, cursor in self._cursors.items():
            indices[n] = cursor.index
        return indices

    def index(self, n: int) -> int:
        """The index of episode `n`'s current TTI."""
        return (
            self._cursors[n].index if n in self._cursors else int(self._sampled.timelines["tti"][n])
        )

    def tti(self, n: int) -> TTI:
        tti = self.problem(n).ttis[self.index(n)]
        requests = self.requests[n, : len(records_of(tti))]
        ttis_left = np.zeros(len(tti.devices), np.int64)
        ttis_left[requests["device"]] = requests["ttis_left"]
        return with_ttis_left(tti, ttis_left)

    def schedule(self, n: int) -> Schedule:
        """What episode `n` has delivered so far. The TTIs to come are empty."""
        timeline, cursor = self.problem(n), self._cursors.get(n)
        if cursor is None:
            cursor = timeline.cursor()
            for allocation in self._inherited:  # its powers may have been spread already
                cursor.finish(under_rule(cursor.tti, allocation.grants, self.power))
            past = self._sampled.past(n, len(records_of(cursor.tti)))
            for subcarriers in past[len(self._inherited) :]:
                batch = TTIBatch.of(cursor.tti, self.power)
                cursor.finish(batch.allocation_of(0, cursor.tti, subcarriers))
        return cursor.schedule(self.allocation_of(n, cursor.tti))

    def view(self, n: int) -> tuple[Timeline, Schedule, int]:
        return self.problem(n), self.schedule(n), self.index(n) + int(self.cells["done"][n])
