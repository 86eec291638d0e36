"""One integer program for all the ways to finish a TTI, with a variable for the first action.

It is built once for a state, and then solved again and again with other actions allowed.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from baselines.bundles import Plan, pack
from baselines.exact import backend, clock, highs
from baselines.exact.compact import GivenPower, MinimalPower
from baselines.exact.model import Term
from nomagym import Problem, Request
from nomagym.basics.arrays import Integers
from nomagym.basics.copies import shallow_copy
from nomagym.compiled import NONE
from nomagym.device import SLICES
from nomagym.envs.tti_episodes import TTIEpisodes

_STATUS = highspy.HighsModelStatus


class Completion(NamedTuple):
    """One way to finish a TTI.

    Attributes:
        action: the first action that the solver chose.
        openings: every first action with which the same devices are admitted.
        devices: a request of each device that it completes.
    """

    action: int
    openings: list[int]
    devices: list[Request]


class UnsolvedError(Exception):
    """The solver has ended with neither an optimum nor a proof that there is none."""


class _Deferring:
    """Leaves the limits on sub-carriers and power to `Completions`, which adds to both."""

    pairs: Term

    def limit_resources(self, pairs: Term) -> None:
        self.pairs = pairs


class _Given(_Deferring, GivenPower): ...


class _Minimal(_Deferring, MinimalPower): ...


class Completions:
    """The program of a state that is not the end.

    Each request that waits is a device of its own in the model of `ilp` or `optimal`, which so
    fills the sub-carriers that are still empty. A request that joins the current one stays out of
    that.

    Attributes:
        actions: the legal ones.
        first: for each of those, the variable that says it is taken now.
        complete: for each device that can still be completed, one of its requests and its variable.
        counts: the variables of how many devices of each slice are completed.
    """

    def __init__(self, episodes: TTIEpisodes, actions: list[int]) -> None:
        cell, self.actions, self._move_on = episodes.cells[0], actions, episodes.rows
        problem = Problem(episodes.tti(0), episodes.power)
        is_waiting = episodes.subcarriers(0) == NONE
        waiting = [r for r in problem.requests if r.servable and is_waiting[r.action]]
        self._occupant = None
        if cell["occupant"] != NONE:
            self._occupant = problem.requests[episodes.queue["action"][0, cell["occupant"]]]

        self._rest = rest = shallow_copy(problem)
        rest.requests = [request._replace(other=None, weight=0.0) for request in waiting]
        rest.budget_w = float(cell["power_left_w"])
        self._room = (
            problem.tti.subcarriers - int(cell["subcarrier"]) - (self._occupant is not None)
        )
        self._model = model = _Given(rest) if rest.power == "given" else _Minimal(rest)
        self.first = {action: model.binary(f"first_{action}") for action in actions}
        model.require("one_action", pulp.lpSum(self.first.values()) == 1)

        # Whether each request is granted at all, now or later.
        granted, used = dict(model.admitted), model.count(model.requests) - model.pairs
        for request in waiting:
            first = self.first.get(request.action)
            if first is not None and self._occupant is None:
                model.require(f"opens_{request.action}", first <= granted[request.action])
            elif first is not None:
                granted[request.action] = granted[request.action] + first
                model.require(f"once_{request.action}", granted[request.action] <= 1)
                model.power.append((first, self._joining_w(request)))
        if self._occupant is None:
            used += self.first[self._move_on]
        model.require("subcarriers", used + 0 * self.first[self._move_on] <= self._room)
        rest.budget_w = max(rest.budget_w, 1e-300)
        model.limit_power("power")

        # A device is complete if all its links are granted.
        self.complete: list[tuple[Request, Term]] = []
        self._links: list[list[int]] = []
        for request in waiting:
            links = [a for a in (request.action, request.other) if a in granted]
            if request.action == min(links):
                self._links.append(links)
                self.complete.append((request, model.amount(f"complete_{request.action}", 1)))
                for link in links:
                    model.require(f"needs_{link}", self.complete[-1][1] <= granted[link])
        self.counts = []
        for name in SLICES:
            own = [variable for request, variable in self.complete if request.device.slice == name]
            self.counts.append(model.whole(f"completed_{name}", len(own)))
            model.require(f"sum_{name}", pulp.lpSum(own) == self.counts[-1])
        self._hand_to_the_solver()

    def _joining_w(self, request: Request) -> float:
        """What a request takes from the budget if it joins the occupant."""
        occupant: Request = self._occupant  # type: ignore[assignment]
        return self._rest.cost_w((occupant, request)) - occupant.cost_w

    def _hand_to_the_solver(self) -> None:
        program = self._model.program
        program.setObjective(1 * self.counts[0])
        backend.relax(program)
        self._solver = program.solverModel
        for option, value in {
            **backend.NO_HEURISTICS,
            "presolve": "off",
            "mip_rel_gap": 0.0,
        }.items():
            self._solver.setOptionValue(option, value)
        self._solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
        variables = program.variables()
        self._column = {variable.name: column for column, variable in enumerate(variables)}
        self._is_whole = np.array([each.cat == pulp.LpInteger for each in variables], np.uint8)
        self._is_relaxed: bool | None = None
        self._firsts = self._columns(self.first.values())

    def _columns(self, variables: Any) -> Any:
        return np.array([self._column[variable.name] for variable in variables], np.int32)

    def maximise(self, terms: Collection[tuple[Term, float]]) -> None:
        """Set the objective: a factor for each of some variables."""
        costs = np.zeros(len(self._column))
        costs[self._columns(term for term, _ in terms)] = [factor for _, factor in terms]
        self._solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def prefer(self, actions: Collection[int]) -> None:
        """Set the objective so that one answer could begin with many of these actions."""
        admitted = self._model.admitted
        self.maximise(
            [] if self._occupant else [(admitted[a], 1) for a in actions if a in admitted]
        )

    def require_counts(self, least: Integers) -> None:
        """From now on, complete at least so many devices of each slice."""
        most = np.array([count.upBound for count in self.counts], np.float64)
        self._solver.changeColsBounds(
            len(most), self._columns(self.counts), least.astype(np.float64), most
        )

    def relaxed(self, allowed: Collection[int]) -> float:
        """A ceiling on the objective, if the first action is among these."""
        if not self._run(allowed, is_relaxed=True):
            return -np.inf
        return float(self._solver.getObjectiveValue())

    def best(self, allowed: Collection[int]) -> Completion | None:
        """The optimum if the first action is among these; `None` if nothing is feasible."""
        for _ in range(backend.MOST_NEAR_MISSES):
            if not self._run(allowed, is_relaxed=False):
                return None
            values = np.array(self._solver.getSolution().col_value)
            action = self.actions[int(values[self._firsts].argmax())]
            admitted: Mapping[int, Term] = self._model.admitted
            later = [
                r
                for r in self._rest.requests
                if values[self._column[admitted[r.action].name]] > 0.5
            ]
            if self._fits(action, later):
                return self._completion(action, later)
            columns = self._columns([self.first[action], *(admitted[r.action] for r in later)])
            self._solver.addRow(-np.inf, len(later), len(columns), columns, np.ones(len(columns)))
        raise UnsolvedError

    def _run(self, allowed: Collection[int], is_relaxed: bool) -> bool:
        """Say whether it is feasible."""
        clock.check()
        most = np.array([action in allowed for action in self.actions], np.float64)
        self._solver.changeColsBounds(len(most), self._firsts, np.zeros(len(most)), most)
        if is_relaxed != self._is_relaxed:
            self._is_relaxed, columns = is_relaxed, np.arange(len(self._column), dtype=np.int32)
            kinds = np.zeros_like(self._is_whole) if is_relaxed else self._is_whole
            self._solver.changeColsIntegrality(len(columns), columns, kinds)
        highs.run_again(self._solver)
        status = self._solver.getModelStatus()
        if status not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            raise UnsolvedError
        return bool(status == _STATUS.kOptimal)

    def _fits(self, action: int, later: list[Request]) -> bool:
        """Whether an answer is feasible in exact arithmetic."""
        rest, room = shallow_copy(self._rest), self._room
        if self._occupant is None:
            room -= action == self._move_on
        elif action != self._move_on:
            rest.budget_w -= self._joining_w(next(r for r in rest.requests if r.action == action))
        rest.tti = shallow_copy(rest.tti)
        vars(rest.tti)["subcarriers"] = room  # which may be 0, as that of no real TTI is
        return Plan(rest).add(pack(rest, later))

    def _completion(self, action: int, later: list[Request]) -> Completion:
        granted = {action, *(request.action for request in later)}
        pairs = zip(self.complete, self._links, strict=True)
        devices = [request for (request, _), links in pairs if granted.issuperset(links)]
        # On an empty sub-carrier, any of an answer's sub-carriers could be filled first.
        openings = [action] if self._occupant else sorted(granted.intersection(self.actions))
        return Completion(action, openings, devices)
