"""Column generation for the bound under minimal power.

A linear program with a variable for every pair would be slow to build, and few pairs are ever
formed. So it starts with none. After each solution, the rows' duals show which pairs would raise
the objective. Those are added, until none would, and the optimum is then that of the whole program.
"""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from baselines.exact import clock, highs
from baselines.exact.least_power import Pairings
from baselines.exact.model import POWER_UNITS, Model

_LEAST_GAIN = 1e-7  # of the scaled objective; the solver's own tolerance
_PAIRS_A_ROUND = 2  # for each request

# The first rounds change the solution so much that a rough one, from the interior, is the quickest
# guide. After one exact solution, the primal simplex method (4) goes on from where it stopped.
_ROUGH_ROUNDS = 5
_TOLERANCES = ("ipm_optimality", "primal_feasibility", "dual_feasibility")
_ROUGHLY = {"run_crossover": "off"} | {f"{name}_tolerance": 1e-2 for name in _TOLERANCES}
_EXACTLY = {"run_crossover": "on"} | {f"{name}_tolerance": 1e-7 for name in _TOLERANCES}
_ONWARDS = {"solver": "simplex", "simplex_strategy": 4}


class PairColumns:
    """The pairs of a program that HiGHS has solved once. `scale` is that of its objective."""

    def __init__(self, solver: Any, parts: Sequence[Model], scale: float) -> None:
        self._solver, self._scale = solver, scale
        self._links = [
            (index, part, link) for index, part in enumerate(parts) for link in part.pairings
        ]
        self._left_w = [link.extra_w.copy() for _, _, link in self._links]  # of pairs not yet added
        self._first_column = solver.getNumCol()
        self._parts: list[int] = []  # of each added column
        self._costs: list[float] = []

    def optimise(self) -> bool:
        """Add pairs until none would help. Say whether every solution was optimal."""
        for _ in range(_ROUGH_ROUNDS):
            if not self._add_gainful_pairs():
                break
            self._solve(_ROUGHLY)
        optimal = self._solve(_EXACTLY)
        while optimal and self._add_gainful_pairs():
            optimal = self._solve(_ONWARDS)
        return optimal

    def _solve(self, options: dict[str, Any]) -> bool:
        clock.check()
        for name, value in options.items():
            self._solver.setOptionValue(name, value)
        highs.run_again(self._solver)
        return bool(self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def cost_before(self, part: int) -> float:
        """What the pairs of the parts before this one pay for their extra power."""
        amounts = np.array(self._solver.getSolution().col_value)[self._first_column :]
        return float((amounts * self._costs)[np.array(self._parts, np.int64) < part].sum())

    def _add_gainful_pairs(self) -> int:
        """Add some of the pairs that would raise the objective, and return their number."""
        duals, count = np.abs(self._solver.getSolution().row_dual), len(self._costs)
        rows, values = [], []
        for (index, part, link), left_w in zip(self._links, self._left_w, strict=True):
            per_watt = POWER_UNITS / part.problem.budget_w * (link.power_row is not None)
            price = part.problem.tti.energy_price
            hosts, guests = self._best(
                link, duals, left_w, self._scale * price + per_watt * duals[link.power_row or 0]
            )
            extra_w, left_w[hosts, guests] = left_w[hosts, guests], np.inf
            ones = np.ones(len(hosts))
            count_rows, power_rows = link.count_row * ones, (link.power_row or 0) * ones
            host_rows, guest_rows = link.host_rows[hosts], link.guest_rows[guests]
            rows.append(np.c_[host_rows, guest_rows, count_rows, power_rows])
            values.append(np.c_[ones, ones, -ones, per_watt * extra_w])
            self._parts += [index] * len(hosts)
            self._costs += (price * extra_w).tolist()
        if added := len(self._costs) - count:
            self._add_columns(np.array(self._costs[count:]), np.vstack(rows), np.vstack(values))
        return added

    @staticmethod
    def _best(link: Pairings, duals: Any, left_w: Any, watt_cost: float) -> tuple[Any, Any]:
        """The hosts and guests of the pairs that gain most, when a watt costs so much."""
        gains = duals[link.count_row] - duals[link.host_rows, None] - duals[link.guest_rows]
        gains = gains - (watt_cost + 1e-12) * left_w
        gainful = gains > _LEAST_GAIN
        # Every host would choose the same cheap guest, so each request gets only a few new pairs.
        chosen, (host_pairs, guest_pairs) = [], ([0] * size for size in gains.shape)
        for host, guest in np.argwhere(gainful)[np.argsort(-gains[gainful])].tolist():
            if host_pairs[host] < _PAIRS_A_ROUND and guest_pairs[guest] < _PAIRS_A_ROUND:
                host_pairs[host] += 1
                guest_pairs[guest] += 1
                chosen.append((host, guest))
        hosts, guests = np.array(chosen, np.int64).reshape(-1, 2).T
        return hosts, guests

    def _add_columns(self, costs: Any, rows: Any, values: Any) -> None:
        minimising = self._solver.getObjectiveSense()[1] == highspy.ObjSense.kMinimize
        kept, count = abs(values) > 1e-8, len(costs)
        starts = np.cumsum(kept.sum(1)) - kept.sum(1)
        self._solver.addCols(
            count,
            (self._scale if minimising else -self._scale) * costs,
            np.zeros(count),
            np.full(count, highspy.kHighsInf),
            int(kept.sum()),
            starts.astype(np.int32),
            rows[kept].astype(np.int32),
            values[kept],
        )
