"""The labels of a `tti` column as times: seconds, epoch times, dates or times of day."""

from collections.abc import Callable
from decimal import Decimal, DecimalException
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nomagym.basics.checks import InputError, shown, warn
from nomagym.tables import dates
from nomagym.tables.cells import Column
from nomagym.tables.numbers import NumberReader, decimal_marks

NS_A_SECOND = 10**9
Times = NDArray[Any]  # of 64-bit integers, or of Python's where those would overflow

# By the nanoseconds in a unit: the sizes that an epoch time has had in it since about 1990.
_EPOCHS = {10**6: (6e11, 5e12), 10**3: (6e14, 5e15), 1: (6e17, 5e18)}
_MOST_SECONDS, _LARGEST, _HALF_A_DAY_NS = 1e11, Decimal("1e30"), 43_200 * NS_A_SECOND
_SERIAL_DAYS = (36_526, 54_789)  # the years 2000 to 2049, as spreadsheets count them


class UnorderedError(InputError):
    """Labels that are no times."""


def nanoseconds(labels: Column, reader: Callable[[], NumberReader], spaced: bool) -> Times:
    """Each label's time after the earliest one.

    Args:
        labels: in the file's order.
        reader: gives the reader of their numbers, if they are numbers.
        spaced: whether the gaps between them count, and not only their order.
    """
    first = next(labels.text_chunks())[0]
    return (
        _of_numbers(labels, reader(), spaced) if decimal_marks(first) else _of_dates(labels, spaced)
    )


def _of_numbers(labels: Column, reader: NumberReader, spaced: bool) -> Times:
    billionths: list[int] = []  # of the labels' unit, which is still unknown
    for chunk in labels.text_chunks():
        try:
            values = list(map(Decimal, reader.plain_texts(chunk)))
        except InputError as error:
            raise UnorderedError(str(error)) from None
        except DecimalException:
            raise UnorderedError(f"{shown(max(chunk, key=len))} is too large") from None
        if (extreme := max(max(values), min(values), key=Decimal.copy_abs)).copy_abs() > _LARGEST:
            raise UnorderedError(f"{shown(chunk[values.index(extreme)])} is too large")
        billionths += [round(value * NS_A_SECOND) for value in values]
    earliest, latest = min(billionths), max(billionths)
    low, high = earliest / NS_A_SECOND, latest / NS_A_SECOND
    precise = any(value % 10**5 for value in billionths[:100])
    if spaced and precise and _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1] and high - low < 31:
        raise UnorderedError(
            f"{shown(labels[0])} is ambiguous: it may be seconds, or a spreadsheet's days; "
            "write ISO dates, or seconds from the start"
        )
    divisor = NS_A_SECOND // _unit_ns(billionths) if spaced else 1
    kind = np.int64 if (latest - earliest) // divisor < 2**62 else object
    return np.fromiter(((value - earliest) // divisor for value in billionths), kind)


def _unit_ns(billionths: list[int]) -> int:
    """The unit that most of the times have. A stray one is named later, with its row."""
    sample = sorted(billionths[:: len(billionths) // 1000 + 1])
    usual = sample[len(sample) // 2] / NS_A_SECOND
    for unit, (least, most) in _EPOCHS.items():
        if least <= usual <= most:
            return unit
    if usual > _MOST_SECONDS:
        raise UnorderedError(f"{usual:.0f} is neither seconds nor an epoch time in ms, µs or ns")
    return NS_A_SECOND


def _readings(labels: Column) -> tuple[dict[int, Times], bool]:
    """The times under each reading that all labels allow, and whether the labels have dates."""
    seconds: dict[int, list[Any]] = {reading: [] for reading in dates.READINGS}
    parts, form = [], None
    for chunk in labels.text_chunks():
        found = dates.read(chunk)
        impossible = found.seconds[list(seconds)] == dates.IMPOSSIBLE
        if impossible.any(1).all():
            odd = chunk[impossible.argmax(1).max()]
            raise UnorderedError(f"{shown(odd)} is not a time in seconds or an ISO date")
        seconds = {
            reading: [*earlier, found.seconds[reading].copy()]
            for (reading, earlier), fails in zip(seconds.items(), impossible.any(1), strict=True)
            if not fails
        }
        form = found.forms[0] if form is None else form
        for index in np.flatnonzero(found.forms != form)[:1]:
            raise UnorderedError(
                f"{shown(chunk[index])} and {shown(labels[0])} do not both have a date, "
                "or a time zone"
            )
        parts.append(found.nanoseconds.copy())
    readings, fractions = {}, np.concatenate(parts)
    for reading, chunks in seconds.items():
        whole = np.concatenate(chunks)
        whole -= whole.min()
        times = whole.astype(np.int64 if whole.max() < 2**32 else object) * NS_A_SECOND + fractions
        readings[reading] = times - times.min()
    return readings, bool((form or 0) & 1)


def _of_dates(labels: Column, spaced: bool) -> Times:
    """A date like 01/02/03 can be read in three ways. It is refused where the choice matters."""
    readings, dated = _readings(labels)
    year_first = readings.pop(dates.YEAR_FIRST, None)
    usual: list[Any] = list(readings.values()) or [year_first]
    first: Any = usual[0]
    if not dated and (abs(np.diff(first)) > _HALF_A_DAY_NS).any():
        raise UnorderedError("times of day are ambiguous where they pass midnight; add the dates")

    def agrees(other: Any) -> bool:
        if spaced:
            return np.array_equal(first, other)
        return np.array_equal(np.argsort(first, kind="stable"), np.argsort(other, kind="stable"))

    def cause(other: Any, parts: str) -> str:
        odd = labels[int((first - first[0] != other - other[0]).argmax()) - 1]
        return f"the date {shown(odd)} is ambiguous, since {parts} may come first"

    advice = "write dates as in 2024-02-01"
    # Read the wrong way, days become years. So year first is doubted only where it spans more.
    plausible = year_first is not None and any(year_first.max() <= np.max(t) for t in usual)
    if plausible and not agrees(year_first):
        raise InputError(f"{cause(year_first, 'the day or the year')}; {advice}")
    if np.array_equal(first, usual[-1]):
        return first  # type: ignore[no-any-return]
    in_order = [times for times in readings.values() if not spaced and (np.diff(times) >= 0).all()]
    if not (agrees(usual[-1]) or in_order):
        raise InputError(f"{cause(usual[-1], 'day or month')}; {advice}")
    outcome = "the file's order is kept" if in_order else "both give the same TTIs"
    warn("%s; %s", cause(usual[-1], "day or month"), outcome)
    return (in_order or [first])[0]
