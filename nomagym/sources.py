"""Where TTIs come from: a scenario, a recorded trace, or anything else that samples them."""

import os
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

from nomagym.scenario import Scenario
from nomagym.trace import TABLE_SUFFIXES, Trace
from nomagym.tti import TTI


@runtime_checkable
class Source(Protocol):
    """Something that turns seeds into TTIs."""

    @property
    def max_requests(self) -> int:
        """The most requests in any of its TTIs."""

    def sample(self, seed: int) -> TTI:
        """The TTI of a seed."""

    def held_out(self, part: range, count: int) -> list[TTI]:
        """Up to `count` TTIs of `seeds.TEST` or `seeds.VALIDATION`."""


SourceLike: TypeAlias = str | os.PathLike[str] | Source


def load_source(scenario: SourceLike) -> Source:
    """Resolve a scenario's name, a scenario file or a trace file."""
    if isinstance(scenario, Source):
        return scenario
    if isinstance(scenario, str | os.PathLike) and Path(scenario).suffix.lower() in TABLE_SUFFIXES:
        return Trace.load(scenario)
    return Scenario.load(scenario)
