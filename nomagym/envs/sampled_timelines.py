"""Timelines that unfold from their seeds in compiled code, with no Python object for a TTI."""

from typing import Any

import numpy as np

from nomagym.basics.arrays import Floats, Integers, RecordArray
from nomagym.basics.copies import copy_of_records, shallow_copy
from nomagym.compiled import TTIBatch
from nomagym.engine import delivery_chances, timeline_kernels, timeline_sampling
from nomagym.engine.compiling import with_fixed_types
from nomagym.engine.records import NONE, POPULATION, STREAM, TIMELINE
from nomagym.scenario import path_gains, population_record
from nomagym.traffic.pattern import Traffic, timeline_record
from nomagym.traffic.timeline import Timeline
from nomagym.tti import cell_fields

_advance = with_fixed_types(timeline_kernels.advance)


class SampledTimelines:
    """The state beyond the current TTI, for the episodes of a batch that it has started."""

    def __init__(self, size: int, rows: int) -> None:
        self.timelines: RecordArray = np.zeros(size, TIMELINE)
        self._populations: RecordArray = np.zeros(size, POPULATION)
        self._streams: RecordArray = np.zeros((size, rows), STREAM)
        self.state = self.timelines, self._populations, self._streams  # as kernels take them
        self._history: RecordArray = np.empty((size, 0, rows), np.int32)  # sub-carriers, by TTI
        self._last_started: tuple[Any, ...] = (None,)

    def start(self, batch: TTIBatch, n: int, traffic: Traffic, seed: int) -> None:
        """Start episode `n` on TTI 0 of `traffic.sample(seed)`."""
        if traffic is not self._last_started[0]:
            cell = cell_fields(traffic.cell(), traffic.max_requests, batch.power)
            records = population_record(traffic.scenario), timeline_record(traffic)
            self._last_started = traffic, cell, *records
        _, cell, population, timeline = self._last_started
        batch.cells[n], self._populations[n], self.timelines[n] = cell, population[0], timeline[0]
        gains = path_gains(traffic.scenario, population, seed)
        timeline_kernels.start_sampled(
            batch.state, self.state, n, seed, gains, batch.kind.has_margins
        )

    def copy(self) -> "SampledTimelines":
        """An independent one in the same state."""
        other = shallow_copy(self)
        other.state = tuple(map(copy_of_records, self.state))  # type: ignore[assignment]
        other.timelines, other._populations, other._streams = other.state
        other._history = self._history.copy()
        return other

    def take_over(self, requests: RecordArray, timeline: Timeline, index: int) -> None:
        """Go on with a stored timeline from its TTI `index`, as episode 0.

        Then call `draw_anew`.
        """
        traffic, path_gains = timeline.drawn_by  # type: ignore[misc]
        self.timelines[0] = timeline_record(traffic)[0]
        self.timelines["tti"][0] = index
        self._populations[0] = population_record(traffic.scenario)[0]
        streams = self._streams[0, : len(requests)]
        streams["path_gain"] = path_gains[1 - requests["uplink"], requests["device"]]
        for field in ("period", "deadline", "sporadic"):
            streams[field] = self.timelines[field][0, requests["slice"]]
        has_arrived = timeline._arrivals[: index + 1] > 0
        last = np.where(has_arrived, np.arange(index + 1)[:, None], NONE).max(axis=0)
        streams["last_arrival"] = last[requests["device"]]
        self.remember(traffic.ttis)

    def draw_anew(self, requests: RecordArray, seed: int) -> list[RecordArray]:
        """Give episode 0 another future. Return copies of the records that it follows from."""
        timeline_sampling.draw_anew(
            self.timelines, self._populations, requests, self._streams[0], seed
        )
        return list(map(copy_of_records, self.state))

    def remember(self, ttis: int) -> None:
        """Make room for the sub-carriers of so many TTIs in each episode."""
        if (more := ttis - self._history.shape[1]) > 0:
            self._history = np.pad(self._history, ((0, 0), (0, more), (0, 0)))

    def release(self, n: int, spreading: bool) -> None:
        """Stop moving episode `n` on, since it now plays a stored timeline."""
        self.timelines["running"][n], self.timelines["spreading"][n] = False, spreading

    def advance(self, batch: TTIBatch, earned: Floats) -> None:
        """Take each episode whose TTI is over to its next choice. Write the weight delivered."""
        _advance(batch.state, self.state, self._history, earned)

    def past(self, n: int, requests: int) -> Integers:
        """The sub-carrier of each request, or `NONE`, in each TTI of episode `n` that is over."""
        over = self.timelines["tti"][n] + (not self.timelines["running"][n])
        return np.array(self._history[n, :over, :requests], np.int64)


class ChannelDraws:
    """For trainers: random draws of the actual gains that each episode's current TTI may meet."""

    def __init__(self, batch: TTIBatch, flowing: SampledTimelines, count: int) -> None:
        self._batch, self._sampled = batch, flowing
        self.draws = np.empty((batch.size, batch.rows, count), np.float32)
        self.spreading = np.ones(batch.size, np.bool_)

    def draw(self, episodes: Integers, rng: np.random.Generator) -> None:
        """Draw anew for these episodes."""
        seed, self.spreading[:] = int(rng.integers(2**62)), self._sampled.timelines["spreading"]
        delivery_chances.draw(self._batch.state, self._sampled.state, episodes, seed, self.draws)

    def chances(self) -> Floats:
        """By episode, at each whole device's last request: its chance with the grants so far."""
        return delivery_chances.all_chances(self._batch.state, self.draws, self.spreading)
