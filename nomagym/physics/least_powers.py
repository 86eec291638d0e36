"""The least powers at which a user's own SINRs meet their targets.

At the powers p, a member would need N(p) = γ · p / SINR(p) if nothing else changed. The least
powers are those with p = N(p). We take N to be positive, to rise with p, and to grow more slowly
than p. Then there is at most one such p, and any powers that are all short of their needs lie below
it. So a cluster is settled in one of two ways:

- its powers equal their needs, and are the answer;
- or they are past the power limit, and still all short of their needs. Then it has no answer.
"""

from typing import Any

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.physics import asking
from nomagym.physics.clusters import Clusters, in_every_column

_NEWTON_ROUNDS, _PLAIN_ROUNDS = 12, 300
_SETTLED = 1e-11  # the relative difference between a power and its need
_JUST_PAST = 1 + 1e-8  # times the power limit
_NUDGE = 1e-4  # the relative step of a finite difference
_LOWEST, _HIGHEST = 1e-3, 1e12  # no round changes a power by more than these factors


def least_powers(physics: Any, clusters: Clusters) -> Floats:
    """Each member's watts, or NaN where a cluster has none within the power limits."""
    found = np.full(clusters.gain.shape, np.nan)
    rows = np.flatnonzero(in_every_column(np.isfinite(clusters.target)))  # those still searched for
    searched = clusters.only(rows)
    power_w = _within_reach(searched, searched.target * searched.noise_w / searched.gain)
    for turn in range(_NEWTON_ROUNDS + _PLAIN_ROUNDS):
        if not len(rows):
            break
        needs_w = _needs_w(physics, searched, power_w)
        is_answer = in_every_column(abs(needs_w - power_w) <= _SETTLED * power_w)
        is_past = searched.load(power_w) >= _JUST_PAST * (1 - 1e-12)
        has_none = is_past & in_every_column(needs_w >= power_w)
        found[rows[is_answer]] = power_w[is_answer]

        others = np.flatnonzero(~(is_answer | has_none))
        rows, searched = rows[others], searched.only(others)
        power_w, needs_w = power_w[others], needs_w[others]
        if turn < _NEWTON_ROUNDS and len(rows):
            power_w = _newtons_step(physics, searched, power_w, needs_w)
        else:  # slow, but it does not jump back and forth
            power_w = needs_w
        power_w = _within_reach(searched, power_w)
    clusters.unsettled.append(len(rows))
    return found


def _needs_w(physics: Any, clusters: Clusters, power_w: Floats) -> Floats:
    """N(p). It is 0 for a member with no target, and huge for one that gets no signal through."""
    sinr = asking.sinr(physics, clusters, power_w)
    shortfall = np.where(sinr > 0, clusters.target / sinr, np.inf)
    needs_w: Floats = power_w * shortfall.clip(1 / _HIGHEST, _HIGHEST)
    return needs_w


def _newtons_step(physics: Any, clusters: Clusters, power_w: Floats, needs_w: Floats) -> Floats:
    """The powers that would equal their needs, if those rose along straight lines."""
    size = power_w.shape[1]
    unit_w = np.where(power_w > 0, power_w, 1.0)  # each member's power is measured in its own unit
    slopes = np.empty((len(power_w), size, size))
    for member in range(size):
        nudged_w = power_w.copy()
        nudged_w[:, member] *= 1 + _NUDGE
        slopes[:, :, member] = (_needs_w(physics, clusters, nudged_w) - needs_w) / unit_w / _NUDGE
    # A tiny excess keeps the matrix regular where a need rises exactly as fast as its power.
    matrices = (1 + 1e-13) * np.eye(size) - slopes
    steps = np.linalg.solve(matrices, ((needs_w - power_w) / unit_w)[:, :, None])[:, :, 0]
    next_w = power_w * (1 + steps)

    # Negative powers mean that those members' needs outgrow their powers. Try them at the limit.
    are_hopeless = ~in_every_column(next_w >= 0)
    towards_w = np.maximum(-next_w[are_hopeless], 0)
    next_w[are_hopeless] = towards_w * (_JUST_PAST / clusters.load(towards_w))[:, None]
    return np.maximum(next_w, _LOWEST * np.minimum(power_w, needs_w))


def _within_reach(clusters: Clusters, power_w: Floats) -> Floats:
    """The same powers, or where those are past the limit, scaled down to just past it."""
    excess = np.maximum(clusters.load(power_w) / _JUST_PAST, 1)
    return power_w / excess[:, None]
