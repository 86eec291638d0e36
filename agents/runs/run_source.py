"""A run's scenario: loading it, recording it, and finding the same one again to resume."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.mixtures import MIXTURES, AnyMixture
from nomagym import InputError, Scenario, Trace, Traffic, sources
from nomagym.basics import checks, seeds
from nomagym.basics.scenario_files import FileWithFlags, file_of, holds_a_table, read_fields
from nomagym.changes import changed, physics_of, text_of, words_of
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.comparison.worst import fields_of, nearest_named
from nomagym.kinds import CLUSTERS, ONE_TTI, Kind, Training, kind_of
from nomagym.measured_cell import MeasuredCell
from nomagym.physics import by_name
from nomagym.scenario import NAMED
from nomagym.sources import OneTimeline, Source, SourceLike
from nomagym.tables.entries import LongTrace
from nomagym.tables.header import renaming
from nomagym.trace import READING
from nomagym.traffic.pattern import NAMED as NAMED_TRAFFIC, PATTERN

_TTIS_DRAWN, _TIMELINES_DRAWN = 16, 2  # to tell a user's own sources apart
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
    is_meant_as_one = isinstance(scenario, str) and re.fullmatch(r"mixed(-[\w-]*)?", scenario)
    if is_meant_as_one and not os.path.isfile(str(scenario)):
        checks.choice("scenario", scenario, MIXTURES)
    return sources.load_source(scenario)


def path_of(scenario: SourceLike) -> str | None:
    """The name or the path by which a scenario was given; `None` for a Python object."""
    named = scenario.get("trace") if isinstance(scenario, Mapping) else scenario
    return str(named) if isinstance(named, str | os.PathLike) else None


def name_of(scenario: SourceLike, changes: Mapping[str, Any] | None = None) -> str:
    """A scenario's title: its name, its path or its class, and then what was changed in it."""
    name, own_changes = _name_and_changes(scenario)
    return _title(name, {**own_changes, **(changes or {})})


def _title(name: str, changes: Mapping[str, Any]) -> str:
    return f"{name} with {' '.join(words_of(changes))}" if changes else name


def _name_and_changes(scenario: SourceLike) -> tuple[str, dict[str, Any]]:
    """A Python object goes by the nearest named scenario, or by its own class."""
    if (path := path_of(scenario)) is not None:
        return path, {}
    source = resolve(scenario)
    if isinstance(source, AnyMixture):
        return source.name, {}
    if not isinstance(source, Scenario | Traffic) or getattr(source, "trace", None):
        ours = {
            Trace: "a trace",
            MeasuredCell: "a trace",
            Traffic: "traffic on a trace",
            OneTimeline: "a timeline",
        }
        return ours.get(type(source), type(source).__name__), {}
    name, changes = nearest_named(source)
    if type(source) not in (Scenario, Traffic):
        name = f"{type(source).__name__} on {name}"
    return name, changes


def reading_of(scenario: SourceLike) -> dict[str, Any]:
    """The options with which a scenario's table is read, if it was given with any."""
    if not (isinstance(scenario, Mapping) and path_of(scenario)):
        return {}
    columns = renaming(scenario.get("columns") or scenario.get("column"))
    return {"columns": columns} | {name: scenario[name] for name in _READING if name in scenario}


def options_of(
    scenario: SourceLike, changes: Mapping[str, Any], power: str | None
) -> tuple[str, ...]:
    """How a scenario's table is read, its changes and its power rule, as the output names them."""
    reading = reading_of(scenario)
    columns = [f"column {ours}={theirs}" for ours, theirs in reading.pop("columns", {}).items()]
    fields = {**reading, **_name_and_changes(scenario)[1], **changes}
    words = (*columns, *words_of(fields))
    return words if power in (None, "given") else (*words, f"{power} power")


def flags_of(scenario: SourceLike, changes: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The flags and values with which a command gets this scenario, and these changes to it.

    No command can name a scenario that needs Python code. It is written as `custom`.
    """
    reading = reading_of(scenario)
    name, own_changes = _name_and_changes(scenario)
    if isinstance(scenario, FileWithFlags):
        name = scenario.file
    elif isinstance(scenario, Mapping) and reading:
        others = scenario.keys() - {*reading, "column", "trace", "format"}
        own_changes = {field: scenario[field] for field in sorted(others)}
    flags: list[tuple[str, Any]] = [("scenario", name if _is_plain(scenario, name) else "custom")]
    flags += [("column", f"{ours}={theirs}") for ours, theirs in reading.pop("columns", {}).items()]
    for field, value in reading.items():
        values = value if isinstance(value, list | tuple) else [value]
        if field == "missing" or len(set(values)) == 1:  # a range of rates is in the file
            flags += [(field, each) for each in dict.fromkeys(values)]
    return flags + [("set", word) for word in words_of({**own_changes, **changes})]


def _is_plain(scenario: SourceLike, name: str) -> bool:
    return path_of(scenario) is not None or name in (*NAMED, *NAMED_TRAFFIC, *MIXTURES)


def fields_for_files(source: Source) -> dict[str, Any]:
    """What identifies a source in a result's file: its fields, and any class of another kind."""
    fields = fields_of(source) if isinstance(source, Scenario | Traffic) else {}
    if not fields and (physics := physics_of(source)) is not None:
        fields = {"physics": by_name.form_of(physics)}
    own_class = {} if sources.samples_as_ours(source) else {"class": type(source).__name__}
    plain: dict[str, Any] = json.loads(json.dumps(own_class | fields, default=text_of))
    return plain


def likely_kind(scenario: SourceLike, changes: Mapping[str, Any]) -> tuple[Kind, bool]:
    """A scenario's kind and whether it has a utility, told without reading any table that it names.

    A scenario that cannot be loaded counts as one of single TTIs. Starting the run reports it.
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
        if "physics" in changes:  # as a word it can only be none
            return ONE_TTI, changes.get("utility") is not None
        if changes.keys() & set(by_name.BUILT_IN):
            return CLUSTERS, False
        return kind_of(source), changes.get("utility", sources.utility_of(source)) is not None
    except InputError:
        return ONE_TTI, False


def describe(scenario: SourceLike, source: Source, by_ttis: bool = False) -> dict[str, Any]:
    """What the run folder records. A long trace is known by its arrays, unless `by_ttis`."""
    if isinstance(source, MeasuredCell):
        physics = {"physics": by_name.form_of(source.physics)}
        return describe(scenario, source.trace, by_ttis) | physics | _draws(source)
    trace = source.trace if isinstance(source, Traffic) else source
    if (
        isinstance(source, Scenario | Traffic)
        and sources.samples_as_ours(source)
        and not (isinstance(trace, Trace))
    ):
        record = {"kind": "scenario", "scenario": source.to_dict()}
        has_code = callable(fields_of(source)["channel"]) or "physics" in fields_of(source)
        return record | _draws(source) if has_code else record
    if isinstance(trace, Trace):
        path: Any = None
        if isinstance(scenario, str | os.PathLike):
            path = str(Path(scenario).resolve())
        elif isinstance(scenario, Mapping) and isinstance(scenario.get("trace"), str):
            path = {**scenario, "trace": str(Path(scenario["trace"]).resolve())}  # with its reading
        if isinstance(trace.ttis, LongTrace) and not by_ttis:
            digest = _digest(source, trace, trace.ttis)
            return {"kind": "trace", "path": path, "arrays_sha256": digest}
        data = (
            source.to_dict() if isinstance(source, Traffic) else [t.to_dict() for t in trace.ttis]
        )
        digest = hashlib.sha256(repr(data).encode()).hexdigest()
        record = {"kind": "trace", "path": path, "sha256": digest}
        return record | _draws(source) if kind_of(source) is CLUSTERS else record
    if isinstance(source, AnyMixture):
        return {"kind": source.name}
    return {"kind": "custom", "title": name_of(source), **_draws(source)}


def _draws(source: Source) -> dict[str, float]:
    """Python code cannot be stored, so it is known by the first problems that it draws."""
    count = _TIMELINES_DRAWN if kind_of(source).over_time else _TTIS_DRAWN
    return {"draws": fingerprint(map(source.sample, seeds.VALIDATION[:count]))}


def _digest(source: Source, trace: Trace, ttis: LongTrace) -> str:
    """Of a long trace, without making its TTIs. The last one shows any change to the cell."""
    pattern = [getattr(source, name) for name in PATTERN] if isinstance(source, Traffic) else []
    streams = {name: stream.to_dict() for name, stream in trace.streams.items()}
    digest = hashlib.sha256(repr((ttis[-1].to_dict(), ttis.names, streams, pattern)).encode())
    for values in (ttis.bounds, *(ttis.entries[field] for field in sorted(ttis.entries))):
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def are_same(record: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two records are of one source, wherever its file is and whatever it is called."""
    if "draws" in record and "draws" in other:  # runs before release 0.6.0 have none
        return are_equal(record["draws"], other["draws"])
    ignored = dict.fromkeys(("path", "title", "draws"))
    return {**record, **ignored} == {**other, **ignored}


def title_of(record: Mapping[str, Any]) -> str:
    """A record in words: a file's name, or the nearest named scenario and what differs from it."""
    kind, path = record.get("kind"), record.get("path")
    if kind == "trace":
        file = path.get("trace") if isinstance(path, Mapping) else path
        return Path(file).name if isinstance(file, str) else "a trace"
    if kind != "scenario" or not isinstance(record.get("scenario"), Mapping):
        return str(record.get("title", "a custom scenario") if kind == "custom" else kind)
    stored = dict(record["scenario"])
    own_channel = {}
    if str(stored.get("channel")).startswith("function "):  # only its name is stored
        own_channel["channel"] = stored.pop("channel")
    try:
        name, differences = nearest_named(sources.load_source(stored))  # type: ignore[arg-type]
    except InputError:
        return "a scenario that cannot be read"
    return _title(name, differences | own_channel)


def other_training(scheduler: Any, source: Source) -> str:
    """Such as `on tight`, if a scheduler is known to have been trained on something else."""
    training = getattr(scheduler, "trained_on", None)
    if not (isinstance(training, Training) and training.is_known):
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
    """The recorded source; or `scenario`, if with the run's `changes` it is the same.

    A user's own physics is not in the record, and must be among the `changes`.
    """
    kind = record.get("kind")
    if scenario is None and kind == "scenario":
        stored = checks.record("source.scenario", record.get("scenario"), ["channel"])
        if not str(stored["channel"]).startswith("function "):
            scenario = sources.load_source(stored)
            if "physics" not in stored and changes.get("physics") is None:
                return scenario
            changes = {"physics": changes["physics"]} if "physics" in changes else {}
    if scenario is None:
        scenario = kind if isinstance(kind, str) and kind in MIXTURES else record.get("path")
    if scenario is None:
        raise InputError("scenario: this run used a Python object; pass it to resume() again")
    if "physics" in record and "physics" not in changes:
        by_name.require_its_code(by_name.from_form(record["physics"]))
    source = changed(resolve(scenario), changes)
    if not are_same(describe(scenario, source, "sha256" in record), record):
        what = "physics" if "physics" in changes else "scenario"
        raise InputError(f"{what}: it differs from the one that this run was trained on")
    return source
