"""Physics and problems under them, for tests."""

import json
from dataclasses import dataclass

import numpy as np
from cells import DATA, SEEDS
from hypothesis import strategies as st

from nomagym import TTI, ClusterTTI, Physics, Scenario
from nomagym.tti import reweighted

CASES = list(map(json.loads, (DATA / "clusters.jsonl").read_text(encoding="utf-8").splitlines()))
SMALL = Scenario.load("triples").replace(devices=(3, 3, 3), subcarriers=3, bs_power_dbm=2)
FILE = """
from dataclasses import dataclass
import nomagym

@dataclass(frozen=True)
class Impaired(nomagym.Physics):
    distortion: float = 0.01

    def sinr(self, clusters, power_w):
        return 1 / (1 / super().sinr(clusters, power_w) + self.distortion)

ROUGH = Impaired(cluster_size=2, selective=True, distortion=0.1)
"""
SMALL_FLAGS = ("--scenario", "triples", "--set", "devices=3,3,3", "--set", "subcarriers=3")


@dataclass(frozen=True)
class Impaired(Physics):
    distortion: float = 0.01

    def sinr(self, clusters, power_w):
        return 1 / (1 / super().sinr(clusters, power_w) + self.distortion)


class Thrifty(Physics):
    """Each watt costs some weight, so that a row can be worth less than nothing."""

    def worth(self, clusters, power_w):
        return (clusters.weight - 0.3 * power_w / clusters.tti.device_power_w).sum(axis=1)


def problem_of(case, of_class=Physics, **fields):
    physics = of_class(**case["physics"], **fields)
    return ClusterTTI(TTI.from_dict(case["tti"]), physics, case["gains"])


@st.composite
def cluster_ttis(draw, classes=(Physics, Impaired)):
    """Small and varied problems, in which each limit binds some of the time."""
    rng, of_class = np.random.default_rng(draw(SEEDS)), draw(st.sampled_from(classes))
    own = {"distortion": rng.choice([0, 0.01, 0.2])} if of_class is Impaired else {}
    physics = of_class(
        int(rng.integers(1, 5)), rng.choice([0, 0.02, 0.3]), rng.random() < 0.7, **own
    )
    counts = rng.integers(0, 3, 3) + np.array([0, 1, 0])
    problem = Scenario(
        devices=tuple(counts),
        subcarriers=int(rng.integers(1, 4)),
        weights=tuple(rng.multinomial(20, [0.5, 0.25, 0.25]) / 20),
        uplink_rate_kbps=(3, rng.uniform(5, 25)),
        downlink_rate_kbps=(3, rng.uniform(5, 25)),
        device_power_dbm=rng.uniform(-12, 8),
        bs_power_dbm=rng.uniform(-12, 8),
        physics=physics,
    ).sample(draw(SEEDS))
    tti, gains = (
        problem.tti,
        problem.gains * (rng.random(problem.gains.shape) > rng.choice([0, 0.2])),
    )
    if rng.random() < 0.3:
        tti = reweighted(tti, rng.choice([1e-3, 1, 300]) * rng.random(len(tti.devices)))
    return ClusterTTI(tti, physics, gains)
