"""`greedy` and `random` on a table of clusters."""

import numpy as np

from baselines.heuristics.randomised import generator_for
from nomagym import Allocation, ClusterTTI
from nomagym.compiled import NONE
from nomagym.physics.game import Game
from nomagym.physics.table import ClusterTable

# What an even share of the budget costs, in the table's unit. With no price the first sub-carriers
# would spend it all.
_POWER_PRICES = (0.0, 0.2, 0.5, 1.5)


def greedy(problem: ClusterTTI) -> Allocation:
    """Each sub-carrier in turn takes its best legal cluster. It tries four prices on power."""
    answers = [problem.allocation(_greedy_rows(problem.clusters, price)) for price in _POWER_PRICES]
    return max(answers, key=lambda answer: answer.objective)


def _greedy_rows(table: ClusterTable, price: float) -> list[int]:
    """An A request counts half, and in full if it completes its device. Ties spend least power."""
    shares = table.downlink_w / table.budget_w * table.subcarriers
    net = table.worth / table.unit - price * shares
    # These have a spare last entry, for the member -1 of a smaller cluster.
    bonus = np.zeros(len(table.other) + 1)
    is_waiting = np.append(table.servable, True)
    left_w, chosen = table.budget_w, []
    for subcarrier in range(table.subcarriers):
        rows = np.arange(table.starts[subcarrier], table.starts[subcarrier + 1])
        is_legal = is_waiting[table.members[rows]].all(axis=1) & (table.downlink_w[rows] <= left_w)
        rows = rows[is_legal & (table.worth[rows] >= 0)]
        if not len(rows):
            continue
        value = np.round(net[rows] + bonus[table.members[rows]].sum(axis=1), 12)
        best = rows[np.lexsort((table.downlink_w[rows], -value))[0]]
        chosen.append(best)
        for request in table.members_of(best):
            is_waiting[request] = False
            if table.other[request] != NONE:
                bonus[table.other[request]] = table.worth[best] / table.size[best] / table.unit
        left_w -= table.downlink_w[best]
    return chosen


def random_play(problem: ClusterTTI, seed: int) -> Allocation:
    """Play a uniformly random legal action at every step."""
    game, rng = Game(problem.clusters), generator_for(problem.tti, seed)
    while not game.done:
        actions = [*sorted(game.legal), NONE]  # the last moves on
        game.play(actions[rng.integers(len(actions))])
    return problem.allocation(game.granted_rows())
