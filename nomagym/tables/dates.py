"""Dates and times of day as loggers write them, a few thousand at a time.

Labels that differ only in their digits have the same *shape*. Each shape is matched once, and the
digits of all its labels are then read as arrays.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from nomagym.basics.arrays import Integers

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = READINGS = range(3)  # of a date such as 01/02/03
IMPOSSIBLE = -(2**62)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_FRACTION = r"(?:(?:[.,]|[:_-](?=(?:000){1,3}(?!0)))(?P<fraction>0+))?"
_ZONE = (
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|(?:utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?)?)"
)


def _time(marks: str) -> str:
    return (
        rf"(?P<hours>00?)(?P<colon>{marks})(?P<minutes>00)"
        rf"(?:(?:(?P=colon)|m)(?P<seconds>00){_FRACTION}s?)?"
    )


_ANY_TIME = rf"(?:(?:,? +|[t_:-]| - |__){_time('[:._h-]|')}{_ZONE})"
_FORMS = [
    re.compile(rf"\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{form}\]?")
    for form in (
        r"(?P<first>0{1,4}|[a-z]{3,9})(?P<mark>[-/._ ]|(?<=0000):)(?P<second>00?|[a-z]{3,9})"
        rf"(?:(?P=mark)|, )(?P<third>0{{1,4}}){_ANY_TIME}?",
        rf"(?P<first>0000)(?P<second>00)(?P<third>00){_ANY_TIME}",
        rf"(?P<first>[a-z]{{3}}) +(?P<second>00?) {_time(':')}{_ZONE} (?P<third>0000)",
        _time(":") + _ZONE,
    )
]


class Moments(NamedTuple):
    """Some labels as times. One without a zone is taken as UTC."""

    seconds: Integers  # since 1970, for each of the `READINGS` and each label; or `IMPOSSIBLE`
    nanoseconds: Integers
    forms: Integers  # 1 if a label has a date, plus 2 if it has a zone


def read(labels: Sequence[str], other_iso_forms: bool = True) -> Moments:
    """The moments of these labels."""
    text = "\0".join(labels).lower().encode("ascii", "replace")
    shapes = text.translate(_TO_SHAPE).split(b"\0")
    digits = np.frombuffer(text + b"\0", np.uint8) - np.int16(ord("0"))
    starts = np.concatenate([[0], np.flatnonzero(digits == -ord("0"))[:-1] + 1])
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    shape_of = np.fromiter(map(numbers.__getitem__, shapes), np.int64, len(shapes))
    found = Moments(np.full((3, len(labels)), IMPOSSIBLE), *np.zeros((2, len(labels)), np.int64))
    for shape, number in numbers.items():
        own = np.flatnonzero(shape_of == number)
        if match := next(filter(None, (f.fullmatch(shape.decode()) for f in _FORMS)), None):
            part = _Shape(match, digits, starts[own]).moments()
        elif other_iso_forms:
            part = read([_usual_iso_form(labels[index]) for index in own.tolist()], False)
        else:
            break  # one label that is no time is enough to say so
        for whole, values in zip(found, part, strict=True):
            whole[..., own] = values
        if (part.seconds == IMPOSSIBLE).all():
            break
    return found


def _usual_iso_form(label: str) -> str:
    """Python knows rarer forms, such as week dates."""
    try:
        return datetime.fromisoformat(label.upper()).isoformat()
    except ValueError:
        return ""


class _Shape:
    """The labels of one shape, which begin at `starts` among all the `digits`."""

    def __init__(self, match: re.Match[str], digits: Any, starts: Integers) -> None:
        self._match, self._digits, self._starts = match, digits, starts
        self._parts = {name: text or "" for name, text in match.groupdict().items()}

    def _number(self, part: str, most_digits: int = 9) -> Any:
        """A part's value in each label: 0 if the shape lacks it, and a month's number if named."""
        text = self._parts.get(part, "")[:most_digits]
        if not text.isdecimal():
            month = _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else 0
            return np.full(len(self._starts), month)
        places = self._match.start(part) + np.arange(len(text))
        return self._digits[self._starts[:, None] + places] @ 10 ** np.arange(len(text))[::-1]

    def moments(self) -> Moments:
        hours, minutes, seconds = map(self._number, ("hours", "minutes", "seconds"))
        possible = (hours < 24) & (minutes < 60) & (seconds <= 60)
        if self._parts["half"]:
            hours = hours % 12 + 12 * (self._parts["half"] == "pm")
        zone = 60 * self._number("zone_hours") + self._number("zone_minutes")
        minutes = 60 * hours + minutes + (zone if self._parts["sign"] == "-" else -zone)
        days = np.array([self._days(reading) for reading in READINGS])
        total = np.where(
            possible & (days != IMPOSSIBLE), 86_400 * days + 60 * minutes + seconds, IMPOSSIBLE
        )
        nanoseconds = self._number("fraction") * 10 ** max(9 - len(self._parts["fraction"]), 0)
        form = ("first" in self._parts) + 2 * bool(self._parts["zone"])
        return Moments(total, nanoseconds, np.full(len(hours), form))

    def _order(self, reading: int) -> tuple[str, str, str] | None:
        """The parts that hold the year, the month and the day under a reading, if it has any."""
        first, second, third = (self._parts[part] for part in ("first", "second", "third"))
        if first == "0000" or reading == YEAR_FIRST:
            return (
                ("first", "second", "third") if first in ("00", "0000") and len(third) < 3 else None
            )
        if len(third) not in (2, 4) or (first.isalpha() and second.isalpha()):
            return None
        day_first = reading == DAY_FIRST or self._parts.get("mark") == "."
        if second.isalpha() or (day_first and not first.isalpha()):
            return "third", "second", "first"
        return "third", "first", "second"

    def _days(self, reading: int) -> Any:
        """Each label's days since 1970."""
        if "first" not in self._parts:
            return np.zeros(len(self._starts), np.int64)
        if (order := self._order(reading)) is None:
            return np.full(len(self._starts), IMPOSSIBLE)
        year, month, day = map(self._number, order)
        year = year + 2000 * (len(self._parts[order[0]]) == 2)
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        first, end = ((months + k).astype("datetime64[D]").astype(np.int64) for k in (0, 1))
        possible = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - first)
        return np.where(possible, first + day - 1, IMPOSSIBLE)
