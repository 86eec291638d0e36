"""One episode, played again and kept state by state, and the search for its mistakes.

The reward so far plus the state's value is the best return that is still *within reach*. That never
rises. So where it is the same at two steps, no step between them lost anything, and bisection finds
those that did.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.values import states
from nomagym import ClusterTTI, Grant
from nomagym.comparison import mistakes
from nomagym.comparison.mistakes import Mistake, Situation
from nomagym.compiled import NONE
from nomagym.envs.cluster_episodes import ClusterEpisodes
from nomagym.envs.tti_episodes import TTIEpisodes
from nomagym.physics.problem import flat
from nomagym.tti import records_of

_NOISE = 1e-12  # of a sum of rewards, relative to the largest


class Episode:
    """The `actions` of an environment whose last action is `move_on`, on one problem.

    Attributes:
        earned: the reward before each step, and after the last.
        within_reach: likewise the best return, once `mistakes` has been called.
        is_proven: whether all the values behind that are.
    """

    def __init__(self, problem: Any, power: str, actions: list[int], move_on: int) -> None:
        self._problem, self._tti = problem, flat(problem)
        self.actions, self._move_on = actions, move_on
        rows = len(records_of(self._tti))
        state: Any
        if isinstance(problem, ClusterTTI):
            state = ClusterEpisodes(1, "selective", rows=rows)
        else:
            state = TTIEpisodes(1, "paper", power, rows=rows)
        state.restart(0, None, None, problem)
        self._states, self._is_illegal, self.earned = [state], [], [0.0]
        for action in actions:
            state = state.copy()
            (reward,), (is_illegal,) = state.play(np.array([min(action, rows)]))
            self._states.append(state)
            self._is_illegal.append(bool(is_illegal) or rows <= action < move_on)
            self.earned.append(self.earned[-1] + float(reward))
        self.within_reach = [self.earned[-1]] * len(self.earned)
        self.is_proven = True
        self._noise = _NOISE * max(map(abs, self.earned))

    def require_values(self) -> None:
        """Refuse a problem that has no exact values."""
        states.way_for(self._states[0])

    def values(self) -> list[float]:
        """After `mistakes`: the exact value of the state before each step."""
        return np.subtract(self.within_reach, self.earned)[:-1].tolist()  # type: ignore[no-any-return]

    def failure(self, number: int) -> list[Mistake]:
        """For a policy with no valid answer: one mistake that loses all."""
        self._find_reach(0, np.inf)
        where = None, None, mistakes.PLACES[0], 0
        return [
            Mistake(number, 0, None, (), self.within_reach[0], mistakes.NO_ANSWER, *where, "", ())
        ]

    def mistakes(self, number: int) -> list[Mistake]:
        """Each step that lost something. `number` is the problem's."""
        self._find_reach(0, np.inf)
        self._noise += _NOISE * self.within_reach[0]
        return [self._mistake(number, step) for step in self._losing_steps(0, len(self.actions))]

    def _find_reach(self, step: int, most: float) -> None:
        """At a step it is at `most` so much, and at least what it holds from a later step."""
        earned = self.earned[step]
        least = self.within_reach[step] - earned
        value, is_proven = states.value_of(self._states[step], least, most - earned + self._noise)
        self.within_reach[step] = min(earned + value, most)
        self.is_proven &= is_proven

    def _losing_steps(self, first: int, last: int) -> Iterator[int]:
        reach = self.within_reach
        reach[first + 1 : last] = [reach[last]] * (last - first - 1)
        if reach[first] - reach[last] <= 4 * self._noise + states.rounding_of(self._states[0]):
            return
        if last == first + 1:
            yield first
            return
        middle = (first + last) // 2
        self._find_reach(middle, reach[first])
        yield from self._losing_steps(first, middle)
        yield from self._losing_steps(middle, last)

    def _mistake(self, number: int, step: int) -> Mistake:
        state, action = self._states[step], self.actions[step]
        value = self.within_reach[step] - self.earned[step]
        bounds = states.bounds_of(state, only_the_best=True, most=value + self._noise)
        self.is_proven &= states.is_settled(bounds, state)
        best = [self._move_on if each == state.rows else each for each in bounds.best_actions()]
        is_a_grant = action != self._move_on and not self._is_illegal[step]
        device, link = self._tti.requests[action] if is_a_grant else (None, None)
        return Mistake(
            problem=number,
            step=step,
            action=action,
            best_actions=tuple(best),
            regret=self.within_reach[step] - self.within_reach[step + 1],
            kind=self._kind(step, best),
            slice=device.slice if device else None,
            link=link,
            place=mistakes.PLACES[len(mistakes.PLACES) * step // len(self.actions)],
            subcarrier=state.position(0).subcarrier,
            did=self._in_words(action),
            best=tuple(map(self._in_words, best)),
        )

    def _kind(self, step: int, best: list[int]) -> str:
        action, other = self.actions[step], records_of(self._tti)["other"]
        if self._is_illegal[step]:
            return mistakes.ILLEGAL
        now, at_the_end = (self._states[each].position(0) for each in (step, -1))
        is_granted = at_the_end.granted_on != NONE
        halves = set(np.flatnonzero((other != NONE) & is_granted & ~is_granted[other]).tolist())
        missing = {int(other[half]) for half in halves if now.granted_on[half] != NONE}
        if action in halves or missing.issuperset(best):
            return mistakes.ONE_LINK
        if action == self._move_on:
            return mistakes.TOO_EARLY
        if best == [self._move_on]:
            return mistakes.TOO_LATE
        is_occupied = (now.granted_on == now.subcarrier).any()
        return mistakes.WRONG_PARTNER if is_occupied else mistakes.WRONG_OPENING

    def _in_words(self, action: int) -> str:
        if action == self._move_on:
            return "move on"
        if action >= len(self._tti.requests):
            return "an empty row"
        device, link = self._tti.requests[action]
        return f"{device.id} {link}"

    def situation(self, mistake: Mistake) -> Situation:
        """The state in which one of its mistakes was made."""
        now = self._states[mistake.step].position(0)

        def grant(request: int, subcarrier: int = now.subcarrier) -> Grant:
            device, link = self._tti.requests[request]
            return Grant(device.id, link, subcarrier, 0.0)

        granted = [grant(*each) for each in enumerate(now.granted_on.tolist()) if each[1] != NONE]
        did = grant(self.actions[mistake.step]) if mistake.link else None
        best = [grant(action) for action in mistake.best_actions if action != self._move_on]
        return Situation(mistake, self._problem, granted, did, best, now.power_left)
