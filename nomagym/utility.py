"""A utility: the user's own objective, as a formula in the numbers of devices admitted by slice.

It is worked out once for all the counts that a cell's devices allow. Everything else looks it up.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from nomagym.basics import checks, formula
from nomagym.basics.arrays import Floats, Integers
from nomagym.basics.checks import InputError, shown

MAX_DEVICES = 600  # a table then has 8 million values
_NAMES = ("a", "b", "c", "devices_a", "devices_b", "devices_c")
_LARGEST = 1e100  # so that statistics of it stay finite
_VALUES_AT_ONCE = 50_000  # keeps the memory small, however long the formula is

Counts = tuple[int, ...]  # of slices A, B and C


def require_valid(utility: Any, devices: Counts) -> None:
    """Refuse anything but a formula that is finite for every count up to these `devices`."""
    _steps(checks.text("utility", utility))
    if any(devices):
        table(utility, devices)


@lru_cache(maxsize=16)
def _steps(utility: str) -> list[formula.Step]:
    return formula.read("utility", utility, _NAMES)


@lru_cache(maxsize=4)
def table(utility: str, devices: Counts) -> Floats:
    """The objective u(a, b, c) - u(0, 0, 0), indexed by a, b and c. Never write to it."""
    if sum(devices) > MAX_DEVICES:
        raise InputError(f"utility: it is for up to {MAX_DEVICES} devices, not {sum(devices):,}")
    values = np.zeros([count + 1 for count in devices])
    if not any(devices):
        return values
    a, b, c = np.ix_(*(np.arange(count + 1.0) for count in devices))
    rows = max(_VALUES_AT_ONCE // values[0].size, 1)
    for first in range(0, len(values), rows):
        variables = (a[first : first + rows], b, c, *map(float, devices))
        part = values[first : first + rows]
        part[:] = formula.evaluate(_steps(utility), dict(zip(_NAMES, variables, strict=True)))
        for at_a, at_b, at_c in np.argwhere(~(abs(part) <= _LARGEST))[:1]:
            fault = "too large" if np.isfinite(part[at_a, at_b, at_c]) else "not finite"
            raise InputError(
                f"utility: {shown(utility)} is {fault} at a={first + at_a}, b={at_b}, c={at_c}"
            )
    values -= values[0, 0, 0]
    return values


@lru_cache(maxsize=4)
def goals(utility: str, devices: Counts, subcarriers: int) -> tuple[Integers, Floats]:
    """The counts that are worth aiming at, a row for each, and their objectives; the best first.

    A goal is counts (a, b, c) that the sub-carriers could hold, and whose utility would fall if any
    of the three were lower. Removing a device keeps an allocation feasible, so the optimum is the
    first goal that is feasible.
    """
    seats = 2 * subcarriers
    values = table(utility, devices)[: subcarriers + 1, : seats + 1, : seats + 1]
    found = undominated(values)
    found = np.ascontiguousarray(found[found @ [2, 1, 1] <= seats])
    return found, values[*found.T]


def undominated(values: Floats) -> Integers:
    """The counts whose value would fall if any of the three were lower, the best first."""
    best_so_far = values
    for axis in range(3):
        best_so_far = np.maximum.accumulate(best_so_far, axis)
    is_goal = np.ones(values.shape, np.bool_)
    is_goal[1:] &= values[1:] > best_so_far[:-1]
    is_goal[:, 1:] &= values[:, 1:] > best_so_far[:, :-1]
    is_goal[:, :, 1:] &= values[:, :, 1:] > best_so_far[:, :, :-1]
    return np.argwhere(is_goal)[np.argsort(-values[is_goal], kind="stable")]
