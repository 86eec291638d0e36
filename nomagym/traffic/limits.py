"""Checks on a timeline: its size, that all its TTIs have the same devices, and its actual gains."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError, shown
from nomagym.device import GAIN_RANGE
from nomagym.tti import TTI, records_of, request_names

MAX_TTIS = 100_000
MAX_SIZE = 2_000_000  # TTIs times devices


def check_size(ttis: int, devices: int) -> None:
    """Refuse a timeline past the size limit."""
    checks.integer("the number of ttis", ttis, 1, MAX_TTIS)
    if ttis * devices > MAX_SIZE:
        raise InputError(
            f"{ttis:,} ttis of {devices:,} devices are over the size limit of {MAX_SIZE:,} "
            "for TTIs times devices"
        )


def check_deadlines(deadlines: Mapping[str, int], ttis: int, limit: str = "ttis") -> None:
    """Refuse a window that fits no timeline: its owner would have no packets, and lose none."""
    for owner, deadline in deadlines.items():
        if deadline > ttis:
            raise InputError(
                f"{limit} is {ttis}, less than the deadline of {owner}, {deadline}, "
                "so it would have no packets"
            )


def refuse_a_utility(scenario_or_tti: Any) -> None:
    if scenario_or_tti.utility is not None:
        raise InputError(
            "utility: it values the devices of one TTI, and under traffic the objective is the "
            "packets delivered over many; use a scenario of single TTIs"
        )


def same_devices(ttis: Sequence[Any], labels: Sequence[str] | None = None) -> tuple[TTI, ...]:
    """The TTIs with their devices in the first one's order. They must all have the same."""
    if not ttis or not all(isinstance(tti, TTI) for tti in ttis):
        raise InputError("ttis must hold at least one TTI, and nothing else")
    first, result = [(device.id, device.slice) for device in ttis[0].devices], []
    for index, tti in enumerate(ttis):
        place = f"ttis[{index}]" if labels is None else f"TTI {labels[index]}"
        own = [(device.id, device.slice) for device in tti.devices]
        if own != first:
            if odd := set(own) ^ set(first):
                raise InputError(
                    f"{place} has different devices from the first TTI: device "
                    f"{shown(min(odd)[0])} of slice {min(odd)[1]} is in only one of them"
                )
            by_key = dict(zip(own, tti.devices, strict=True))
            tti = dataclasses.replace(tti, devices=[by_key[key] for key in first])
        if any(device.ttis_left is not None for device in tti.devices):
            raise InputError(f"{place}: a device has ttis_left, which here the packets decide")
        refuse_a_utility(tti)
        result.append(tti)
    return tuple(result)


def _listed(field: str, value: Any) -> Sequence[Any]:
    return checks.listed(field, value.tolist() if isinstance(value, np.ndarray) else value)


def checked_gains(
    rows: Any, given: Sequence[TTI], ttis: Sequence[TTI]
) -> tuple[tuple[float, ...], ...]:
    """Actual gains for the TTIs as `given`, in the order of the requests that they have now."""
    rows = _listed("actual_gains", rows)
    if len(rows) != len(ttis):
        raise InputError(f"actual_gains has {len(rows)} rows, and there are {len(ttis)} TTIs")
    checked, (low, high) = [], GAIN_RANGE
    for t, (row, before, tti) in enumerate(zip(rows, given, ttis, strict=True)):
        field, count = f"actual_gains[{t}]", len(records_of(tti))
        if len(row := _listed(field, row)) != count:
            raise InputError(f"{field} has {len(row)} gains, and its TTI has {count} requests")
        if not all(type(gain) is float and low <= gain <= high for gain in row):
            row = [checks.number(f"{field}[{i}]", gain, low, high) for i, gain in enumerate(row)]
        if before is not tti:
            by_name = dict(zip(request_names(before), row, strict=True))
            row = [by_name[name] for name in request_names(tti)]
        checked.append(tuple(row))
    return tuple(checked)
