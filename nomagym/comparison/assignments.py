"""An *assignment* says only who gets which sub-carrier. Powers and the objective follow from it.

It is a list with a row for each grant: the TTI, the device, the link and the sub-carrier. All four
count from 1, and link 1 is the uplink. Where energy has a price, a fifth number is the power in W.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nomagym.allocation import Allocation, Grant
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.device import LINKS
from nomagym.engine.records import NONE
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.physics.verifying import GrantedClusters
from nomagym.traffic.timeline import AnyProblem, Timeline, ttis_of
from nomagym.tti import TTI, request_names
from nomagym.violation import Violation, ViolationError

Assignment = list[list[Any]]

_DEVICE, _SUBCARRIER = 1, 3  # their places in a row
_MOST_LISTED = 4


def under_rule(problem: TTI | ClusterTTI, grants: Iterable[Grant], power: str | None) -> Allocation:
    """The allocation of these grants, with the powers of a rule; or with `None`, with their own.

    A physics has its own powers. It refuses grants that make no allocation. Whether that is
    feasible is for `verify` to say.
    """
    from nomagym.compiled import TTIBatch

    tti, grants = flat(problem), tuple(grants)
    actions = {name: action for action, name in enumerate(request_names(tti))}
    subcarriers = np.full(len(actions), NONE)
    own_w = np.zeros(len(actions))
    for device, link, subcarrier, power_w in grants:
        action = actions.get((device, link))
        if action is None:
            raise ViolationError(Violation(f"has no {link}", device))
        if subcarriers[action] != NONE:
            raise ViolationError(Violation(f"has two {link} grants (10)", device))
        subcarriers[action] = checks.integer("sub-carrier", subcarrier, 0, tti.subcarriers - 1)
        if power is None:
            own_w[action] = checks.number("power_w", power_w, 0, 1e300)
    granted = {device for (device, _), action in actions.items() if subcarriers[action] != NONE}
    for (device, link), action in actions.items():
        if device in granted and subcarriers[action] == NONE:
            raise ViolationError(Violation(f"is admitted without its {link} (11)", device))
    if isinstance(problem, ClusterTTI):
        if misplaced := list(GrantedClusters(problem, Allocation(0.0, (), grants)).misplaced()):
            raise ViolationError(misplaced[0])
        return problem.allocation(problem.rows_of(grants))
    batch = TTIBatch.of(tti, power or "minimal")
    return batch.allocation_of(0, tti, subcarriers, None if power else own_w)


def assignment_of(problem: AnyProblem, allocations: Sequence[Allocation]) -> Assignment:
    """The assignment of a problem's verified allocations, one for each TTI."""
    first = ttis_of(problem)[0]
    numbers = {device.id: number for number, device in enumerate(first.devices, 1)}
    rows = []
    for tti, allocation in enumerate(allocations, 1):
        for device, link, subcarrier, power_w in allocation.grants:
            row = [tti, numbers[device], LINKS.index(link) + 1, subcarrier + 1]
            rows.append([*row, power_w] if first.energy_price else row)
    return rows


@dataclass(frozen=True)
class StoredAnswers:
    """Stands in for a scheduler whose answers have been read from a file.

    Attributes:
        answers: for each problem an assignment, or a text that says why there is none.
        lines: if they come from a table: for each problem, the table's row of each grant.
    """

    answers: Sequence[Any]
    lines: Sequence[Sequence[int]] = ()

    def replay(self, index: int, problem: AnyProblem) -> "Replay":
        """A scheduler for the problem with this index."""
        return Replay(problem, self.answers[index], self.lines[index] if self.lines else ())


class Replay:
    """A scheduler that gives a stored assignment, TTI by TTI. The rows are not trusted."""

    def __init__(self, problem: AnyProblem, rows: Any, lines: Sequence[int] = ()) -> None:
        self._ttis = ttis_of(problem)
        self._is_timeline = isinstance(problem, Timeline)
        self._rows = rows
        self._lines = lines
        self._grants: dict[int, list[Grant]] = defaultdict(list)
        self._played = 0

    def __call__(self, tti: TTI | ClusterTTI) -> Allocation:
        if not self._played:
            self._read_rows()
        self._played += 1
        return Allocation(0.0, (), tuple(self._grants[self._played]))

    def explain(self, violation: Violation) -> str:
        """A violation as the file would put it: all is counted from 1, and its rows are named."""
        sentence, rows = violation.what, list(range(len(self._rows)))
        if violation.device is not None:
            number = [device.id for device in self._ttis[0].devices].index(violation.device) + 1
            sentence = f"device {number} {sentence}"
            rows = [row for row in rows if self._rows[row][_DEVICE] == number]
        elif violation.subcarrier is not None:
            number = violation.subcarrier + 1
            sentence = f"sub-carrier {number} {sentence}"
            rows = [row for row in rows if self._rows[row][_SUBCARRIER] == number]
        if self._ttis[0].energy_price:  # the advice is on powers, which only these rows have
            sentence += violation.advice
        if self._is_timeline:
            tti = self._played if violation.tti is None else violation.tti + 1
            return f"TTI {tti}: {sentence}"
        if self._lines:
            return f"{_listed(sorted({self._lines[row] for row in rows}))}: {sentence}"
        return sentence

    def _read_rows(self) -> None:
        if isinstance(self._rows, str):
            raise InputError(self._rows)
        cell = self._ttis[0]
        limits = {"TTI": len(self._ttis), "device": len(cell.devices)}
        limits |= {"link": len(LINKS), "sub-carrier": cell.subcarriers}
        width = len(limits) + bool(cell.energy_price)
        for row in checks.listed("an answer", self._rows):
            if len(checks.listed("a grant", row)) != width:
                raise InputError(f"a grant must have {width} numbers, not {checks.shown(row)}")
            tti, device, link, subcarrier = (
                checks.integer(name, value, 1, most)
                for (name, most), value in zip(limits.items(), row, strict=False)
            )
            power_w = row[-1] if cell.energy_price else 0.0
            name = cell.devices[device - 1].id
            self._grants[tti].append(Grant(name, LINKS[link - 1], subcarrier - 1, power_w))


def _listed(lines: Sequence[int]) -> str:
    if len(lines) == 1:
        return f"row {lines[0]}"
    if len(lines) <= _MOST_LISTED:
        return f"rows {', '.join(map(str, lines))}"
    return f"rows {lines[0]} to {lines[-1]}"
