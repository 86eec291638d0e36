"""A run's scenario: loading it, recording it, and finding the same one again to resume."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.mixtures import MIXTURES, MixedTraffic, Mixture
from nomagym import InputError, Scenario, Trace, Traffic
from nomagym.basics import checks
from nomagym.basics.scenario_files import file_of, holds_a_table, read_fields
from nomagym.changes import changed, words_of
from nomagym.comparison.worst import nearest_named
from nomagym.kinds import ONE_TTI, Kind, Training, kind_of
from nomagym.scenario import NAMED
from nomagym.sources import Source, SourceLike, load_source, utility_of
from nomagym.tables.entries import LongTrace
from nomagym.tables.header import renaming
from nomagym.trace import READING
from nomagym.traffic.pattern import NAMED as NAMED_TRAFFIC, PATTERN

_DECIDING_THE_KIND = {"report_delay", "energy_price"}
_READING = (
    *(name for name in READING if name != "columns"),
    "uplink_rate_kbps",
    "downlink_rate_kbps",
)


def resolve(scenario: SourceLike) -> Source:
    """As `load_source`, with the mixtures as more names."""
    if isinstance(scenario, str) and scenario in MIXTURES:
        return MIXTURES[scenario]
    return load_source(scenario)


def name_of(scenario: SourceLike, changes: Mapping[str, Any] | None = None) -> str:
    """The scenario's name or path, or `custom` for a Python object; then any changes to it."""
    named = scenario.get("trace") if isinstance(scenario, Mapping) else scenario
    name = str(named) if isinstance(named, str | os.PathLike) else "custom"
    return f"{name} with {' '.join(words_of(changes))}" if changes else name


def options_of(scenario: SourceLike, changes: Mapping[str, Any], power: str) -> tuple[str, ...]:
    """How a scenario's table is read, its changes and its power rule, as the output names them."""
    named = isinstance(scenario, Mapping) and isinstance(scenario.get("trace"), str)
    fields: Any = scenario if named else {}
    reading = {name: fields[name] for name in _READING if name in fields}
    columns = [
        f"column {ours}={theirs}" for ours, theirs in renaming(fields.get("columns")).items()
    ]
    return (*columns, *words_of({**reading, **changes}), *[f"{power} power"] * (power != "given"))


def likely_kind(scenario: SourceLike, changes: Mapping[str, Any]) -> tuple[Kind, bool]:
    """A scenario's kind and whether it has a utility, told without reading any table that it names.

    A bad one is of one TTI.
    """
    try:
        names = [*NAMED, *NAMED_TRAFFIC, *MIXTURES]
        if isinstance(scenario, str | os.PathLike) and (path := file_of(scenario, names)):
            scenario = "paper" if holds_a_table(path) else read_fields(path)
        if isinstance(scenario, Mapping):
            scenario = {key: value for key, value in scenario.items() if key != "trace"}
        source = resolve(scenario)
        if isinstance(source, Traffic):
            source = source.replace(**{k: changes[k] for k in changes.keys() & _DECIDING_THE_KIND})
        return kind_of(source), changes.get("utility", utility_of(source)) is not None
    except InputError:
        return ONE_TTI, False


def describe(scenario: SourceLike, source: Source, by_ttis: bool = False) -> dict[str, Any]:
    """What the run folder records. A long trace is known by its arrays, unless `by_ttis`."""
    trace = source.trace if isinstance(source, Traffic) else source
    is_ours = getattr(type(source), "sample", None) in (Scenario.sample, Traffic.sample)
    if isinstance(source, Scenario | Traffic) and is_ours and not isinstance(trace, Trace):
        return {"kind": "scenario", "scenario": source.to_dict()}
    if isinstance(trace, Trace):
        path: Any = None
        if isinstance(scenario, str | os.PathLike):
            path = str(Path(scenario).resolve())
        elif isinstance(scenario, Mapping) and isinstance(scenario.get("trace"), str):
            path = {**scenario, "trace": str(Path(scenario["trace"]).resolve())}  # with its reading
        if isinstance(trace.ttis, LongTrace) and not by_ttis:
            return {
                "kind": "trace",
                "path": path,
                "arrays_sha256": _digest(source, trace, trace.ttis),
            }
        data = (
            source.to_dict() if isinstance(source, Traffic) else [t.to_dict() for t in trace.ttis]
        )
        digest = hashlib.sha256(repr(data).encode()).hexdigest()
        return {"kind": "trace", "path": path, "sha256": digest}
    return {"kind": source.name if isinstance(source, Mixture | MixedTraffic) else "custom"}


def _digest(source: Source, trace: Trace, ttis: LongTrace) -> str:
    """Of a long trace, without making its TTIs. The last one shows any change to the cell."""
    pattern = [getattr(source, name) for name in PATTERN] if isinstance(source, Traffic) else []
    streams = {name: stream.to_dict() for name, stream in trace.streams.items()}
    digest = hashlib.sha256(repr((ttis[-1].to_dict(), ttis.names, streams, pattern)).encode())
    for values in (ttis.bounds, *(ttis.entries[field] for field in sorted(ttis.entries))):
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def are_same(record: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two records are of one source, wherever its file is."""
    return {**record, "path": None} == {**other, "path": None}


def title_of(record: Mapping[str, Any]) -> str:
    """A record in words: a file's name, or the nearest named scenario and what differs from it."""
    kind, path = record.get("kind"), record.get("path")
    if kind == "trace":
        file = path.get("trace") if isinstance(path, Mapping) else path
        return Path(file).name if isinstance(file, str) else "a trace"
    if kind != "scenario" or not isinstance(record.get("scenario"), Mapping):
        return "a custom scenario" if kind == "custom" else str(kind)
    stored = dict(record["scenario"])
    own_channel = {}
    if str(stored.get("channel")).startswith("function "):  # only its name is stored
        own_channel["channel"] = stored.pop("channel")
    try:
        name, differences = nearest_named(load_source(stored))  # type: ignore[arg-type]
    except InputError:
        return "a scenario that cannot be read"
    return name_of(name, differences | own_channel)


def other_training(scheduler: Any, source: Source) -> str:
    """Such as `on tight`, if a scheduler is known to have been trained on something else."""
    training = getattr(scheduler, "trained_on", None)
    if not isinstance(training, Training):
        return ""
    words = []
    if training.source is not None and training.source is not source:
        record = training.source
        if not isinstance(record, Mapping):
            record = describe(record, record)
        if not are_same(record, describe(source, source, "sha256" in record)):
            words.append(f"on {title_of(record)}")
    if training.kind is not kind_of(source):
        words.append(f"in {training.kind.id}")
    return ", ".join(words)


def recover(
    record: Mapping[str, Any], scenario: SourceLike | None, changes: Mapping[str, Any]
) -> Source:
    """The recorded source; or `scenario`, if with the run's `changes` it is the same."""
    kind = record.get("kind")
    if scenario is None:
        if kind == "scenario":
            stored = checks.record("source.scenario", record.get("scenario"), ["channel"])
            if not str(stored["channel"]).startswith("function "):
                return load_source(stored)
        scenario = kind if isinstance(kind, str) and kind in MIXTURES else record.get("path")
        if scenario is None:
            raise InputError("scenario: this run used a Python object; pass it to resume() again")
    source = changed(resolve(scenario), changes)
    if not are_same(describe(scenario, source, "sha256" in record), record):
        raise InputError("scenario: it differs from the one that this run was trained on")
    return source
