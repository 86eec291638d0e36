"""Values in `NomaSlice-v0` under a utility, whatever its formula.

A *goal* is how many more devices of each slice to complete. An action's value is that of the best
goal which can be reached after it. So go down the goals, and ask which actions can reach each.
"""

from itertools import product

import numpy as np

from baselines.values.bounds import Bounds
from baselines.values.completions import Completions
from nomagym import utility
from nomagym.basics.arrays import Floats, Integers
from nomagym.envs.tti_episodes import TTIEpisodes
from nomagym.tti import utility_table

# Sums of the three counts with these factors are capped by the relaxation, to strike out most
# goals.
_DIRECTIONS = [each for each in product((0, 1, 2, 3), repeat=3) if np.gcd.reduce(each) == 1]
_SLACK = 1e-3  # of such a cap


def state_value(episodes: TTIEpisodes, legal: list[int], bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of the state's value, which is known to be at `most` so much."""
    bounds.at_most(0, most)
    if not bounds.open_actions():
        return
    completions = Completions(episodes, legal)
    gains = _gains(episodes)
    goals = _within_reach(completions, utility.undominated(gains))
    completions.maximise([])
    for goal in goals:
        if gains[*goal] <= most + bounds.rounding:
            bounds.at_most(0, gains[*goal])
            completions.require_counts(goal)
            if bounds.open_actions() and completions.best(legal):
                bounds.at_least(0, gains[*goal])
        if not bounds.open_actions():
            return


def action_values(episodes: TTIEpisodes, bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of every action. None is worth more than `most`."""
    legal, gains = bounds.legal, _gains(episodes)
    after = episodes.copies(np.zeros(len(legal), np.int64))
    after.play(np.array(legal, np.int64))
    # An action that completes a device cannot undo that, even if the utility falls by it.
    forced = dict(zip(legal, after.cells["admitted"] - episodes.cells["admitted"], strict=True))
    for action in legal:
        bounds.at_least(action, gains[*forced[action]])
    starts = np.unique(list(forced.values()), axis=0)
    goals = [
        start + utility.undominated(gains[start[0] :, start[1] :, start[2] :]) for start in starts
    ]

    completions = Completions(episodes, legal)
    candidates = _within_reach(completions, np.unique(np.concatenate(goals), axis=0))
    completions.maximise([])
    for goal in candidates[np.argsort(-gains[*candidates.T], kind="stable")]:
        gain = gains[*goal]
        if gain > most + bounds.rounding:
            continue
        bounds.at_most(bounds.open_actions(), gain)
        if not bounds.open_actions():
            return
        completions.require_counts(goal)
        asking = [action for action in bounds.open_actions() if (forced[action] <= goal).all()]
        while asking and (found := completions.best(asking)):
            reaching = [action for action in asking if action in found.openings]
            bounds.at_least(reaching, gain)
            asking = [action for action in asking if action not in reaching]
            completions.prefer(asking)


def _gains(episodes: TTIEpisodes) -> Floats:
    """By how many more devices of each slice are completed, the change in the utility."""
    a, b, c = episodes.cells["admitted"][0]
    seats = 2 * int(episodes.cells["subcarriers"][0] - episodes.cells["subcarrier"][0])
    table: Floats = utility_table(episodes.tti(0))  # type: ignore[assignment]
    gains: Floats = table[a : a + seats + 1, b : b + seats + 1, c : c + seats + 1] - table[a, b, c]
    return gains


def _within_reach(completions: Completions, goals: Integers) -> Integers:
    """The same goals in the same order, less many that the relaxation rules out."""
    for direction in _DIRECTIONS:
        completions.maximise(list(zip(completions.counts, direction, strict=True)))
        goals = goals[goals @ direction <= completions.relaxed(completions.actions) + _SLACK]
    return goals
