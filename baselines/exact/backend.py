"""Calling a solver once, in a way that gives the same answer with PuLP 3 and PuLP 4."""

import copy
import inspect
import math
import subprocess
import time
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import pulp

from baselines.exact import clock, highs
from nomagym import InputError
from nomagym.basics import checks

_STATUS = highspy.HighsModelStatus
_FAILURES = (
    _STATUS.kNotset,
    _STATUS.kLoadError,
    _STATUS.kModelError,
    _STATUS.kPresolveError,
    _STATUS.kSolveError,
    _STATUS.kPostsolveError,
)
MOST_NEAR_MISSES = 50  # answers that keep to the budget only within the solver's tolerance
# Any other setting of another solver might end its search early, so it then proves nothing.
_HARMLESS = {"threads", "logPath", "warmStart", "presolve", "cuts", "strong", "timeMode", "path"}
# Tolerances stay at their defaults: at 1e-9, HiGHS loses optima when the budget is nearly tight.
NO_HEURISTICS = {
    # On one TTI the primal heuristics take longer than the search that they would shorten.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Verdict(NamedTuple):
    found: bool  # the variables hold a solution
    proven: bool
    bound: float  # on the program's objective; infinite if the solver gave none


def configure(
    solver: Any, heuristics: bool = False, tuning: Mapping[str, float] | None = None
) -> Any:
    """A solver object of our own, at zero gap unless the user's sets one.

    `tuning` has options for HiGHS. A user's solver object keeps its own.
    """
    if isinstance(solver, pulp.LpSolver):
        solver = copy.copy(solver)
        solver.optionsDict = dict(solver.optionsDict)
        if isinstance(solver, pulp.HiGHS):
            solver.gapRel = solver.gapRel or 0
        elif "gapRel" in inspect.signature(type(solver)).parameters:
            solver.optionsDict["gapRel"] = solver.optionsDict.get("gapRel") or 0
        return solver
    name = checks.choice("solver", "HiGHS" if solver is None else solver, pulp.listSolvers())
    if name == "HiGHS":
        options = {} if heuristics else NO_HEURISTICS
        return pulp.HiGHS(msg=False, gapRel=0, threads=1, **options, **(tuning or {}))
    try:
        try:
            made = pulp.getSolver(name, msg=False, gapRel=0)
        except TypeError:  # it has no gap to set
            made = pulp.getSolver(name, msg=False)
        if made.available():
            return made
    except (TypeError, pulp.PulpSolverError):
        pass
    raise InputError(f"solver {name!r} is not installed")


def run(
    program: Any,
    solver: Any,
    presolve: bool,
    heuristics: bool = False,
    start: Mapping[str, bool] | None = None,
    tuning: Mapping[str, float] | None = None,
) -> Verdict:
    """Solve with a PuLP solver, or the one of that name; `None` is HiGHS.

    `start` has some variables of a feasible answer, by name. Only HiGHS is given it.
    """
    solver = configure(solver, heuristics, tuning)
    try:
        if isinstance(solver, pulp.HiGHS):
            highs.isolate(solver, start)
            return _run_highs(program, solver, presolve)
        return _run_other(program, solver)
    except pulp.PulpSolverError as error:
        raise InputError(f"solver {solver.name} failed: {error}") from None


def _run_highs(program: Any, solver: Any, presolve: bool) -> Verdict:
    for attempt in (True, False) if presolve else (False,):
        if not attempt:
            solver.optionsDict["presolve"] = "off"
        try:
            program.solve(solver)
        except KeyError as error:  # PuLP 3 has no word for some of HiGHS's limits
            if not isinstance(error.args[0], _STATUS):
                raise
        info, status = program.solverModel.getInfo(), program.solverModel.getModelStatus()
        if info.mip_node_count < 0 and status not in _FAILURES:  # told to ignore whole numbers
            return Verdict(False, False, math.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = abs(info.mip_dual_bound)  # PuLP 3 hands HiGHS the negated objective
        closed = abs(bound - abs(info.objective_function_value)) <= 1e-6 + 1e-12 * bound
        # An answer on the edge of the tolerance may pass in the presolved model only.
        spoilt = status == _STATUS.kSolveError or (status == _STATUS.kOptimal and not closed)
        if not spoilt or solver.gapRel or solver.gapAbs:
            break
    if status in _FAILURES:
        raise pulp.PulpSolverError(program.solverModel.modelStatusToString(status))
    return Verdict(found, status == _STATUS.kOptimal and closed, bound if found else math.inf)


def _run_other(program: Any, solver: Any) -> Verdict:
    if (left := clock.seconds_left()) < (solver.timeLimit or math.inf):
        solver.timeLimit = max(left, 1e-3)
    settings = {name for name, value in solver.optionsDict.items() if value is not None}
    settings -= {gap for gap in ("gapRel", "gapAbs") if not solver.optionsDict.get(gap)}
    exact = not (solver.options or getattr(solver, "solver_params", None) or settings - _HARMLESS)
    if isinstance(solver, pulp.COIN_CMD):  # its preprocessing can lose the optimum
        solver.options = ["preprocess off", *solver.options]
    started = time.perf_counter()
    try:
        result = program.solve(solver)
    except KeyboardInterrupt as stop:
        _kill_commands(stop)
        raise
    if not solver.mip:
        return Verdict(False, False, math.inf)
    if isinstance(result, int):  # PuLP 3, which can say "Optimal" after a time limit
        in_time = time.perf_counter() - started < 0.9 * (solver.timeLimit or math.inf)
        proven = program.sol_status == 1 and in_time and exact
        return Verdict(program.sol_status in (1, 2), proven, math.inf)
    bound = math.inf if result.best_bound is None or not exact else abs(result.best_bound)
    return Verdict(result.has_solution, result.status.name == "Optimal" and exact, bound)


def _kill_commands(stop: BaseException) -> None:
    """PuLP leaves a solver's process running when the wait for it is interrupted."""
    for frame, _ in traceback.walk_tb(stop.__traceback__):
        for value in list(frame.f_locals.values()):
            if isinstance(value, subprocess.Popen) and getattr(value, "pid", None):
                value.kill()


def relax(program: Any, **options: Any) -> list[float] | None:
    """Solve the linear relaxation with HiGHS. Return the rows' duals, if that worked."""
    solver = pulp.HiGHS(mip=False, msg=False, threads=1, **options)
    highs.isolate(solver)
    program.solve(solver)
    solved = program.solverModel.getModelStatus() == _STATUS.kOptimal
    return list(program.solverModel.getSolution().row_dual) if solved else None


def read_solution(program: Any) -> list[float]:
    """After HiGHS has run again, give the variables their values. Return the duals."""
    solution = program.solverModel.getSolution()
    for variable, value in zip(program.variables(), solution.col_value, strict=False):
        variable.varValue = value
    return list(solution.row_dual)
