"""What every integer program here has: a PuLP problem, and one admission variable a device."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeAlias

import pulp

from baselines.bundles import Plan, pack, servable_devices
from baselines.exact import clock
from nomagym import TTI, Allocation
from nomagym.device import SLICES
from nomagym.problem import Bundle, Problem, Request

Term: TypeAlias = Any  # a PuLP variable or expression; their classes differ between versions

# Power rows are in thousandths of the budget, so that solvers' absolute tolerances mean little.
POWER_UNITS = 1e3
# HiGHS drops smaller coefficients with a warning. `solving` checks the true sum afterwards.
_NEGLIGIBLE = 1e-8
_BUILDING_GRACE_S = 0.3
LARGE = 1000  # devices


def total(terms: Iterable[tuple[Term, float]]) -> Term:
    """The sum of coefficient times variable, over distinct variables."""
    return pulp.lpSum([factor * term for term, factor in terms if abs(factor) >= _NEGLIGIBLE])


class Model:
    """An integer program without its objective.

    Variables are named by action, never by the user's ids, which LP files could not hold.
    """

    starts_from_the_strongest_rule = False  # whether `to_solve` uses the answer that it is given

    def __init__(self, name: str, problem: Problem, within: Any = None) -> None:
        """`within` is a larger program to add to. Variables and rows then begin with `name`."""
        self.problem = problem
        self._prefix = "" if within is None else f"{name}_"
        self.program = pulp.LpProblem(name, pulp.LpMaximize) if within is None else within
        self.devices = servable_devices(problem)
        self.requests = [request for requests in self.devices for request in requests]
        # HiGHS's presolve slows the small models, and can cut off their optimum when a budget is
        # within about 1e-8 of tight. Only big programs, which need it, get it.
        self.presolve = len(self.devices) > LARGE
        self.admitted: dict[int, Term] = {}  # by action; a device's two requests share one
        for requests in self.devices:
            variable = self.binary(f"admit_{requests[0].action}")
            self.admitted |= {request.action: variable for request in requests}
        self.classes: list[tuple[Term, float]] = []  # how many of equal weight are admitted
        for slice_ in SLICES:
            by_weight = defaultdict(list)
            for request, *_ in self.devices:
                if request.device.slice == slice_:
                    by_weight[request.weight].append(request)
            for index, (weight, members) in enumerate(by_weight.items()):
                count = self.admitted[members[0].action]
                if len(members) > 1 or len(by_weight) == 1:
                    label = f"{slice_}{index or ''}"
                    count = self.whole(f"admitted_{label}", len(members))
                    self.require(f"count_{label}", self.count(members) == count)
                self.classes.append((count, weight))
        self.costs: list[tuple[Term, float]] = []  # variables, and what each unit pays for energy
        self.pairings: list[Any] = []  # pairs that a relaxation may add; see `pair_columns.py`
        self.power: list[tuple[Term, float]] = []  # variables, and the watts that each unit uses
        self.start: dict[str, bool] = {}  # a feasible answer's admission variables, by name

    @staticmethod
    def problem_of(tti: TTI) -> Problem:
        """A TTI under the rules of this model."""
        return Problem(tti, "given")

    @classmethod
    def to_solve(cls, problem: Problem, known: Allocation | None = None) -> "Model":
        """The model, or one with the same optima that cannot be exported but is quicker.

        `known` is a feasible answer, which a model may use as a start and a cut-off.
        """
        return cls(problem)  # type: ignore[call-arg, arg-type]

    def binary(self, name: str) -> Term:
        return self.whole(name, 1)

    def whole(self, name: str, most: int) -> Term:
        clock.check(_BUILDING_GRACE_S)
        return self.program.add_variable(self._prefix + name, 0, most, pulp.LpInteger)

    def amount(self, name: str, most: float | None = None) -> Term:
        return self.program.add_variable(self._prefix + name, 0, most)

    def require(self, name: str, constraint: Term) -> int:
        """Add a row, and return its index."""
        clock.check(_BUILDING_GRACE_S)
        self.program += constraint, self._prefix + name
        return int(self.program.numConstraints()) - 1

    def pay_for(self, watts: Iterable[tuple[Term, float]]) -> None:
        """Charge the price of energy for so many watts of each variable, if there is a price."""
        if price := self.problem.tti.energy_price:
            self.costs += [(term, price * float(each)) for term, each in watts]

    def count(self, requests: Iterable[Request]) -> Term:
        """How many of these requests are admitted."""
        return pulp.lpSum([self.admitted[request.action] for request in requests])

    def limit_power(self, name: str, margin: float = 0.0) -> None:
        """Keep `power` within the budget, less a relative margin."""
        scale = POWER_UNITS / self.problem.budget_w
        terms = [
            (term, watts * scale) for term, watts in self.power if watts * scale >= _NEGLIGIBLE
        ]
        if terms:
            self.require(name, total(terms) <= POWER_UNITS * (1 - margin))

    def chosen(self) -> list[Request]:
        """The requests that the solver's answer admits."""
        return [r for r in self.requests if (self.admitted[r.action].varValue or 0) > 0.5]

    def repacked(self) -> list[Bundle]:
        """Those requests, packed as well as they can be."""
        return pack(self.problem, self.chosen())

    def bundles(self) -> list[Bundle]:
        """The solver's answer, by sub-carrier."""
        return self.repacked()

    def answer(self) -> Allocation | None:
        """The solver's answer, if it is feasible in exact arithmetic."""
        for packing in (self.bundles, self.repacked):
            bundles = packing()
            problem = self.problem
            shared = all(len(b) == 1 or (len(b) == 2 and problem.may_share(*b)) for b in bundles)
            if shared and Plan(problem).add(bundles):
                return problem.allocation(bundles)
        return None

    def warm_up(self) -> None:
        """Prepare for solving under the current objective."""

    def refine(self) -> bool:
        """Tighten a relaxation against its infeasible answer. Say whether anything was added."""
        return False
