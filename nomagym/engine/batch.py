"""Episodes side by side, on records."""

from typing import Any

import numpy as np

from nomagym.engine import grants, kernels
from nomagym.engine.columns import CELL_COLUMNS, REQUEST_COLUMNS
from nomagym.engine.layout import (
    CELL,
    ENTRY,
    GROUPS,
    NONE,
    REQUEST,
    Flags,
    Floats,
    Integers,
    Observation,
    Records,
)


class Batch:
    """The state of `size` episodes with room for `rows` requests each. Outputs are always new."""

    def __init__(self, size: int, rows: int) -> None:
        self.size, self.rows = size, rows
        self.cells: Records = np.zeros(size, CELL)
        self.requests: Records = np.zeros((size, rows), REQUEST)
        self.queue: Records = np.zeros((size, rows), ENTRY)
        self.scratch = np.zeros((2, rows + GROUPS + 1), np.int64)
        self._row_shape = (rows, len(REQUEST_COLUMNS))

    def start(self, n: int, cell: tuple[Any, ...], requests: Records) -> None:
        """Start episode `n` on a cell's fields and at most `rows` requests."""
        self.cells[n] = cell
        kernels.load(self.cells, self.requests, self.queue, n, requests)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        """Take an action from 0 to `rows` in each episode. Return rewards and illegal flags."""
        rewards, illegal = np.empty(self.size), np.empty(self.size, np.bool_)
        kernels.play(self.cells, self.requests, self.queue, actions, rewards, illegal)
        return rewards, illegal

    def observe(self) -> Observation:
        """Every episode's observation."""
        rows = np.empty((self.size, *self._row_shape), np.float32)
        cell = np.empty((self.size, len(CELL_COLUMNS)), np.float32)
        mask = np.empty((self.size, self.rows + 1), np.int8)
        kernels.observe(self.cells, self.queue, self.scratch, rows, cell, mask)
        return {"action_mask": mask, "cell": cell, "requests": rows}

    def step_first(self, action: int = NONE) -> tuple[Observation, float, bool, bool]:
        """Play episode 0, or only look at it: observation, reward, done and illegal."""
        rows = np.empty(self._row_shape, np.float32)
        cell = np.empty(len(CELL_COLUMNS), np.float32)
        mask = np.empty(self.rows + 1, np.int8)
        reward, done, illegal = kernels.step_first(
            self.cells, self.requests, self.queue, self.scratch, action, rows, cell, mask
        )
        return {"action_mask": mask, "cell": cell, "requests": rows}, reward, done, illegal

    def done(self) -> Flags:
        """Which episodes have ended."""
        return np.array(self.cells["done"])

    def subcarriers(self, n: int) -> Integers:
        """The sub-carrier of each request of episode `n`; `NONE` where it has none."""
        return grants.subcarriers_of(self.cells, self.queue, n)
