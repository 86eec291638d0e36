"""Validation of single values, with errors that name the field."""

import difflib
import logging
import math
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

warn = logging.getLogger("nomagym").warning  # for input that is doubtful, and not wrong

_MOST_NAMES = 200  # that a hint looks through


class InputError(ValueError):
    """A value or file given by the user is wrong. The message is one line and names the place."""


class NotApplicableError(InputError):
    """Raised when a method is not defined for a problem, as `bep` is not for three slices."""


def shown(value: object) -> str:
    """The value as an error message quotes it: on one line, and short."""
    text = " ".join(repr(value).splitlines())
    return text if len(text) <= 60 else text[:57] + "..."


def number(field: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float if it lies between `low` and `high`."""
    real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    too_large = real and sys.float_info.max < abs(value) < math.inf  # a whole number can be
    if too_large or not (real and low <= value <= high):
        raise InputError(f"{field} must be a number from {low:g} to {high:g}, not {shown(value)}")
    return float(value)


def integer(field: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number between `low` and `high`."""
    if isinstance(value, float) and value.is_integer():  # some JSON writers give 30.0 for 30
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{field} must be a whole number {span}, not {shown(value)}")
    return int(value)


def flag(field: str, value: Any) -> bool:
    """Return `value` if it is a boolean, Python's or NumPy's."""
    if type(value).__name__ not in ("bool", "bool_"):
        raise InputError(f"{field} must be true or false, not {shown(value)}")
    return bool(value)


def text(field: str, value: Any) -> str:
    """Return `value` if it is a string with something in it."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{field} must be non-empty text, not {shown(value)}")
    return value


def listed(field: str, value: Any) -> list[Any]:
    """Return the items of a list, a tuple or another sequence that is not text."""
    if not isinstance(value, Sequence) or isinstance(value, str | bytes | range):
        raise InputError(f"{field} must be a list, not {shown(value)}")
    return list(value)


def hint(value: object, known: Iterable[str]) -> str:
    """The nearest known name, or else all of them."""
    names = list(known)
    if len(names) > _MOST_NAMES:
        return f"choose from {', '.join(names[:3])} and {len(names) - 3:,} more"
    close = difflib.get_close_matches(str(value)[:100].lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def choice(field: str, value: Any, known: Collection[str]) -> str:
    """Return `value` if it is one of the `known` names."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {field} {shown(value)}; {hint(value, known)}")
    return value


def record(
    what: str, data: Any, required: Collection[str], optional: Collection[str] | None = None
) -> dict[str, Any]:
    """Return a copy of a mapping that has the `required` keys.

    With `optional`, any key in neither list is an error.
    """
    if not isinstance(data, Mapping):
        raise InputError(f"{what} must be an object with named fields, not {shown(data)}")
    if optional is not None:
        known = [*required, *optional]
        for key in data:
            choice(f"{what} field", key, known)
    for key in required:
        if key not in data:
            raise InputError(f"{what} lacks the field {key!r}")
    return dict(data)


def stored(what: str, data: Any) -> dict[str, Any]:
    """Give format 1 to a stored form that has none, as one written by hand may not."""
    return {"format": 1, **record(what, data, ())}


def versioned(what: str, data: Any, version: int) -> dict[str, Any]:
    """Check the `format` field of stored data, and return the other fields."""
    fields = record(what, data, ["format"])
    found = integer(f"{what} format", fields.pop("format"), 1)
    if found > version:
        raise InputError(f"{what} has format {found}, and this nomagym reads {version}: upgrade it")
    return fields
