"""`ClusterAgent`: a trained policy for `NomaCluster-v0`, which plays any physics."""

from typing import Any

import numpy as np

from agents.acting.agent import Agent, require_physics_as_trained
from nomagym import Allocation, ClusterTTI, InputError
from nomagym.basics import searching
from nomagym.basics.checks import NotApplicableError
from nomagym.physics import observation
from nomagym.physics.game import Game


class ClusterAgent(Agent):
    """Plays a problem `samples` times, the first time by its best actions, and keeps the best."""

    def __init__(self, *others: Any, **named: Any) -> None:
        super().__init__(*others, **named)
        if self.split:
            raise InputError("split does not work with a physics")

    def __call__(self, problem: Any) -> Allocation:
        require_physics_as_trained(self.kind, isinstance(problem, ClusterTTI))
        table = problem.clusters
        rows = self.rows or len(table.other)
        if len(table.other) > rows:
            raise NotApplicableError(
                f"this mlp policy was trained for {rows} requests, and tti has {len(table.other)}"
            )
        searching.COUNTS.searches += self.samples > 1
        compiled = observation.compiled_form(table)
        best_game, best_return = None, -np.inf
        for sample, temperature in enumerate(self._temperatures.tolist()):
            game, earned = Game(table), 0.0
            rng = np.random.default_rng([self._seed, sample])
            while not game.done:
                (scores,) = self._policy.scores(observation.observe([game], [compiled], rows))
                if temperature:
                    scores = scores + temperature * rng.gumbel(size=len(scores))
                earned += game.play(int(scores.argmax()))
            if best_game is None or earned > best_return + 1e-12 * table.unit:
                best_game, best_return = game, earned
        answer: Allocation = problem.allocation(best_game.granted_rows())  # type: ignore[union-attr]
        return answer
