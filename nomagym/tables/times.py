"""The labels of a `tti` column as times: seconds, epoch times, dates or times of day."""

import logging
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from nomagym.basics.checks import InputError, shown
from nomagym.tables.numbers import NumberReader

NS_A_SECOND = 10**9

# Since about 1990, an epoch time has one of these sizes in each unit.
_EPOCHS = {10**6: (6e11, 5e12), 10**3: (6e14, 5e15), 1: (6e17, 5e18)}
_MOST_SECONDS, _HALF_A_DAY_NS = 1e11, 43_200 * NS_A_SECOND
_SERIAL_DAYS = (36_526, 54_789)  # the years 2000 to 2049, as spreadsheets count them
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"(\d{1,4}|[a-z]{3,9})([-/. ])(\d{1,2}|[a-z]{3,9})(?:\2|, )(\d{1,4})"
_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_MOMENT = re.compile(rf"(?:{_DATE})?(?:(?:^|,? +|[t_])(?:{_TIME}))?", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class UnorderedError(InputError):
    """Labels that are no times."""


def nanoseconds(labels: Sequence[str], numbers: NumberReader, spaced: bool) -> list[int]:
    """Each label's time, from labels in the file's order. Unless `spaced`, only order counts."""
    try:
        numbers.exact(labels[0])
    except InputError as error:
        if "ambiguous" in str(error):
            raise UnorderedError(str(error)) from None
        return _moments(labels, spaced)
    try:
        values = [numbers.exact(label) for label in labels]
    except InputError as error:
        raise UnorderedError(str(error)) from None
    if max(map(abs, values)) > Decimal("1e30"):
        raise UnorderedError(f"{shown(labels[values.index(max(values, key=abs))])} is too large")
    low, high = min(values), max(values)
    precise = any(
        value != round(value, 4) for value in values[:100] if abs(value) < _SERIAL_DAYS[1]
    )
    if spaced and precise and _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1] and high - low < 31:
        raise UnorderedError(
            f"{shown(labels[0])} is ambiguous: it may be seconds, or a spreadsheet's days; "
            "write ISO dates, or seconds from the start"
        )
    unit = _unit_ns(low, high) if spaced else NS_A_SECOND
    return [round(value * unit) for value in values]


def _unit_ns(low: Decimal, high: Decimal) -> int:
    for unit, (least, most) in _EPOCHS.items():
        if least <= low and high <= most:
            return unit
    if high > _MOST_SECONDS:
        raise UnorderedError(f"{high} is neither seconds nor an epoch time in ms, µs or ns")
    return NS_A_SECOND


def _moments(labels: Sequence[str], spaced: bool) -> list[int]:
    """Dates like 01/02/2024 are read both ways. It must not matter, unless one is impossible."""
    readings, errors = [], []
    for day_first in (True, False):
        try:
            readings.append(_read_all(labels, day_first))
        except UnorderedError as error:
            errors.append(error)
        if re.match(r"\d{4}|\d+:", labels[0]):  # the year comes first, or there is no date
            break
    if not readings:
        raise errors[0]
    if len(readings) == 1 or readings[0] == readings[1]:
        return readings[0]
    odd = next(label for label, a, b in zip(labels, *readings, strict=True) if a != b)
    cause = f"the date {shown(odd)} is ambiguous, since day or month may come first"
    shape: Callable[[list[int]], list[int]] = _gaps if spaced else _ranks
    in_order = [each for each in readings if each == sorted(each) and not spaced]
    if shape(readings[0]) != shape(readings[1]) and not in_order:
        raise InputError(f"{cause}; write dates as in 2024-02-01")
    logging.getLogger("nomagym").warning(
        "%s; %s", cause, "the file's order is kept" if in_order else "both give the same TTIs"
    )
    return (in_order or readings)[0]


def _gaps(times: list[int]) -> list[int]:
    return [time - times[0] for time in times]


def _ranks(times: list[int]) -> list[int]:
    return sorted(range(len(times)), key=times.__getitem__)


def _read_all(labels: Sequence[str], day_first: bool) -> list[int]:
    times, forms = [], set()
    for label in labels:
        try:
            time, form = _moment(label.lower(), day_first)
        except (ValueError, OverflowError):
            raise UnorderedError(
                f"{shown(label)} is not a time in seconds or an ISO date"
            ) from None
        forms.add(form)
        if len(forms) > 1:
            raise UnorderedError(
                f"{shown(label)} and {shown(labels[0])} do not both have a date, or a time zone"
            )
        times.append(time)
    dated, _ = forms.pop()
    if not dated and any(abs(b - a) > _HALF_A_DAY_NS for a, b in pairwise(times)):
        raise UnorderedError("times of day are ambiguous where they pass midnight; add the dates")
    return times


def _moment(label: str, day_first: bool) -> tuple[int, tuple[bool, bool]]:
    """Its time, and whether it has a date and a zone. One without a zone is taken as UTC."""
    fraction = ""
    if found := _MOMENT.fullmatch(label):
        first, mark, second, third, hours, minutes, seconds, fraction, half, zone = found.groups("")
        hour = int(hours or 0) % 12 + 12 * (half == "pm") if half else int(hours or 0)
        zone = zone and (zone if zone[0] in "+-" else "Z")
        date = _iso_date(first, second, third, day_first or mark == ".") if first else "1970-01-01"
        label = f"{date}T{hour:02}:{minutes or '00'}:{seconds or '00'}{zone}"
    moment = datetime.fromisoformat(label.upper())
    microseconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta.resolution
    dated = not found or bool(found[1])
    return 1000 * microseconds + int(fraction[:9].ljust(9, "0")), (dated, moment.tzinfo is not None)


def _iso_date(first: str, second: str, third: str, day_first: bool) -> str:
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif len(third) in (2, 4):
        day_first = second.isalpha() or (day_first and not first.isalpha())
        day, month = (first, second) if day_first else (second, first)
        year = third if len(third) == 4 else f"20{third}"
    else:
        raise ValueError
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return f"{year}-{number:02}-{int(day):02}"
