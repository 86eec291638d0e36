"""Episodes side by side, on records."""

from typing import Any

import numpy as np

from nomagym.engine import grants, kernels, traffic_kernels
from nomagym.engine.columns import BACKLOG_COLUMNS, MARGIN_NOTES, PACKET_ACTION, Kind
from nomagym.engine.compiling import unchecked
from nomagym.engine.layout import (
    CELL,
    ENTRY,
    GROUPS,
    NONE,
    REQUEST,
    Flags,
    Floats,
    Floats32,
    Integers,
    Observation,
    Records,
)

_step, _step_traffic = unchecked(kernels.step_first), unchecked(traffic_kernels.step_first)
_observe, _observe_traffic = unchecked(kernels.observe), unchecked(traffic_kernels.observe)


class Batch:
    """The state of `size` episodes with room for `rows` requests each. Outputs are always new."""

    def __init__(self, size: int, rows: int, kind: Kind = Kind.SLICE) -> None:
        self.size, self.rows, self.kind, self.timelines = size, rows, kind, kind.timelines
        self.cells: Records = np.zeros(size, CELL)
        self.requests: Records = np.zeros((size, rows), REQUEST)
        self.queue: Records = np.zeros((size, rows), ENTRY)
        notes = MARGIN_NOTES * (kind is Kind.STALE)
        self.packets = np.zeros(
            (size, rows * kind.timelines, PACKET_ACTION + 1 + notes), np.float32
        )
        self.backlogs = np.zeros((size, len(BACKLOG_COLUMNS) + (kind is Kind.STALE)), np.float32)
        self.scratch = np.zeros((2, rows + GROUPS + 1), np.int64)
        row_columns, self._cell_columns = kind.widths
        self._row_shape = (rows, row_columns)

    @property
    def state(self) -> tuple[Records, Records, Records, Floats32, Floats32]:
        """The arrays that hold a TTI in play, in the order that kernels take them."""
        return self.cells, self.requests, self.queue, self.packets, self.backlogs

    def copies(self, episodes: Integers) -> "Batch":
        """A new batch with these episodes' TTIs, as far as they have been played."""
        batch = Batch(len(episodes), self.rows, self.kind)
        for source, target in zip(self.state, batch.state, strict=True):
            copied = source.reshape(self.size, -1).view(np.uint8)[episodes]  # records copy slowly
            target.view(np.uint8).ravel()[:] = copied.ravel()
        return batch

    def start(self, n: int, cell: Any, requests: Records) -> None:
        """Start episode `n` on a cell's fields and at most `rows` requests."""
        self.cells[n] = cell
        kernels.load(self.cells, self.requests, self.queue, n, requests)
        if self.timelines:
            traffic_kernels.describe(self.cells, self.requests, self.packets, self.backlogs, n)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        """Take an action from 0 to `rows` in each episode. Return rewards and illegal flags."""
        rewards, illegal = np.empty(self.size), np.empty(self.size, np.bool_)
        kernels.play(self.cells, self.requests, self.queue, actions, rewards, illegal)
        return rewards, illegal

    def observe(self) -> Observation:
        """Every episode's observation."""
        rows = np.empty((self.size, *self._row_shape), np.float32)
        cell = np.empty((self.size, self._cell_columns), np.float32)
        mask = np.empty((self.size, self.rows + 1), np.int8)
        if self.timelines:
            _observe_traffic(self.cells, *self.state[2:], self.scratch, rows, cell, mask)
        else:
            _observe(self.cells, self.queue, self.scratch, rows, cell, mask)
        return {"action_mask": mask, "cell": cell, "requests": rows}

    def step_first(self, action: int = NONE) -> tuple[Observation, float, bool, bool]:
        """Play episode 0, or only look at it: observation, reward, done and illegal."""
        rows = np.empty(self._row_shape, np.float32)
        cell = np.empty(self._cell_columns, np.float32)
        mask = np.empty(self.rows + 1, np.int8)
        cells, requests, queue, scratch = self.cells, self.requests, self.queue, self.scratch
        if self.timelines:
            packets, backlogs = self.packets, self.backlogs
            reward, done, illegal = _step_traffic(
                cells, requests, queue, packets, backlogs, scratch, action, rows, cell, mask
            )
        else:
            reward, done, illegal = _step(cells, requests, queue, scratch, action, rows, cell, mask)
        return {"action_mask": mask, "cell": cell, "requests": rows}, reward, done, illegal

    def with_uplink_margins(self, margins: Floats) -> "Batch":
        """The same TTIs from their start, as if uplinks needed so many times their SINR."""
        batch = self.copies(np.arange(self.size))
        batch.requests["sinr"] *= np.where(batch.requests["uplink"], margins[:, None], 1.0)
        for n in range(self.size):
            kernels.load(batch.cells, batch.requests, batch.queue, n, batch.requests[n, :0])
        return batch

    def done(self) -> Flags:
        """Which episodes have ended."""
        return np.array(self.cells["done"])

    def subcarriers(self, n: int) -> Integers:
        """The sub-carrier of each request of episode `n`; `NONE` where it has none."""
        return grants.subcarriers_of(self.cells, self.queue, n)
