"""The names that pickles from earlier releases look for, and that have since moved or gone."""

import enum
import importlib
import sys
from typing import Any, NamedTuple

_MOVED_MODULES = {
    "nomagym.checks": "nomagym.basics.checks",
    "nomagym.intervals": "nomagym.comparison.intervals",
    "nomagym.outcome": "nomagym.comparison.outcome",
    "nomagym.playing.parallel_entry": "nomagym.envs.parallel_entry",
    "nomagym.playing.spec": "nomagym.envs.spec",
}


class Service(NamedTuple):
    """An outcome's measures. A `Comparison` turns these into a dictionary as it loads."""

    delivery_a: float | None
    delivery_b: float | None
    delivery_c: float | None
    delay: float | None
    fairness: float | None
    double_losses: float | None
    failed: float | None = None


class Result(NamedTuple):
    """One method on one task of the suite. A `Row` turns these into comparisons as it loads."""

    objectives: list[list[float]]
    answers: list[list[Any]]
    time: float | None


class Kind(enum.Enum):
    """Part of the engine's state in a pickled `Problem`, which makes that state anew."""

    SLICE = "NomaSlice-v0"


def register() -> None:
    """Put each name back where pickles expect it."""
    sys.modules.update({old: importlib.import_module(new) for old, new in _MOVED_MODULES.items()})
    for module, gone in (
        ("nomagym.comparison.service", Service),
        ("nomagym.suite.results", Result),
        ("nomagym.engine.columns", Kind),
    ):
        setattr(importlib.import_module(module), gone.__name__, gone)
