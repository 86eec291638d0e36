"""The baselines under a physics that call a solver. Each is the optimum over some of the rows."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from baselines.clusters.optimum import best_of
from baselines.clusters.program import Program
from baselines.exact import clock, solving
from baselines.heuristics.paper.as_bep import as_bep
from baselines.heuristics.paper.other_schemes import select
from nomagym import Allocation, ClusterTTI, InputError, verify
from nomagym.basics.arrays import Integers
from nomagym.compiled import NONE
from nomagym.tti import request_names


def optimal(problem: ClusterTTI, name: str, solver: Any, time_limit: float | None) -> Allocation:
    """The baselines `optimal`, `ilp` and `oma-optimal`."""
    with clock.limit(time_limit):
        return _optimum_among(problem, _rows_for(name, problem), solver)


def placed(problem: ClusterTTI, name: str, solver: Any, time_limit: float | None) -> Allocation:
    """`as-bep` or `as-nfp`: the pairs and singles of the flat TTI, in their best feasible placing.

    A pair may lose a member or be split, since the physics may not allow it anywhere.
    """
    flat = as_bep(problem.tti) if name == "as-bep" else select(problem.tti, name)
    requests = {name: request for request, name in enumerate(request_names(problem.tti))}
    bundle_of = np.full(len(requests), NONE)  # each request's sub-carrier in the flat answer
    for grant in flat.grants:
        bundle_of[requests[grant.device, grant.link]] = grant.subcarrier
    members = problem.clusters.members
    bundles = bundle_of[members]
    is_one_bundle = ((bundles == bundles[:, :1]) | (members == NONE)).all(axis=1)
    rows = np.flatnonzero(is_one_bundle & (bundles[:, 0] != NONE))
    with clock.limit(time_limit):
        return dataclasses.replace(_optimum_among(problem, rows, solver), proven=None, bound=None)


def export(problem: ClusterTTI, name: str, path: Path) -> None:
    """Write an exact baseline's program, with every row."""
    table, rows = problem.clusters, _rows_for(name, problem)
    if not len(rows):
        raise InputError("there is no model to export: no device is servable")
    model = Program(table, np.unique(table.on_first_twins(rows)))
    solving.write(model.program, model.worth, path)


def _rows_for(name: str, problem: ClusterTTI) -> Integers:
    if name == "oma-optimal":
        return np.flatnonzero(problem.clusters.size == 1)
    return np.arange(len(problem.clusters))


def _optimum_among(problem: ClusterTTI, rows: Integers, solver: Any) -> Allocation:
    table = problem.clusters
    best = best_of(table if len(rows) == len(table) else table.only(rows), solver)
    answer = problem.allocation(rows[best.rows])
    if table.unsettled or verify(problem, answer):  # the table may not be what the physics means
        return dataclasses.replace(answer, proven=False)
    bound = answer.objective if best.proven else best.bound
    return dataclasses.replace(answer, proven=best.proven, bound=bound)
