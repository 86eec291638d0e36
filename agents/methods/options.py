"""`Options`: what schedulers are built with."""

from dataclasses import dataclass
from typing import Any

from nomagym.kinds import PHYSICS


@dataclass(frozen=True)
class Options:
    """What named methods are built with. `power=None` lets each agent keep its own rule."""

    power: str | None = None
    samples: int = 1
    seed: int = 0
    time_limit: float | None = None
    solver: Any = None
    split: bool = False
    features: frozenset[str] = frozenset()  # of the problems
    progress: bool = False  # of a long bound

    @property
    def has_physics(self) -> bool:
        """Whether the problems are under a physics."""
        return PHYSICS in self.features

    def is_set(self, name: str) -> bool:
        """Whether an option is not at its default."""
        return bool(getattr(self, name) != getattr(Options, name))

    def words(self) -> tuple[str, ...]:
        """Those that can change a score and are set, as the output names them."""
        words = ["split"] if self.split else []
        for name in filter(self.is_set, ("samples", "seed", "time_limit", "solver")):
            value = getattr(self, name)
            words.append(f"{name}={getattr(value, 'name', value)}")  # a solver may be an object
        return tuple(words)
