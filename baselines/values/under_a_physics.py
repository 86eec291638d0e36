"""Values in `NomaCluster-v0`. What is left of a game is a table of clusters again."""

import dataclasses
from typing import Any

import numpy as np

from baselines.clusters.optimum import best_of
from baselines.values.bounds import Bounds
from nomagym.compiled import NONE
from nomagym.envs.cluster_episodes import ClusterEpisodes
from nomagym.physics.game import Game
from nomagym.physics.table import NO_MEMBER, ClusterTable


def state_value(episodes: ClusterEpisodes, legal: list[int], bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of the state's value, which is known to be at `most` so much."""
    of_interest = bounds.low[0] + 10 * bounds.rounding
    best = best_of(what_is_left(episodes.games[0]), at_least=of_interest, at_most=most)
    bounds.at_least(0, best.worth)
    bounds.at_most(0, best.bound)


def action_values(episodes: ClusterEpisodes, bounds: Bounds, most: float) -> None:
    """Narrow the `bounds` of every action. None is worth more than `most`."""
    game = episodes.games[0]
    if most == np.inf:
        most = best_of(what_is_left(game)).bound
    bounds.at_most(bounds.legal, most)
    for action in bounds.legal:
        after = game.copy()
        reward = after.play(action)
        of_interest = most - reward if bounds.only_the_best else -np.inf
        best = best_of(what_is_left(after), at_least=of_interest, at_most=most - reward)
        bounds.at_least(action, reward + best.worth)
        bounds.at_most(action, reward + best.bound)


def what_is_left(game: Game) -> ClusterTable:
    """The rows that can still be granted, each less the members that it has already.

    The worth must be a sum over requests. A link that would complete its device has all its worth.
    """
    table = game.table
    granted_on = np.append(game.granted_on, NONE)[table.members]  # the member -1 is never granted
    is_granted, is_here = granted_on != NONE, table.subcarrier == game.subcarrier
    occupants = int((game.granted_on == game.subcarrier).sum())
    spent_w = 0.0 if game.row == NONE else table.downlink_w[game.row]
    extends = is_here & ((granted_on == game.subcarrier).sum(axis=1) == occupants)
    extends &= (is_granted.sum(axis=1) == occupants) & (table.size > occupants)
    is_later = (table.subcarrier > game.subcarrier) & ~is_granted.any(axis=1)
    downlink_w = np.maximum(table.downlink_w - spent_w * is_here, 0)
    rows = np.flatnonzero((extends | is_later) & (downlink_w <= game.left_w - spent_w))
    left = table.only(rows)

    each: Any = table.request_worth
    is_started = (table.other != NONE) & (game.granted_on[table.other] != NONE)
    each = np.append(each + each[table.other] * is_started, 0)
    is_gone = is_granted[rows]
    order = np.argsort(is_gone, axis=1, kind="stable")  # the members that stay come first

    def without_those(values: Any, filling: float) -> Any:
        return np.take_along_axis(np.where(is_gone, filling, values), order, axis=1)

    members = without_those(left.members, NONE)
    return dataclasses.replace(
        left,
        members=members,
        power_w=without_those(left.power_w, 0),
        without=without_those(left.without, NO_MEMBER),
        worth=each[members].sum(axis=1),
        downlink_w=downlink_w[rows],
        other=np.where(is_started | (game.granted_on != NONE), NONE, table.other),
        budget_w=max(game.left_w - spent_w, 1e-300),
    )
