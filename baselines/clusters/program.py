"""The integer program of a table of clusters: a binary for each row.

Sub-carriers that have the same rows are merged, so that the solver need not try them in every
order.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pulp

from baselines.exact import clock
from baselines.exact.model import POWER_UNITS, Term, total
from baselines.exact.objective import REAL_UNITS, common_denominator
from nomagym.basics.arrays import Integers
from nomagym.physics.table import ClusterTable

# A solver can lose an answer that only just fits the budget. So it gets a little more,
# and `optimum.py` checks the true sum.
_GENEROUS = 1 + 1e-6


def step_of(table: ClusterTable) -> float:
    """What every allocation's worth is a whole multiple of; or 0, if there is no such thing."""
    if table.request_worth is None:
        return 0.0
    device_worths = np.bincount(table.device, table.request_worth) / table.unit
    denominator = common_denominator(set(device_worths.tolist()))
    if denominator is None:
        return 0.0
    common = np.gcd.reduce(np.round(device_worths * denominator).astype(np.int64))
    return table.unit * int(common) / denominator


class Program:
    """The program over some `rows`, each of which is on the first of its twin sub-carriers.

    Attributes:
        scale: the solver's objective for each unit of worth.
        worth: the objective, in units of worth.
    """

    def __init__(self, table: ClusterTable, rows: Integers) -> None:
        self._table = table
        self.program = pulp.LpProblem("clusters", pulp.LpMaximize)
        self._chosen = {row: self._whole(f"cluster_{row}", 1) for row in rows.tolist()}
        with_request, on_subcarrier = defaultdict(list), defaultdict(list)
        for row, chosen in self._chosen.items():
            on_subcarrier[table.subcarrier.item(row)].append(chosen)
            for request in table.members_of(row):
                with_request[request].append(chosen)

        # A sub-carrier holds one cluster.
        twins = np.bincount(table.twin)
        for subcarrier, chosen in on_subcarrier.items():
            self._require(f"subcarrier_{subcarrier}", pulp.lpSum(chosen) <= int(twins[subcarrier]))

        # Each link of an admitted device is in one cluster, and those of other devices in none.
        devices = table.device.tolist()
        self._admitted = {
            device: self._whole(f"admit_{device}", 1) for device in sorted(set(devices))
        }
        for request, device in enumerate(devices):
            self._require(
                f"request_{request}", pulp.lpSum(with_request[request]) == self._admitted[device]
            )

        # The downlinks keep to the budget.
        power = POWER_UNITS * table.downlink_w / table.budget_w
        if power[rows].sum() > POWER_UNITS:
            spent = total((chosen, power.item(row)) for row, chosen in self._chosen.items())
            self._require("power", spent <= _GENEROUS * POWER_UNITS)

        self._terms = self._worth_terms()
        step = step_of(table)
        self.scale = 1 / step if step else REAL_UNITS / table.unit
        digits = 0 if step else 12
        scaled = ((term, round(self.scale * worth, digits)) for term, worth in self._terms)
        self.program.setObjective(total(scaled))

    @property
    def worth(self) -> Term:
        return pulp.lpSum([worth * term for term, worth in self._terms if worth])

    def _worth_terms(self) -> list[tuple[Term, float]]:
        """Where worth is a sum over devices, count those of each worth.

        That is quicker to prove.
        """
        table = self._table
        if table.request_worth is None:
            return [(chosen, table.worth.item(row)) for row, chosen in self._chosen.items()]
        device_worths = np.bincount(table.device, table.request_worth)
        by_worth = defaultdict(list)
        for device, admitted in self._admitted.items():
            by_worth[device_worths.item(device)].append(admitted)
        terms: list[tuple[Term, float]] = []
        for index, (worth, admitted) in enumerate(by_worth.items()):
            count = self._whole(f"admitted_{index}", len(admitted))
            self._require(f"count_{index}", pulp.lpSum(admitted) == count)
            terms.append((count, worth))
        return terms

    def _whole(self, name: str, most: int) -> Term:
        clock.check()
        return self.program.add_variable(name, 0, most, pulp.LpInteger)

    def _require(self, name: str, constraint: Term) -> None:
        clock.check()
        self.program += constraint, name

    def start_at(self, rows: Iterable[int]) -> dict[str, bool]:
        """An answer with these of its rows, as a solver takes it for a start."""
        rows = set(rows)
        return {chosen.name: row in rows for row, chosen in self._chosen.items()}

    def chosen_rows(self) -> list[int]:
        """The solver's answer. It may have several rows of a sub-carrier that has twins."""
        return [row for row, chosen in self._chosen.items() if (chosen.varValue or 0) > 0.5]

    def exclude(self, rows: Sequence[int]) -> None:
        """Forbid every answer that has all these rows."""
        name = f"exclude_{self.program.numConstraints()}"
        self._require(name, pulp.lpSum([self._chosen[row] for row in rows]) <= len(rows) - 1)
