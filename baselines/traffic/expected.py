"""`expected`: the singles and pairs of the most expected weight, under a law of report errors.

A binary stands for each bundle that is legal under the power rule. An uplink bundle's margins
follow from spreading. A downlink one's depend on the level λ, which depends on all the others. So
the program is solved at a level, with the budget that this level needs, and at neighbouring levels
for as long as the answer improves.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pulp

from baselines.bundles import Plan
from baselines.exact import backend, clock
from baselines.exact.model import POWER_UNITS, Model, total
from baselines.traffic.error_laws import ErrorLaw, NormalErrors
from baselines.traffic.link_adaptation import priced_with_margin
from baselines.traffic.priorities import Urgency
from nomagym import TTI, Allocation, Problem, Request
from nomagym.problem import Bundle

# These were tuned on validation timelines of the three stale scenarios.
_FIRST_LEVEL, _STEP, _MOST_STEPS = 2.0, 1.35, 5  # of λ / √(P_B / S)
_GAP = 0.002
_MOST_PARTNERS = 24  # of one host, spread over those that it may share with


class _Option(NamedTuple):
    """A bundle, with its host first. Its `costs_w` are its downlinks' at no margin."""

    bundle: Bundle
    least_w: list[float]
    costs_w: list[float]


def _option(tti: TTI, bundle: Bundle) -> _Option:
    link = "uplink" if bundle[0].uplink else "downlink"
    least_w = [request.sinr * tti.noise_w / request.device.gain(link) for request in bundle]
    costs_w = [least_w[0], *(watts * (1 + bundle[0].sinr) for watts in least_w[1:])]
    return _Option(bundle, least_w, [] if bundle[0].uplink else costs_w)


def _options(problem: Problem, requests: list[Request]) -> list[_Option]:
    bundles: list[Bundle] = [(request,) for request in requests]
    guests = sorted((r for r in requests if not r.host), key=lambda request: request.threshold)
    for number, host in enumerate(r for r in requests if r.host):
        partners = [guest for guest in guests if problem.may_share(host, guest)]
        stride = (len(partners) - 1) // _MOST_PARTNERS + 1 or 1
        bundles += [(host, guest) for guest in partners[number % stride :: stride]]
    return [_option(problem.tti, bundle) for bundle in bundles]


def _chances(tti: TTI, errors: ErrorLaw, option: _Option, level: float) -> list[float]:
    """The chance that each request of a bundle is decoded, once spare power has been spread."""
    (host, *guests), least_w = option.bundle, option.least_w
    if not host.uplink:
        margins = [max(1.0, level / math.sqrt(cost_w)) for cost_w in option.costs_w]
        if guests and tti.report_error_db:  # the guest must decode the host's signal too
            stronger = guests[0].device.gain("downlink") / host.device.gain("downlink")
            margins[1] = min(margins[1], margins[0] * stronger)
        return [errors.chance(r.action, m) for r, m in zip(option.bundle, margins, strict=True)]
    room = tti.device_power_w / least_w[0]
    if not guests:
        return [errors.chance(host.action, room)]
    margin = 2 * room / (1 + math.sqrt(1 + 4 * guests[0].sinr * room))
    margin = min(margin, tti.device_power_w / least_w[1])
    return errors.uplink_pair(host.action, guests[0].action, room, margin, guests[0].sinr)


def _worth(tti: TTI, errors: ErrorLaw, option: _Option, level: float) -> float:
    """A bundle's expected weight. An A device's chance is taken as its links' sum, less 1."""
    pairs = zip(option.bundle, _chances(tti, errors, option, level), strict=True)
    return sum(r.weight * (chance - 0.5 * (r.other is not None)) for r, chance in pairs)


def _spread_w(option: _Option, level: float) -> float:
    return sum(max(cost_w, level * math.sqrt(cost_w)) for cost_w in option.costs_w)


def configured(solver: Any) -> Any:
    """The solver for these programs. Ours stops within a small gap, since the model is rougher."""
    made = backend.configure(solver)
    if solver is None:
        made.gapRel = _GAP
    return made


def best_bundles(
    problem: Problem,
    bundles: Sequence[Bundle],
    worths: Sequence[float],
    watts: Sequence[float],
    solver: Any,
    margin: float = 0.0,
) -> list[int]:
    """The indices of the bundles of most worth that fit together.

    Their `watts` must fit the downlink's budget less a relative `margin`, and so must the powers of
    the problem's own rule.
    """
    model, uses = Model("expected", problem), defaultdict(list)
    taken = [model.binary(f"bundle_{index}") for index in range(len(bundles))]
    for variable, bundle in zip(taken, bundles, strict=True):
        for request in bundle:
            uses[request.action].append(variable)
    for action, admitted in model.admitted.items():
        model.require(f"once_{action}", pulp.lpSum(uses[action]) == admitted)
    model.require("subcarriers", pulp.lpSum(taken) <= problem.tti.subcarriers)
    model.power = [(model.admitted[request.action], request.cost_w) for request in model.requests]
    model.limit_power("given_power", margin=1e-8)
    model.power = list(zip(taken, watts, strict=True))
    model.limit_power("spread_power", margin)
    model.program.setObjective(total(zip(taken, (POWER_UNITS * w for w in worths), strict=True)))
    found = backend.run(model.program, solver, presolve=False).found
    return [index for index, x in enumerate(taken) if found and (x.varValue or 0) > 0.5]


def _solve(
    problem: Problem, errors: ErrorLaw, options: list[_Option], level: float, solver: Any
) -> list[_Option]:
    worths = [_worth(problem.tti, errors, option, level) for option in options]
    bundles, watts = [o.bundle for o in options], [_spread_w(o, level) for o in options]
    return [options[index] for index in best_bundles(problem, bundles, worths, watts, solver)]


def _true_worth(tti: TTI, errors: ErrorLaw, chosen: list[_Option]) -> float:
    claims = sum(math.sqrt(cost_w) for option in chosen for cost_w in option.costs_w)
    return sum(_worth(tti, errors, option, tti.bs_power_w / (claims or 1)) for option in chosen)


@dataclass(frozen=True)
class Planner:
    """A scheduler for the most expected weight. `time_limit` is for each TTI."""

    solver: Any = None
    time_limit: float | None = None
    power: str = "given"

    def __call__(self, tti: TTI, errors: ErrorLaw | None = None) -> Allocation:
        problem, errors = Problem(tti, self.power), errors or NormalErrors(tti.report_error_db)
        options = _options(problem, [request for request in problem.requests if request.servable])
        found: list[list[_Option]] = []
        first = _FIRST_LEVEL * math.sqrt(tti.bs_power_w / tti.subcarriers)
        solver = configured(self.solver)
        with clock.limit(self.time_limit), contextlib.suppress(clock.OutOfTimeError):
            best = 0.0
            steps = (1 / _STEP, _STEP) if options else ()
            for step in steps:
                for power in range(bool(found), _MOST_STEPS):
                    found.append(_solve(problem, errors, options, first * step**power, solver))
                    worth = _true_worth(tti, errors, found[-1])
                    if power and worth <= best * (1 + _GAP):
                        break
                    best = worth
        for chosen in sorted(filter(None, found), key=lambda each: -_true_worth(tti, errors, each)):
            if Plan(problem).add(bundles := [option.bundle for option in chosen]):
                return problem.allocation(bundles)
        return priced_with_margin(tti)


class Expected(Urgency):
    """`urgency`'s priorities, for a planner that takes errors as normal in decibels."""

    def __init__(
        self, solver: Any = None, time_limit: float | None = None, power: str = "given"
    ) -> None:
        super().__init__(Planner(solver, time_limit, power))
