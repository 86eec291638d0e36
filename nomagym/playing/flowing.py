"""Sampled timelines of a batch. They unfold in compiled code, and no TTI becomes an object."""

from typing import Any

import numpy as np

from nomagym.compiled import TTIBatch
from nomagym.engine import prospects, traffic_kernels
from nomagym.engine.compiling import unchecked
from nomagym.engine.layout import FLOW, POPULATION, STREAM, Floats, Integers, Records
from nomagym.scenario import path_gains, population_record
from nomagym.traffic.pattern import Traffic, flow_record
from nomagym.tti import cell_fields

_advance = unchecked(traffic_kernels.advance)


class Flowing:
    """The state beyond the current TTI, for those episodes of a batch that it has dealt."""

    def __init__(self, size: int, rows: int) -> None:
        self.flows: Records = np.zeros(size, FLOW)
        self._populations: Records = np.zeros(size, POPULATION)
        self._streams: Records = np.zeros((size, rows), STREAM)
        self.state = self.flows, self._populations, self._streams  # as kernels take them
        self._history: Records = np.empty((size, 0, rows), np.int32)  # sub-carriers, by TTI
        self._last_dealt: tuple[Any, ...] = (None,)

    def deal(self, batch: TTIBatch, n: int, traffic: Traffic, seed: int) -> None:
        """Start episode `n` on TTI 0 of `traffic.sample(seed)`."""
        if traffic is not self._last_dealt[0]:
            cell = cell_fields(traffic.cell(), traffic.max_requests, batch.power)
            records = population_record(traffic.scenario), flow_record(traffic)
            self._last_dealt = traffic, cell, *records
        _, cell, population, flow = self._last_dealt
        batch.cells[n], self._populations[n], self.flows[n] = cell, population[0], flow[0]
        if (more := traffic.ttis - self._history.shape[1]) > 0:
            self._history = np.pad(self._history, ((0, 0), (0, more), (0, 0)))
        gains = path_gains(traffic.scenario, population, seed)
        traffic_kernels.deal(*batch.state, *self.state, n, seed, gains)

    def drop(self, n: int, spreading: bool) -> None:
        """Leave episode `n` to someone else."""
        self.flows["running"][n], self.flows["spreading"][n] = False, spreading

    def advance(self, batch: TTIBatch, earned: Floats) -> None:
        """Take each episode whose TTI is over to its next choice. Write the weight delivered."""
        _advance(*batch.state, *self.state, self._history, earned)

    def past(self, n: int, requests: int) -> Integers:
        """The sub-carrier of each request, or `NONE`, in each TTI of episode `n` that is over."""
        over = self.flows["tti"][n] + (not self.flows["running"][n])
        return np.array(self._history[n, :over, :requests], np.int64)


class Prospects:
    """Draws of the actual channel for each episode's current TTI, by place in its queue."""

    def __init__(self, batch: TTIBatch, flowing: Flowing, count: int) -> None:
        self._batch, self._flowing = batch, flowing
        self.draws = np.empty((batch.size, batch.rows, count), np.float32)
        self.spreading = np.ones(batch.size, np.bool_)

    def draw(self, episodes: Integers, rng: np.random.Generator) -> None:
        """Draw anew for these episodes."""
        seed, self.spreading[:] = int(rng.integers(2**62)), self._flowing.flows["spreading"]
        prospects.draw(*self._batch.state[:3], *self._flowing.state, episodes, seed, self.draws)

    def chances(self) -> Floats:
        """By episode, at each whole device's last request: its chance with the grants so far."""
        return prospects.all_chances(*self._batch.state[:3], self.draws, self.spreading)
