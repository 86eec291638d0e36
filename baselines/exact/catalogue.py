"""The model behind each exact solver's name."""

from collections.abc import Callable

from baselines.exact import compact, lazy, printed
from baselines.exact.model import Model
from nomagym import TTI, Problem

# Above this many kinds of downlink pair, cuts are faster than a variable for each.
LAZY_ABOVE = 1000

_BUILDERS: dict[str, Callable[[TTI], Model]] = {
    "ilp": lambda tti: compact.GivenPower(Problem(tti)),
    "ilp-delta": lambda tti: compact.GivenPower(printed.DeltaProblem(tti)),  # P3's optimum, quickly
    "ilp-printed": printed.PrintedP3,
    "optimal-printed": printed.PrintedP2,
    "oma-optimal": compact.Orthogonal,
}


def build(tti: TTI, name: str, complete: bool = False) -> Model:
    """A `complete` model has all its rows from the start, as one for export must."""
    if name != "optimal":
        return _BUILDERS[name](tti)
    problem = Problem(tti, "minimal")
    downlink = [r for r in problem.requests if r.servable and not r.uplink]
    kinds = len({r.sinr for r in downlink if r.host}) * sum(not r.host for r in downlink)
    if kinds > LAZY_ABOVE and not complete:
        return lazy.LazyMinimalPower(problem)
    return compact.MinimalPower(problem)
