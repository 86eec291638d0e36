"""Episodes that are whole timelines, played one TTI after another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.compiled import TTIBatch
from nomagym.engine import traffic_kernels
from nomagym.engine.compiling import unchecked
from nomagym.engine.layout import (
    FLOW,
    NONE,
    POPULATION,
    STREAM,
    Flags,
    Floats,
    Integers,
    Records,
)
from nomagym.playing.episodes import Episodes
from nomagym.scenario import Scenario, path_gains, population_record
from nomagym.sources import SourceLike, TrafficMixture, load_source
from nomagym.trace import Trace
from nomagym.traffic.pattern import NAMED, Traffic, flow_record
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Cursor, Timeline, require_given_power
from nomagym.tti import TTI, cell_fields, records_of, with_ttis_left

_advance = unchecked(traffic_kernels.advance)


class TimelineEpisodes(Episodes):
    """Sampled timelines unfold in compiled code. Stored and measured ones are walked from here."""

    def __init__(
        self,
        size: int,
        scenario: SourceLike,
        power: str,
        timeline: Any = None,
        rows: int | None = None,
    ) -> None:
        require_given_power(power)
        self.source, self.fixed = load_source(scenario), self.given({"timeline": timeline})
        if self.fixed is not None:
            rows = len(records_of(self.fixed.ttis[0]))
        elif isinstance(self.source, Scenario | Trace):
            raise InputError(
                f"scenario has no traffic: use {', '.join(NAMED)} or a file with a [traffic] table"
            )
        elif rows is None:
            rows = self.source.max_requests
        super().__init__(size, rows, power, traffic=True)
        self._playing = [None] * size
        self._flows: Records = np.zeros(size, FLOW)
        self._populations: Records = np.zeros(size, POPULATION)
        self._streams: Records = np.zeros((size, rows), STREAM)
        self._sampled = np.zeros(size, np.bool_)
        self._cursors: dict[int, Cursor] = {}  # of the episodes that are not sampled
        self._history: Records = np.empty((size, 0, rows), np.int32)  # sub-carriers, by TTI
        self._last_dealt: tuple[Any, ...] = (None,)

    @staticmethod
    def given(options: Mapping[str, Any]) -> Timeline | None:
        if "tti" in options:
            raise InputError("options: NomaTraffic-v0 takes a timeline, not a tti")
        value = options.get("timeline")
        if value is None or isinstance(value, Timeline):
            return value
        return Timeline.from_dict(checks.stored("timeline", value))

    def fixed_size(self, rows: int, power: str | None = None) -> "TimelineEpisodes":
        return TimelineEpisodes(1, "traffic", power or self.power, rows=rows)

    def _deal(self, n: int, seed: int) -> bool:
        source = self.source
        traffic = source.traffic_of(seed) if isinstance(source, TrafficMixture) else source
        if not isinstance(traffic, Traffic) or traffic.trace is not None:
            return False
        if traffic is not self._last_dealt[0]:
            cell = cell_fields(traffic.scenario.cell(), traffic.max_requests, self.power)
            records = population_record(traffic.scenario), flow_record(traffic)
            self._last_dealt = traffic, cell, *records
        _, cell, population, flow = self._last_dealt
        gains = path_gains(traffic.scenario, population, seed)
        self.cells[n], self._populations[n], self._flows[n] = cell, population[0], flow[0]
        self._forget(n, traffic.ttis, sampled=True)
        traffic_kernels.deal(
            *self.state, self._flows, self._populations, self._streams, n, seed, gains
        )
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
        self._forget(n, len(problem.ttis), sampled=False)
        self._cursors[n] = Cursor(problem)
        self._open(n)
        self._walk(n)

    def _forget(self, n: int, ttis: int, sampled: bool) -> None:
        if (more := ttis - self._history.shape[1]) > 0:
            self._history = np.pad(self._history, ((0, 0), (0, more), (0, 0)))
        self._history[n, :ttis], self._sampled[n] = NONE, sampled
        self._cursors.pop(n, None)

    def _open(self, n: int) -> None:
        tti = self._cursors[n].tti()
        self.load(n, tti)
        self._flows["tti"][n] = self._cursors[n].index
        servable = self.requests["place"][n, : len(records_of(tti))] != NONE
        self.cells["done"][n] = not servable.any()

    def _walk(self, n: int) -> None:
        cursor = self._cursors[n]
        while self.cells["done"][n]:
            past, subcarriers = cursor.index, self.subcarriers(n)
            self._history[n, past, : len(subcarriers)] = subcarriers
            if not cursor.advance(self.allocation_of(n, cursor.timeline.ttis[past]).admitted):
                return
            self._open(n)

    def advance(self) -> None:
        """Take each episode whose TTI is over to the next one in which a request is legal."""
        flowing = self._flows, self._populations, self._streams, self._sampled
        _advance(*self.state, *flowing, self._history)
        if self._cursors:
            for n in (self.done() & ~self._sampled).nonzero()[0].tolist():
                if n in self._cursors:
                    self._walk(n)

    def skip(self, delivered: Flags) -> None:
        """For a trainer: end every TTI with these devices served, on any sub-carrier."""
        served = np.take_along_axis(delivered, self.requests["device"], 1)
        served = np.take_along_axis(served, self.queue["action"], 1)
        self.queue["subcarrier"], self.cells["done"] = np.where(served, 0, NONE), True
        self.advance()

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        result = super().play(actions)
        self.advance()
        return result

    def indices(self) -> Integers:
        """The index of each episode's current TTI."""
        return np.array(self._flows["tti"])

    def index(self, n: int) -> int:
        """The index of episode `n`'s current TTI."""
        return int(self._flows["tti"][n])

    def tti(self, n: int) -> TTI:
        tti = self.problem(n).ttis[self.index(n)]
        requests = self.requests[n, : len(records_of(tti))]
        ttis_left = np.zeros(len(tti.devices), np.int64)
        ttis_left[requests["device"]] = requests["ttis_left"]
        return with_ttis_left(tti, ttis_left)

    def schedule(self, n: int) -> Schedule:
        """What episode `n` has delivered so far. The TTIs to come are empty."""
        ttis, now = self.problem(n).ttis, self.index(n)
        history = self._history[n, : len(ttis), : len(records_of(ttis[0]))].astype(np.int64)
        history[now] = self.subcarriers(n)
        return Schedule.of(
            TTIBatch.of(tti, self.power).allocation_of(0, tti, subcarriers)
            for tti, subcarriers in zip(ttis, history, strict=True)
        )

    def view(self, n: int) -> tuple[Timeline, Schedule, int]:
        return self.problem(n), self.schedule(n), self.index(n) + int(self.cells["done"][n])
