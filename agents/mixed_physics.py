"""The mixture `mixed-physics`: many cells under many physics, on which `ppo-cluster` is trained."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nomagym import ClusterTTI, Physics, Scenario
from nomagym.basics.arrays import Floats
from nomagym.basics.units import to_db
from nomagym.kinds import CLUSTERS
from nomagym.physics.clusters import Clusters
from nomagym.scenario import NAMED
from nomagym.tti import records_of

_BASES = {"selective": 0.36, "triples": 0.44, "residual": 0.2}
_VARIED_SHARE = 0.55
_OTHER_WORTH_SHARE = 0.3  # of the varied problems


@dataclass(frozen=True)
class _OtherWorth(Physics):
    """An objective that is no plain sum of weights: the channel and the size count too."""

    of_fade: float = 0.0
    of_size: float = 0.0

    def worth(self, clusters: Clusters, power_w: Floats) -> Floats:
        fade = clusters.gain / records_of(clusters.tti)["gain"][clusters.request]
        each = clusters.weight * np.log2(1 + fade) ** self.of_fade
        worth: Floats = each.sum(axis=1) * power_w.shape[1] ** self.of_size
        return worth


@dataclass(frozen=True)
class MixedPhysics:
    """The three named scenarios, as they are and with other sizes, rates, limits and physics."""

    name = "mixed-physics"
    max_requests = 80
    features = CLUSTERS.playable
    utility = None

    def sample(self, seed: int) -> ClusterTTI:
        """The problem of a seed."""
        rng = np.random.default_rng(seed)
        scenario = NAMED[rng.choice(list(_BASES), p=list(_BASES.values()))]
        if rng.random() < _VARIED_SHARE:
            scenario = _varied(scenario, rng)
        problem: ClusterTTI = scenario.sample(seed)
        return problem

    def held_out(self, part: range, count: int) -> list[ClusterTTI]:
        """The first problems of a held-out range of seeds."""
        return [self.sample(seed) for seed in part[:count]]


def _varied(base: Scenario, rng: np.random.Generator) -> Scenario:
    """A smaller cell, with each group of parameters redrawn with probability one half."""
    growth = rng.uniform(0.5, 1)
    counts = rng.multinomial(round(growth * sum(base.devices)), rng.dirichlet([6, 6, 6]))
    counts[0] = min(counts[0], MixedPhysics.max_requests - counts.sum())
    base = base.replace(
        devices=counts.tolist(),
        subcarriers=round(growth * base.subcarriers),
        bs_power_dbm=base.bs_power_dbm + to_db(growth),
    )
    faster = 2 ** rng.uniform(-0.5, 0.3)
    groups: list[dict[str, Any]] = [
        {"weights": tuple(rng.multinomial(20, rng.dirichlet([2, 1.5, 1.5])) / 20)},
        {"device_weights": bool(rng.random() < 0.4)},
        {"subcarriers": max(round(base.subcarriers * 2 ** rng.uniform(-0.8, 0.5)), 2)},
        {
            "uplink_rate_kbps": tuple(faster * rate for rate in base.uplink_rate_kbps),
            "downlink_rate_kbps": tuple(faster * rate for rate in base.downlink_rate_kbps),
        },
        {"bs_power_dbm": base.bs_power_dbm + rng.uniform(-8, 8)},
        {"device_power_dbm": base.device_power_dbm + rng.uniform(-8, 6)},
        {"residual": base.physics.residual * 2 ** rng.uniform(-2, 2)},  # type: ignore[union-attr]
        {"selective": bool(rng.random() < 0.8)},
    ]
    for group in groups:
        if rng.random() < 0.5:
            base = base.replace(**group)
    if rng.random() < _OTHER_WORTH_SHARE:
        exponents = {"of_fade": rng.uniform(0, 1), "of_size": rng.uniform(-0.9, 0.2)}
        return base.replace(physics=_OtherWorth, **exponents)
    return base
