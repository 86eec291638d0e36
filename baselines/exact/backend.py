"""One call to a solver, with the same answer from PuLP 3 and PuLP 4."""

import copy
import math
import time
from typing import Any, NamedTuple

import highspy
import pulp

from nomagym import InputError
from nomagym.basics import checks

_STATUS = highspy.HighsModelStatus
# Tolerances stay at their defaults: at 1e-9, HiGHS loses optima when the budget is nearly tight.
_HIGHS_OPTIONS = {
    # On these models the primal heuristics take longer than the search that they would shorten.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Outcome(NamedTuple):
    found: bool  # the variables hold a solution
    proven: bool
    bound: float  # on the program's objective; infinite if the solver gave none


def configure(solver: Any, time_limit: float | None) -> Any:
    if isinstance(solver, pulp.LpSolver):
        solver = copy.copy(solver)
        if time_limit is not None:
            solver.timeLimit = time_limit
        return solver
    name = checks.choice("solver", "HiGHS" if solver is None else solver, pulp.listSolvers())
    if name == "HiGHS":
        return pulp.HiGHS(msg=False, timeLimit=time_limit, gapRel=0, **_HIGHS_OPTIONS)
    try:
        try:
            made = pulp.getSolver(name, msg=False, timeLimit=time_limit, gapRel=0)
        except TypeError:  # it has no gap to set
            made = pulp.getSolver(name, msg=False, timeLimit=time_limit)
        if made.available():
            return made
    except (TypeError, pulp.PulpSolverError):
        pass
    raise InputError(f"solver {name!r} is not installed")


def _read_highs(highs: Any) -> tuple[Outcome, Any]:
    info, status = highs.getInfo(), highs.getModelStatus()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    bound = abs(info.mip_dual_bound)  # PuLP 3 hands HiGHS the negated objective
    closed = bound - abs(info.objective_function_value) <= 1e-6 + 1e-12 * bound
    return Outcome(
        found, status == _STATUS.kOptimal and closed, bound if found else math.inf
    ), status


def run(program: Any, solver: Any, time_limit: float | None, presolve: bool) -> Outcome:
    """Solve with a PuLP solver, or the one of that name; `None` is HiGHS."""
    solver = configure(solver, time_limit)
    if isinstance(solver, pulp.HiGHS) and not presolve:
        solver.optionsDict = {**solver.optionsDict, "presolve": "off"}
    started = time.perf_counter()
    result = program.solve(solver)
    if isinstance(solver, pulp.HiGHS):
        outcome, status = _read_highs(program.solverModel)
        if not outcome.proven and status in (_STATUS.kSolveError, _STATUS.kOptimal):
            # An answer on the edge of the tolerance passed in the presolved model only.
            retry = {"mip_feasibility_tolerance": 1e-7, "presolve": "off"}
            solver.optionsDict = solver.optionsDict | retry
            program.solve(solver)
            outcome, _ = _read_highs(program.solverModel)
        return outcome
    exact = not solver.optionsDict.get("gapRel") and not solver.optionsDict.get("gapAbs")
    if isinstance(result, int):  # PuLP 3, which can say "Optimal" after a time limit
        in_time = time.perf_counter() - started < 0.9 * (solver.timeLimit or math.inf)
        proven = program.sol_status == 1 and in_time and exact
        return Outcome(program.sol_status in (1, 2), proven, math.inf)
    bound = math.inf if result.best_bound is None else abs(result.best_bound)
    return Outcome(result.has_solution, result.status.name == "Optimal" and exact, bound)


def relax(program: Any) -> bool:
    """Solve the linear relaxation with HiGHS, and say whether that worked."""
    program.solve(pulp.HiGHS(mip=False, msg=False))
    return bool(program.solverModel.getModelStatus() == _STATUS.kOptimal)
