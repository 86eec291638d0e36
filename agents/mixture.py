"""The `mixed` training distribution, which gives one set of weights for every cell."""

from typing import Any

import numpy as np

from nomagym import TTI, Scenario
from nomagym.scenario import NAMED
from nomagym.units import to_db

NAME = "mixed"
# `tight` gets the most episodes, since they are the shortest and the hardest to get right.
_BASES = {"paper": 0.24, "paper-two-slice": 0.14, "tight": 0.5, "dense": 0.12}


class Mixture:
    """The four benchmark scenarios at up to 200 requests; 35% of TTIs have other parameters."""

    max_requests = 200

    def sample(self, seed: int) -> TTI:
        """The TTI of a seed."""
        rng = np.random.default_rng(seed)
        scenario = NAMED[rng.choice(list(_BASES), p=list(_BASES.values()))]
        growth = 1.0
        if rng.random() < 0.35:
            scenario, growth = _varied(scenario, rng), 2 ** rng.uniform(-1, 1.1)
        growth = min(growth, self.max_requests / scenario.max_requests)
        return scenario.replace(
            devices=[int(count * growth) for count in scenario.devices],
            subcarriers=max(round(scenario.subcarriers * growth), 1),
            bs_power_dbm=scenario.bs_power_dbm + to_db(growth),
        ).sample(seed)

    def held_out(self, part: range, count: int) -> list[TTI]:
        """The first TTIs of a held-out range of seeds."""
        return [self.sample(seed) for seed in part[:count]]


def _varied(base: Scenario, rng: np.random.Generator) -> Scenario:
    """A scenario in which each group of parameters has been redrawn with probability one half."""
    shares = rng.dirichlet([3, 3, 3])
    groups: list[dict[str, Any]] = [
        {"weights": tuple(rng.multinomial(100, rng.dirichlet([2, 1.2, 1.2])) / 100)},
        {"devices": [round(share * sum(base.devices)) for share in shares]},
        {"subcarriers": round(base.subcarriers * 2 ** rng.uniform(-0.8, 0.7))},
        {"uplink_rate_kbps": (rng.uniform(25, 45), rng.uniform(45, 75))},
        {"downlink_rate_kbps": (rng.uniform(25, 45), rng.uniform(45, 65))},
        {"bs_power_dbm": base.bs_power_dbm + rng.uniform(-10, 4)},
        {"device_power_dbm": rng.uniform(18, 28), "ftpc_rho": 2 ** rng.uniform(0, 2.2)},
    ]
    changes = {key: value for group in groups if rng.random() < 0.5 for key, value in group.items()}
    if rng.random() < 0.15:
        changes["ftpc_tau"] = rng.uniform(-0.5, 1)
    return base.replace(**changes)
