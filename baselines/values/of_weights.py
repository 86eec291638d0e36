"""Values in `NomaSlice-v0`, where the objective is a sum of weights.

The rule `priced` gives each action a lower bound, which is nearly always its value. The relaxation
gives an upper one. The solver is asked only about the actions where those two differ.
"""

import math

import numpy as np

from baselines.exact.model import Term
from baselines.exact.objective import REAL_UNITS, common_denominator
from baselines.heuristics.priced.critic_values import within_reach
from baselines.values.bounds import Bounds
from baselines.values.completions import Completion, Completions
from nomagym.basics.arrays import Floats
from nomagym.compiled import Batch
from nomagym.device import SLICES
from nomagym.envs.tti_episodes import TTIEpisodes

_RELAXED_ERROR = 1e-5  # of a relaxation's optimum, in the solver's units


def by_the_rule(batch: Batch, enough: Floats) -> Floats:
    """What `priced` can still earn in each episode. It may stop once it has `enough`."""
    return within_reach(batch.state, np.zeros(batch.requests.shape, np.bool_), enough)


class _Weighted:
    """A state's program, with the weight of the completed devices as its objective."""

    def __init__(self, episodes: TTIEpisodes, legal: list[int]) -> None:
        self.completions = completions = Completions(episodes, legal)
        weights = {request.weight for request, _ in completions.complete}
        unit = max(weights, default=0.0) or 1.0
        denominator = common_denominator({weight / unit for weight in weights})
        self.is_whole = denominator is not None
        self.scale = (denominator or REAL_UNITS) / unit
        terms: list[tuple[Term, float]] = []
        for name, count in zip(SLICES, completions.counts, strict=True):
            own = [(each, r.weight) for r, each in completions.complete if r.device.slice == name]
            # A count is far better to branch on than its devices.
            terms += [(count, own[0][1])] if len({weight for _, weight in own}) == 1 else own
        digits = 0 if self.is_whole else 12
        completions.maximise([(term, round(self.scale * weight, digits)) for term, weight in terms])

    def ceiling(self, actions: list[int]) -> float:
        relaxed = self.completions.relaxed(actions) + _RELAXED_ERROR
        return float(np.floor(relaxed) if self.is_whole else relaxed) / self.scale

    def best(self, actions: list[int]) -> tuple[Completion, float]:
        found = self.completions.best(actions)
        assert found, "after any legal action, granting nothing more is feasible"
        return found, math.fsum(request.weight for request in found.devices)


def state_value(episodes: TTIEpisodes, legal: list[int], bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of the state's value, which is known to be at `most` so much."""
    bounds.at_least(0, by_the_rule(episodes, np.array([most]))[0])
    bounds.at_most(0, most)
    if bounds.open_actions():
        program = _Weighted(episodes, legal)
        bounds.at_most(0, program.ceiling(legal))
        if bounds.open_actions():
            bounds.low[0] = bounds.high[0] = max(program.best(legal)[1], bounds.low[0])


def action_values(episodes: TTIEpisodes, bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of every action. None is worth more than `most`."""
    legal = bounds.legal
    program = _Weighted(episodes, legal)
    most = min(most, program.ceiling(legal))
    after = episodes.copies(np.zeros(len(legal), np.int64))
    rewards, _ = after.play(np.array(legal, np.int64))
    bounds.low[legal] = rewards + by_the_rule(after, most - rewards)
    bounds.at_most(legal, most)
    if bounds.low.max() < most - bounds.rounding:
        _settle_the_best_of(legal, program, bounds)
    for action in bounds.open_actions():
        bounds.at_most(action, program.ceiling([action]))
    while open_actions := bounds.open_actions():
        _settle_the_best_of(open_actions, program, bounds)


def _settle_the_best_of(actions: list[int], program: _Weighted, bounds: Bounds) -> None:
    """One optimum caps all these actions, and shows the value of each that it could begin with."""
    found, value = program.best(actions)
    bounds.at_least(found.openings, value)
    bounds.at_most(actions, value)
