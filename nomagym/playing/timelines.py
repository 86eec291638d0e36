"""Episodes that are whole timelines, played one TTI after another."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.compiled import TTIBatch
from nomagym.engine.columns import Kind
from nomagym.engine.layout import NONE, Flags, Floats, Integers
from nomagym.playing.episodes import Episodes
from nomagym.playing.flowing import Flowing, Prospects
from nomagym.scenario import Scenario
from nomagym.sources import SourceLike, TrafficMixture, kind_of, load_source
from nomagym.trace import Trace
from nomagym.traffic.cursor import Cursor
from nomagym.traffic.pattern import NAMED, Traffic
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline, require_given_power
from nomagym.tti import TTI, records_of, with_ttis_left


class TimelineEpisodes(Episodes):
    """`Flowing` moves sampled timelines on, and a `Cursor` each stored or measured one."""

    before_ending: Callable[[], None] | None = None  # a trainer's look at each step's grants

    def __init__(
        self,
        kind: Kind,
        size: int,
        scenario: SourceLike,
        power: str,
        timeline: Any = None,
        rows: int | None = None,
    ) -> None:
        """Given `rows`, it is for problems that are `fixed` later, and takes stale ones too."""
        require_given_power(power)
        self.kind, self._any_timeline = kind, kind is Kind.STALE or rows is not None
        self.source, self.fixed = load_source(scenario), self.given({"timeline": timeline})
        if self.fixed is not None:
            rows = len(records_of(self.fixed.ttis[0]))
        elif isinstance(self.source, Scenario | Trace):
            raise InputError(
                f"scenario has no traffic: use {', '.join(NAMED)} or a file with a [traffic] table"
            )
        elif rows is None:
            self._admit("scenario", kind_of(self.source) is Kind.STALE)
            rows = self.source.max_requests
        super().__init__(size, rows, power, kind)
        self._playing, self._flowing = [None] * size, Flowing(size, rows)
        self._cursors: dict[int, Cursor] = {}
        self.earned = np.zeros(size)
        self.pays_late = kind is Kind.STALE

    def _admit(self, field: str, stale: bool) -> None:
        if stale and not self._any_timeline:
            raise InputError(f"{field} has stale reports; play it in {Kind.STALE.value}")

    def given(self, options: Mapping[str, Any]) -> Timeline | None:
        if "tti" in options:
            raise InputError(f"options: {self.kind.value} takes a timeline, not a tti")
        timeline: Timeline | None = options.get("timeline")
        if timeline is not None:
            if not isinstance(timeline, Timeline):
                timeline = Timeline.from_dict(checks.stored("timeline", timeline))
            self._admit("timeline", timeline.actual_gains is not None)
        return timeline

    def fixed_size(self, rows: int, power: str | None = None) -> "TimelineEpisodes":
        return TimelineEpisodes(self.kind, 1, "traffic", power or self.power, rows=rows)

    def _deal(self, n: int, seed: int) -> bool:
        source = self.source
        traffic = source.traffic_of(seed) if isinstance(source, TrafficMixture) else source
        if not isinstance(traffic, Traffic) or traffic.trace is not None:
            return False
        self._cursors.pop(n, None)
        self._flowing.deal(self, n, traffic, seed)
        if self.cells["done"][n]:
            self.advance()
        return True

    def _begin(self, n: int, problem: Timeline) -> None:
        if not isinstance(problem, Timeline):
            raise InputError(f"scenario must give timelines, not {checks.shown(problem)}")
        if (requests := len(records_of(problem.ttis[0]))) > self.rows:
            raise InputError(
                f"timeline has {requests} requests and the spaces hold {self.rows}; "
                "pass it to gym.make as timeline= to size them"
            )
        self._admit("scenario", stale := problem.actual_gains is not None)
        self.pays_late = stale or self.kind is Kind.STALE
        self._flowing.drop(n, problem.spread_power)
        self._cursors[n] = problem.cursor()
        self._open(n)
        self._walk(n)

    def _open(self, n: int) -> None:
        tti = self._cursors[n].tti
        self.load(n, tti)
        servable = self.requests["place"][n, : len(records_of(tti))] != NONE
        self.cells["done"][n] = not servable.any()

    def _walk(self, n: int) -> None:
        cursor = self._cursors[n]
        while self.cells["done"][n] and not cursor.over:
            cursor.finish(self.allocation_of(n, cursor.tti))
            self.earned[n] += cursor.earned[-1]
            if not cursor.over:
                self._open(n)

    def advance(self) -> None:
        """Take each episode whose TTI is over to the next one in which a request is legal."""
        self._flowing.advance(self, self.earned)
        if self._cursors:
            for n in self._cursors.keys() & self.done().nonzero()[0].tolist():
                self._walk(n)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        rewards, illegal = super().play(actions)
        if self.before_ending is not None:
            self.before_ending()
        self.advance()
        return self.earned.copy() if self.pays_late else rewards, illegal

    def grant(self, subcarriers: Integers) -> None:
        """For a trainer: give the requests these sub-carriers, so that each TTI is ready to end."""
        self.queue["subcarrier"] = np.take_along_axis(subcarriers, self.queue["action"], 1)
        self.cells["done"] = True

    def prospects(self, count: int) -> Prospects:
        """For a trainer: room for so many draws of the channel that each request may meet."""
        return Prospects(self, self._flowing, count)

    def indices(self) -> Integers:
        """The index of each episode's current TTI."""
        indices = np.array(self._flowing.flows["tti"])
        for n, cursor in self._cursors.items():
            indices[n] = cursor.index
        return indices

    def index(self, n: int) -> int:
        """The index of episode `n`'s current TTI."""
        return self._cursors[n].index if n in self._cursors else int(self._flowing.flows["tti"][n])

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
            for subcarriers in self._flowing.past(n, len(records_of(cursor.tti))):
                batch = TTIBatch.of(cursor.tti, self.power)
                cursor.finish(batch.allocation_of(0, cursor.tti, subcarriers))
        return cursor.schedule(self.allocation_of(n, cursor.tti))

    def view(self, n: int) -> tuple[Timeline, Schedule, int]:
        return self.problem(n), self.schedule(n), self.index(n) + int(self.cells["done"][n])
