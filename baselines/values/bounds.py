"""What is known so far of each action's value."""

from collections.abc import Iterable

import numpy as np


class Bounds:
    """The least and the most that each legal action's value can be. Others have minus infinity.

    Attributes:
        rounding: values that differ by less are equal.
        only_the_best: whether an action that cannot be among the best needs no exact value.
    """

    def __init__(
        self, size: int, legal: Iterable[int], rounding: float, only_the_best: bool
    ) -> None:
        self.legal = list(legal)
        self.low, self.high = np.full((2, size), -np.inf)
        self.high[self.legal] = np.inf
        self.rounding, self.only_the_best = rounding, only_the_best

    def open_actions(self) -> list[int]:
        """Those that still need work."""
        needed = self.low.max() - self.rounding if self.only_the_best else -np.inf
        is_open = (self.high > self.low + self.rounding) & (self.high >= needed)
        return [action for action in self.legal if is_open[action]]

    def at_least(self, actions: int | list[int], value: float) -> None:
        self.low[actions] = np.maximum(self.low[actions], value)

    def at_most(self, actions: int | list[int], value: float) -> None:
        self.high[actions] = np.minimum(self.high[actions], value)

    def best_actions(self) -> list[int]:
        """Those of the highest value."""
        return [a for a in self.legal if self.low[a] >= self.low.max() - self.rounding]
