"""Which power rule and which integer program each exact solver uses."""

from collections.abc import Callable
from functools import partial

from baselines.bundles import OrthogonalProblem
from baselines.exact import compact, lazy, printed
from baselines.exact.model import Model
from nomagym import TTI, Problem

# Above this many kinds of downlink pair, cuts are faster than a variable for each.
LAZY_ABOVE = 1000


def _minimal_power(problem: Problem) -> Model:
    downlink = [r for r in problem.requests if r.servable and not r.uplink]
    kinds = len({r.sinr for r in downlink if r.host}) * sum(not r.host for r in downlink)
    return (lazy.LazyMinimalPower if kinds > LAZY_ABOVE else compact.MinimalPower)(problem)


_MINIMAL = partial(Problem, power="minimal")
_SOLVERS: dict[str, tuple[Callable[[TTI], Problem], Callable[[Problem], Model]]] = {
    "ilp": (Problem, compact.GivenPower),
    "ilp-delta": (printed.DeltaProblem, compact.GivenPower),  # P3's optimum, quickly
    "ilp-printed": (printed.DeltaProblem, printed.PrintedP3),
    "optimal": (_MINIMAL, _minimal_power),
    "optimal-printed": (_MINIMAL, printed.PrintedP2),
    "oma-optimal": (OrthogonalProblem, compact.Orthogonal),
}


def problem_of(tti: TTI, name: str) -> Problem:
    return _SOLVERS[name][0](tti)


def build(problem: Problem, name: str, complete: bool = False) -> Model:
    """A `complete` model has all its rows from the start, as one for export must."""
    if name == "optimal" and complete:
        return compact.MinimalPower(problem)
    return _SOLVERS[name][1](problem)
