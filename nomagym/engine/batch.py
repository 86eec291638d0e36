"""The state of several episodes side by side, and the calls that play them in compiled code."""

from typing import Any

import numpy as np

from nomagym.basics.arrays import Flags, Floats, Integers, Observation, RecordArray
from nomagym.engine import grants, timeline_kernels, tti_kernels
from nomagym.engine.compiling import with_fixed_types
from nomagym.engine.records import (
    CELL,
    ENTRY,
    GROUPS,
    LINK_MARGIN,
    NONE,
    PACKET,
    POPULATION,
    REQUEST,
)

_NO_REQUESTS, _NO_POPULATION = np.zeros(0, REQUEST), np.zeros(0, POPULATION)

_start = with_fixed_types(tti_kernels.start_episode)
_step = with_fixed_types(tti_kernels.play_and_observe)
_step_traffic = with_fixed_types(timeline_kernels.play_and_observe)
_observe = with_fixed_types(tti_kernels.observe)
_observe_traffic = with_fixed_types(timeline_kernels.observe)


class Batch:
    """The state of `size` episodes with room for `rows` requests each. Outputs are new arrays."""

    shows_utility = False

    def __init__(self, size: int, rows: int, kind: Any) -> None:
        """`kind` is one of the records in `nomagym.kinds`."""
        self.size, self.rows, self.kind = size, rows, kind
        self.cells: RecordArray = np.zeros(size, CELL)
        self.requests: RecordArray = np.zeros((size, rows), REQUEST)
        self.queue: RecordArray = np.zeros((size, rows), ENTRY)
        self.packets: RecordArray = np.zeros((size, rows if kind.over_time else 0), PACKET)
        self.margins: RecordArray = np.zeros((size, rows if kind.has_margins else 0), LINK_MARGIN)
        self.scratch = np.zeros((2, rows + GROUPS + 1), np.int64)
        row_columns, self.cell_columns = kind.widths
        self._row_shape = (rows, row_columns)

    def show_utility(self, shown: bool) -> None:
        """Say whether the observation's `cell` ends in the counts that a utility needs."""
        self.shows_utility = shown
        self.cell_columns = self.kind.cell_width(shown)

    @property
    def state(self) -> tuple[RecordArray, RecordArray, RecordArray, RecordArray, RecordArray]:
        """The arrays that hold a TTI in play, in the order that kernels take them."""
        return self.cells, self.requests, self.queue, self.packets, self.margins

    def copies(self, episodes: Integers) -> "Batch":
        """A new batch with these episodes' TTIs, as far as they have been played."""
        batch = Batch(len(episodes), self.rows, self.kind)
        for source, target in zip(self.state, batch.state, strict=True):
            # As bytes, since NumPy copies records field by field, which is slow.
            copied = source.reshape(self.size, -1).view(np.uint8)[episodes]
            target.view(np.uint8).ravel()[:] = copied.ravel()
        return batch

    def start(self, n: int, cell: Any, requests: RecordArray) -> None:
        """Start episode `n` on a cell's fields and at most `rows` requests."""
        self.cells[n] = cell
        tti_kernels.start_episode(self.state, n, requests, _NO_POPULATION, 0)
        if self.kind.over_time:
            timeline_kernels.prepare_columns(self.state, n, self.kind.has_margins)

    def start_sampled(self, n: int, population: RecordArray, seed: int) -> None:
        """Start episode `n`, whose cell is in place, on the TTI that `Scenario.sample` gives."""
        _start(self.state, n, _NO_REQUESTS, population, seed)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        """Take an action from 0 to `rows` in each episode. Return rewards and illegal flags."""
        rewards, illegal = np.empty(self.size), np.empty(self.size, np.bool_)
        tti_kernels.play(self.state, actions, rewards, illegal)
        return rewards, illegal

    def observe(self) -> Observation:
        """Every episode's observation."""
        rows = np.empty((self.size, *self._row_shape), np.float32)
        cell = np.empty((self.size, self.cell_columns), np.float32)
        mask = np.empty((self.size, self.rows + 1), np.int8)
        observe = _observe_traffic if self.kind.over_time else _observe
        observe(self.state, self.scratch, rows, cell, mask)
        return {"action_mask": mask, "cell": cell, "requests": rows}

    def play_and_observe(self, action: int = NONE) -> tuple[Observation, float, bool, bool]:
        """For a batch of one: take an action, or with `NONE` only look.

        Return the observation, the reward, whether the TTI is over, and whether it was illegal.
        """
        rows = np.empty(self._row_shape, np.float32)
        cell = np.empty(self.cell_columns, np.float32)
        mask = np.empty(self.rows + 1, np.int8)
        cells, requests, queue, scratch = self.cells, self.requests, self.queue, self.scratch
        if self.kind.over_time:
            packets, margins = self.packets, self.margins
            reward, done, illegal = _step_traffic(
                cells, requests, queue, packets, margins, scratch, action, rows, cell, mask
            )
        else:
            reward, done, illegal = _step(cells, requests, queue, scratch, action, rows, cell, mask)
        return {"action_mask": mask, "cell": cell, "requests": rows}, reward, done, illegal

    def with_uplink_margins(self, margins: Floats) -> "Batch":
        """The same TTIs from their start, as if uplinks needed so many times their SINR."""
        batch = self.copies(np.arange(self.size))
        batch.requests["sinr"] *= np.where(batch.requests["uplink"], margins[:, None], 1.0)
        for n in range(self.size):
            tti_kernels.start_episode(batch.state, n, _NO_REQUESTS, _NO_POPULATION, 0)
        return batch

    def done(self) -> Flags:
        """Which episodes have ended."""
        return np.array(self.cells["done"])

    def subcarriers(self, n: int) -> Integers:
        """The sub-carrier of each request of episode `n`; `NONE` where it has none."""
        return grants.subcarriers_of(self.cells, self.queue, n)
