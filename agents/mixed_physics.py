"""The mixture `mixed-physics`: many cells under many physics, on which `ppo-cluster` is trained."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nomagym import TTI, ClusterTTI, Physics, Scenario
from nomagym.basics.arrays import Floats
from nomagym.basics.units import to_db
from nomagym.kinds import CLUSTERS
from nomagym.physics.clusters import Clusters
from nomagym.scenario import NAMED
from nomagym.tti import records_of

_BASES = {"selective": 0.36, "triples": 0.44, "residual": 0.2}
_VARIED_SHARE = 0.55
_OTHER_WORTH_SHARE = 0.2  # of the varied problems
_RATES_SHARE = 0.3  # likewise
_GROWTH_OF_RATES = (0.35, 0.75)  # every cluster is feasible there, so the tables are large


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
class _Rates(Physics):
    """Rates at fixed powers. A new member then takes from the others, and can lower the worth."""

    of_gain: float = 0.0
    of_rate: float = 1.0

    def targets(self, tti: TTI) -> Floats:
        return np.zeros(len(records_of(tti)))

    def powers(self, clusters: Clusters) -> Floats:
        tti = clusters.tti
        if clusters.uplink:
            return np.full(clusters.gain.shape, tti.device_power_w)
        parts = clusters.gain**self.of_gain
        shares: Floats = parts / parts.sum(axis=1, keepdims=True)
        return shares * tti.bs_power_w / tti.subcarriers

    def worth(self, clusters: Clusters, power_w: Floats) -> Floats:
        rates = np.log2(1 + self.sinr(clusters, power_w))
        worth: Floats = (clusters.weight * rates**self.of_rate).sum(axis=1)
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
    objective = rng.random()
    has_rates = objective < _RATES_SHARE
    growth = rng.uniform(*_GROWTH_OF_RATES) if has_rates else rng.uniform(0.5, 1)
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
    if has_rates:
        return base.replace(
            physics=_Rates, of_gain=rng.uniform(-1, 0), of_rate=rng.uniform(0.6, 1.3)
        )
    if objective < _RATES_SHARE + _OTHER_WORTH_SHARE:
        exponents = {"of_fade": rng.uniform(0, 1), "of_size": rng.uniform(-0.9, 0.2)}
        return base.replace(physics=_OtherWorth, **exponents)
    return base
