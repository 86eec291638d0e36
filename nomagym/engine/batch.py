"""Episodes side by side. The environments, the agents and the baselines all play through this."""

import numpy as np

from nomagym import checks
from nomagym.allocation import Allocation
from nomagym.checks import InputError
from nomagym.columns import CELL_COLUMNS, REQUEST_COLUMNS
from nomagym.engine import kernels, packing, settling
from nomagym.engine.layout import (
    CELL,
    ENTRY,
    GROUPS,
    NONE,
    REQUEST,
    Flags,
    Floats,
    Integers,
    Records,
)
from nomagym.spaces import Observation
from nomagym.tti import POWER_RULES, TTI


class Batch:
    """The state of `size` episodes with room for `rows` requests each. Outputs are always new."""

    def __init__(self, size: int, rows: int, power: str) -> None:
        self.size, self.rows = size, rows
        self.power = checks.choice("power", power, POWER_RULES)
        self.cells: Records = np.zeros(size, CELL)
        self.requests: Records = np.zeros((size, rows), REQUEST)
        self.queue: Records = np.zeros((size, rows), ENTRY)
        self.scratch = np.zeros((2, rows + GROUPS + 1), np.int64)
        self._row_shape = (rows, len(REQUEST_COLUMNS))

    @classmethod
    def of(cls, tti: TTI, power: str, size: int = 1, rows: int | None = None) -> "Batch":
        """A batch whose episodes all start on one TTI, by default with no spare rows."""
        batch = cls(size, len(tti._records) if rows is None else rows, power)
        for n in range(size):
            batch.load(n, tti)
        return batch

    def load(self, n: int, tti: TTI) -> None:
        """Start episode `n` on a TTI."""
        count = len(tti._records)
        if count > self.rows:
            raise InputError(
                f"tti has {count} requests and the spaces hold {self.rows}; "
                "pass it to gym.make as tti= to size them"
            )
        self.cells[n] = packing.cell_fields(tti, count, self.power)
        kernels.load(self.cells, self.requests, self.queue, n, tti._records)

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
        return settling.subcarriers_of(self.cells, self.queue, n)

    def allocation_of(self, n: int, tti: TTI, subcarriers: Integers | None = None) -> Allocation:
        """The complete devices of episode `n`: as played so far, or on the given sub-carriers."""
        subcarriers = self.subcarriers(n) if subcarriers is None else subcarriers
        return settling.allocation(tti, self.cells, self.requests, n, subcarriers)
