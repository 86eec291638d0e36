"""The proven optimum of a table of clusters.

1. The rule `priced` gives a good answer.
2. The relaxation gives ceilings. A row whose ceiling is no better than that answer is dropped.
3. A solver searches the rows that are left, starting from that answer.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.clusters import priced, relaxation
from baselines.clusters.program import Program, step_of
from baselines.exact import backend, clock
from baselines.exact.fallback import beats
from nomagym.basics.arrays import Integers
from nomagym.physics.table import ClusterTable

_ROUNDING = 1e-9  # of a ceiling, in the table's unit
# The search starts near the optimum, so HiGHS does best to branch early. With these, and without
# its presolve, it takes under half the time. They were tuned on training seeds.
_TUNING = {
    "mip_heuristic_effort": 0.0,
    "mip_pool_soft_limit": 1,  # keep few cuts
    "mip_pool_age_limit": 5,
    "mip_pscost_minreliable": 2,  # try few branches before choosing one
}


class Best(NamedTuple):
    """The best rows that were found, their worth, and a ceiling on any others' worth."""

    rows: list[int]
    worth: float
    bound: float

    @property
    def proven(self) -> bool:
        return self.bound <= self.worth


def best_of(
    table: ClusterTable, solver: Any = None, at_least: float = -math.inf, at_most: float = math.inf
) -> Best:
    """Search until the answer is proven, or until the time of `clock.limit` has run out.

    A caller may know that the optimum is `at_most` so much. It may also care only whether that is
    `at_least` so much; if it is not, the answer has a bound below that, and no proof.
    """
    if not (table.worth > 0).any():
        return Best([], 0.0, 0.0)
    best_on_each = np.zeros(table.subcarriers)
    np.maximum.at(best_on_each, table.subcarrier, table.worth)
    best = _with_rows(table, priced.best_rows(table), min(float(best_on_each.sum()), at_most))
    rounding = _ROUNDING * table.unit
    if best.worth >= best.bound - rounding:
        return best._replace(bound=best.worth)
    with contextlib.suppress(clock.OutOfTimeError):
        ceilings = relaxation.ceilings(table)
        best = best._replace(bound=min(best.bound, ceilings.overall))
        step = max(step_of(table), 2 * rounding)
        steps_short = (max(at_least, best.worth) - rounding - best.worth) / step
        wanted = best.worth + step * max(math.ceil(steps_short), 1)
        promising = np.flatnonzero(ceilings.with_row >= wanted - rounding)
        found = (
            _searched(table, promising, best, solver)
            if len(promising)
            else best._replace(bound=best.worth)
        )
        # The rows that were dropped might give anything that is less than was wanted.
        bound = max(found.bound, wanted - step)
        return found._replace(bound=found.worth if bound <= found.worth + rounding else bound)
    return best


def _searched(table: ClusterTable, promising: Integers, known: Best, solver: Any) -> Best:
    """The best of a `known` answer and the solver's."""
    start = table.on_first_twins(np.array(known.rows, np.int64))
    model = Program(table, np.union1d(table.on_first_twins(promising), start))
    for _ in range(backend.MOST_NEAR_MISSES):
        verdict = backend.run(
            model.program,
            solver,
            presolve=False,
            start=model.start_at(start.tolist()),
            tuning=_TUNING,
        )
        if not verdict.found:
            break
        rows = model.chosen_rows()
        if math.fsum(table.downlink_w[rows]) > table.budget_w:
            model.exclude([row for row in rows if table.downlink_w[row] > 0])
            continue
        found = _with_rows(table, table.spread_over_twins(rows), known.bound)
        bound = found.worth if verdict.proven else verdict.bound / model.scale
        best = max(known, found, key=lambda each: each.worth)
        if beats(best.worth, bound):  # the solver is wrong
            return best
        return best._replace(bound=min(best.bound, bound))
    return known


def _with_rows(table: ClusterTable, rows: Sequence[int], bound: float) -> Best:
    return Best(list(rows), math.fsum(table.worth[list(rows)]), bound)
