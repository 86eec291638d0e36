"""A run's source of TTIs: finding it, recording it, and finding the same one again."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.mixtures import MIXTURES, Mixture
from nomagym import InputError, Scenario, Trace
from nomagym.sources import Source, SourceLike, load_source


def resolve(scenario: SourceLike) -> Source:
    """As `load_source`, with the mixtures as more names."""
    if isinstance(scenario, str) and scenario in MIXTURES:
        return MIXTURES[scenario]
    return load_source(scenario)


def describe(scenario: SourceLike, source: Source) -> dict[str, Any]:
    """What the run folder records."""
    if isinstance(source, Scenario):
        return {"kind": "scenario", "scenario": source.to_dict()}
    if isinstance(source, Trace):
        path = str(Path(scenario).resolve()) if isinstance(scenario, str | os.PathLike) else None
        digest = hashlib.sha256(repr([tti.to_dict() for tti in source.ttis]).encode()).hexdigest()
        return {"kind": "trace", "path": path, "sha256": digest}
    return {"kind": source.name if isinstance(source, Mixture) else "custom"}


def recover(record: Mapping[str, Any], scenario: SourceLike | None) -> Source:
    """The recorded source; or `scenario`, if it is the same."""
    kind = record.get("kind")
    if scenario is None:
        if kind == "scenario" and not record["scenario"]["channel"].startswith("function "):
            return Scenario.from_dict(record["scenario"])
        scenario = kind if isinstance(kind, str) and kind in MIXTURES else record.get("path")
        if scenario is None:
            raise InputError("scenario: this run used a Python object; pass it to resume() again")
    source = resolve(scenario)
    if {**describe(scenario, source), "path": None} != {**record, "path": None}:
        raise InputError("scenario: it differs from the one that this run was trained on")
    return source
