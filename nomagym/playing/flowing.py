"""Sampled timelines of a batch. They unfold in compiled code, and no TTI becomes an object."""

from typing import Any

import numpy as np

from nomagym.compiled import TTIBatch
from nomagym.engine import traffic_kernels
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
        self._history: Records = np.empty((size, 0, rows), np.int32)  # sub-carriers, by TTI
        self._last_dealt: tuple[Any, ...] = (None,)

    def deal(self, batch: TTIBatch, n: int, traffic: Traffic, seed: int) -> None:
        """Start episode `n` on TTI 0 of `traffic.sample(seed)`."""
        if traffic is not self._last_dealt[0]:
            cell = cell_fields(traffic.scenario.cell(), traffic.max_requests, batch.power)
            records = population_record(traffic.scenario), flow_record(traffic)
            self._last_dealt = traffic, cell, *records
        _, cell, population, flow = self._last_dealt
        batch.cells[n], self._populations[n], self.flows[n] = cell, population[0], flow[0]
        if (more := traffic.ttis - self._history.shape[1]) > 0:
            self._history = np.pad(self._history, ((0, 0), (0, more), (0, 0)))
        gains = path_gains(traffic.scenario, population, seed)
        sampling = self.flows, self._populations, self._streams
        traffic_kernels.deal(*batch.state, *sampling, n, seed, gains)

    def drop(self, n: int) -> None:
        """Leave episode `n` to someone else."""
        self.flows["running"][n] = False

    def advance(self, batch: TTIBatch, earned: Floats) -> None:
        """Take each episode whose TTI is over to its next choice. Write the weight delivered."""
        _advance(*batch.state, self.flows, self._populations, self._streams, self._history, earned)

    def past(self, n: int, requests: int) -> Integers:
        """The sub-carrier of each request, or `NONE`, in each TTI of episode `n` that is over."""
        over = self.flows["tti"][n] + (not self.flows["running"][n])
        return np.array(self._history[n, :over, :requests], np.int64)
