"""Changing a scenario's fields by name, as `--set` and `--vary` do."""

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.measured_cell import MeasuredCell, under_its_physics
from nomagym.physics import by_name
from nomagym.physics.equations import Physics
from nomagym.scenario import FIELDS, Scenario
from nomagym.sources import OneTimeline, Source
from nomagym.tables.overriding import overridden
from nomagym.trace import Trace
from nomagym.traffic.pattern import PATTERN, Traffic
from nomagym.tti import MAX_DEVICES

SCALE = "scale"  # no field, but a factor on the devices, the sub-carriers and the power budget
SCALED = ("devices", "subcarriers", "bs_power_dbm")
_OF_THE_PHYSICS = "physics."  # needed only where a user's field has the name of one of ours
_BETWEEN_PARTS = re.compile(r"[,:/\s]+|\.\.|(?<=\d)[-\u2013](?=[\d.])")


def field_named(name: Any) -> str:
    """The name of a field, also when it is written as a flag or a TOML key."""
    plain = checks.text("field", name).strip().removeprefix("traffic.").replace("-", "_")
    short = plain.removeprefix(_OF_THE_PHYSICS)
    return plain if short in (*FIELDS, SCALE) else short


def physics_of(source: Any) -> Physics | None:
    """The physics of a scenario, of a trace or of a measured cell."""
    return getattr(source.cell if isinstance(source, Trace) else source, "physics", None)


def require_known(fields: Iterable[str], physics: Physics | None) -> None:
    """Refuse a field that neither a scenario, nor traffic, nor this physics has."""
    own = by_name.fields_of(physics or Physics())
    for field in fields:
        if field.startswith(_OF_THE_PHYSICS):
            checks.choice("field of the physics", field.removeprefix(_OF_THE_PHYSICS), own)
        elif field not in (*FIELDS, *own) and hasattr(physics, field):
            name = type(physics).__name__
            raise InputError(f"{field} is no field of {name}; put @dataclass(frozen=True) above it")
        else:
            checks.choice("field", field, dict.fromkeys((*FIELDS, *PATTERN, SCALE, *own)))


def _single(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text.strip("\"'"))


def value_of(text: str) -> Any:
    """A number, a flag or a word; or several, as in `38:60`, `20,20,20` or `[38, 60]`."""
    parts = [_single(part) for part in _BETWEEN_PARTS.split(text.strip(" []()")) if part]
    return parts[0] if len(parts) == 1 and text.strip()[0] not in "[(" else tuple(parts)


def _value_for(field: str, text: str) -> Any:
    """A formula stays text, and `none` removes it."""
    if field == "physics" and text.strip().lower() != "none":
        raise InputError("physics can be set only to none; give your own as --physics FILE:NAME")
    if field not in ("utility", "physics"):
        return value_of(text)
    formula = text.strip().strip("\"'")
    return None if formula.lower() == "none" else formula


def plain(value: Any) -> Any:
    """A value with Python's own types in place of NumPy's, and a tuple for any sequence."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return tuple(map(plain, value)) if isinstance(value, list | tuple) else value


def text_of(value: Any) -> str:
    """What `value_of` reads back."""
    if isinstance(value := plain(value), tuple):
        return (
            ":".join(map(text_of, value)) if len(value) > 1 else f"[{''.join(map(text_of, value))}]"
        )
    if isinstance(value, bool | None):
        return str(value).lower()
    return getattr(value, "__name__", str(value))


def _assignment(word: Any, example: str) -> tuple[str, str]:
    name, _, text = checks.text("a change", word).partition("=")
    if not text.strip():
        raise InputError(f"a change must be as in {example}, not {checks.shown(word)}")
    return field_named(name), text


def varied(word: str) -> tuple[str, list[Any]]:
    """The field and the values of `FIELD=VALUE,VALUE`."""
    field, text = _assignment(word, "bs_power_dbm=24,27,30")
    depths = accumulate((letter in "([") - (letter in ")]") for letter in text)
    commas = [i for i, depth in enumerate(depths) if text[i] == "," and depth <= 0]
    parts = [text[start + 1 : end].strip() for start, end in pairwise([-1, *commas, len(text)])]
    if not all(parts):
        raise InputError(f"{field} has an empty value in {checks.shown(text)}")
    return field, [_value_for(field, part) for part in parts]


def parsed(given: Mapping[str, Any] | Iterable[str] | None) -> dict[str, Any]:
    """Values by field, from a mapping or from words `FIELD=VALUE`."""
    if isinstance(given, Mapping):
        return {field_named(name): plain(value) for name, value in given.items()}
    words = [given] if isinstance(given, str) else checks.listed("changes", given or ())
    pairs = [_assignment(word, "subcarriers=20") for word in words]
    if len(dict(pairs)) < len(pairs):
        twice = max((field for field, _ in pairs), key=[field for field, _ in pairs].count)
        raise InputError(f"{twice} is set twice")
    return {field: _value_for(field, text) for field, text in pairs}


def words_of(changes: Mapping[str, Any]) -> tuple[str, ...]:
    """What `parsed` reads back."""
    return tuple(f"{field}={text_of(value)}" for field, value in changes.items())


def changed(source: Source, changes: Mapping[str, Any]) -> Source:
    """The source with these values. One number for `devices` is a total, in its proportions."""
    if not changes:
        return source
    physics = physics_of(source)
    if "physics" in changes:
        physics = by_name.in_place_of(physics, changes["physics"])
    require_known(changes, physics)
    changes = _with_one_physics(changes, physics)
    if SCALE in changes:
        others = {field: changes[field] for field in changes if field != SCALE}
        return _grown(changed(source, others), checks.number(SCALE, changes[SCALE], 1e-6, 1e6))
    if isinstance(source, Scenario | Traffic) and isinstance(changes.get("devices"), int | float):
        counts = (source.scenario if isinstance(source, Traffic) else source).devices
        changes = {**changes, "devices": _shared_out(changes["devices"], counts)}
    if isinstance(source, Traffic):
        return source.replace(**changes)
    if isinstance(source, OneTimeline) and "energy_price" in changes:
        price = changes["energy_price"]
        others = {field: changes[field] for field in changes if field != "energy_price"}
        ttis = [dataclasses.replace(tti, energy_price=price) for tti in source.timeline.ttis]
        return changed(OneTimeline(dataclasses.replace(source.timeline, ttis=tuple(ttis))), others)
    if odd := [field for field in changes if field in PATTERN]:
        raise InputError(f"{odd[0]} can be set only in a scenario of traffic, such as `traffic`")
    if isinstance(source, Scenario):
        return source.replace(**changes)
    if isinstance(source, Trace | MeasuredCell):
        trace = source if isinstance(source, Trace) else source.trace
        after = trace.cell.replace(**changes)
        return under_its_physics(trace.replace(trace.cell, after, changes))  # type: ignore[no-any-return]
    if isinstance(source, OneTimeline):
        if changes.get("physics") is not None:
            raise InputError("physics is for single TTIs, and does not work with a timeline")
        recorded = overridden(
            source.timeline.ttis, Scenario(), Scenario().replace(**changes), changes
        )
        return OneTimeline(dataclasses.replace(source.timeline, ttis=tuple(recorded)))
    raise InputError(f"{next(iter(changes))} cannot be set: this scenario is a mixture of others")


def _with_one_physics(changes: Mapping[str, Any], physics: Physics | None) -> dict[str, Any]:
    """The same changes, with all those to the `physics` made, and its new value in their place."""
    own = by_name.fields_of(physics or Physics()).keys() - {*FIELDS, SCALE}
    theirs = {field for field in changes if field in own or field.startswith(_OF_THE_PHYSICS)}
    others = {field: changes[field] for field in changes if field not in theirs}
    if theirs:
        values = {field.removeprefix(_OF_THE_PHYSICS): changes[field] for field in theirs}
        return others | {"physics": by_name.replaced(physics or Physics(), values)}
    return others | {"physics": physics} if "physics" in changes else others


def _grown(source: Source, factor: float) -> Source:
    """The cell with so many times its devices, its sub-carriers and its power budget."""
    if not isinstance(source, Scenario | Traffic) or getattr(source, "trace", None):
        raise InputError(f"{SCALE} needs a scenario that draws its devices, such as `paper`")
    cell = source.scenario if isinstance(source, Traffic) else source
    return source.replace(
        devices=[round(factor * count) for count in cell.devices],
        subcarriers=round(factor * cell.subcarriers),
        bs_power_dbm=cell.bs_power_dbm + 10 * math.log10(factor),
    )


def _shared_out(total: Any, counts: tuple[int, ...]) -> tuple[int, ...]:
    """By the largest remainders, so that the parts add up."""
    total = checks.integer("devices", total, 1, MAX_DEVICES)
    parts, remainders = np.divmod(total * np.array(counts), sum(counts))
    parts[np.argsort(-remainders, kind="stable")[: total - parts.sum()]] += 1
    return tuple(parts.tolist())
