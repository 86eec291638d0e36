"""Ceilings from the linear relaxation: on all allocations, and on those that have a given row.

Put any prices on the requests and on power. No allocation is worth more than all that can be sold
at those prices, plus what each sub-carrier's best cluster has left after paying them. The
relaxation only supplies good prices, so its tolerances cannot make a ceiling too low.
"""

from typing import NamedTuple

import highspy
import numpy as np

from baselines.exact import highs
from nomagym.basics.arrays import Floats, Integers
from nomagym.compiled import NONE
from nomagym.physics.table import ClusterTable


class Ceilings(NamedTuple):
    """The most that any allocation is worth, and for each row, the most with that row in it."""

    overall: float
    with_row: Floats


def ceilings(table: ClusterTable) -> Ceilings:
    """Those of a table that has some rows."""
    prices, power_price = _prices(table)
    paid = np.append(prices, 0)[table.members].sum(axis=1)  # the member -1 pays nothing
    net = table.worth - paid - power_price * table.downlink_w
    best_net = np.zeros(table.subcarriers)
    np.maximum.at(best_net, table.subcarrier, net)
    device_prices = np.bincount(table.device, prices)
    overall = best_net.sum() + device_prices.clip(0).sum() + power_price * table.budget_w
    return Ceilings(float(overall), overall - best_net[table.subcarrier] + net)


def _prices(table: ClusterTable) -> tuple[Floats, float]:
    """The relaxation's price of each request, and of a watt."""
    requests = len(table.other)
    rows = np.flatnonzero(table.twin[table.subcarrier] == table.subcarrier)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")

    # The constraints: each request as often as its device, each sub-carrier, and the budget.
    most = np.concatenate(
        [np.zeros(requests), np.bincount(table.twin, minlength=table.subcarriers), [1]]
    )
    least = np.where(np.arange(len(most)) < requests, 0, -np.inf)
    no_entries = np.zeros(0, np.int32)
    solver.addRows(len(most), least, most, 0, no_entries, no_entries, np.zeros(0))

    # A variable for each row of the table, and one for each device.
    budget = np.full(len(rows), len(most) - 1)
    constraints = np.column_stack([table.members[rows], requests + table.subcarrier[rows], budget])
    factors = np.ones(constraints.shape)
    factors[:, -1] = table.downlink_w[rows] / table.budget_w
    _add_variables(solver, -table.worth[rows] / table.unit, np.inf, constraints, factors)
    first_links = np.unique(table.device)
    links = np.column_stack([first_links, table.other[first_links]])
    _add_variables(solver, np.zeros(len(links)), 1, links, -np.ones(links.shape))

    highs.run_again(solver)
    solution = solver.getSolution()
    if not solution.dual_valid:
        return np.zeros(requests), 0.0
    duals = -table.unit * np.array(solution.row_dual)
    return duals[:requests], max(duals[-1], 0.0) / table.budget_w


def _add_variables(
    solver: highspy.Highs, costs: Floats, most: float, constraints: Integers, factors: Floats
) -> None:
    """Each has its `factors` in its `constraints`, where those are not -1."""
    is_entry = (constraints != NONE) & (abs(factors) > 1e-9)
    starts = np.cumsum(is_entry.sum(axis=1)) - is_entry.sum(axis=1)
    limits = np.zeros(len(costs)), np.full(len(costs), float(most))
    entries = starts.astype(np.int32), constraints[is_entry].astype(np.int32), factors[is_entry]
    solver.addCols(len(costs), costs, *limits, int(is_entry.sum()), *entries)
