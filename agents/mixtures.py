"""The mixtures: many kinds of cell to train on, so that one set of weights suits them all."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from agents.mixed_physics import MixedPhysics
from nomagym import TTI, Scenario, Timeline, Traffic
from nomagym.basics.units import to_db
from nomagym.scenario import NAMED
from nomagym.traffic.fading import report_error_db
from nomagym.traffic.pattern import NAMED as TRAFFIC
from nomagym.tti import reweighted

# `tight` gets the most episodes, since they are the shortest and the hardest to get right.
_BASES = (("paper", 0.24), ("paper-two-slice", 0.14), ("tight", 0.5), ("dense", 0.12))
_USUAL_REQUESTS = 200
_CORRELATIONS = (1 - np.linspace(0, 1, 41) ** 3).tolist()


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Named scenarios at many sizes, some TTIs with other parameters."""

    name: str
    max_requests: int
    varied_share: float
    weight_concentration: tuple[float, float, float]
    most_extra_power_db: float
    low_rate_share: float = 0.0  # of the varied TTIs
    large_share: float = 0.0
    bases: tuple[tuple[str, float], ...] = _BASES
    weighted_share: float = 0.0  # with a weight for each device
    reweighted_share: float = 0.0  # with other slice weights, whether varied or not
    usual_requests: int = _USUAL_REQUESTS
    utility = None

    def sample(self, seed: int) -> TTI:
        """The TTI of a seed."""
        rng = np.random.default_rng(seed)
        names, shares = zip(*self.bases, strict=True)
        scenario = NAMED[rng.choice(names, p=shares)]
        growth = 1.0
        if rng.random() < self.varied_share:
            scenario, growth = self._varied(scenario, rng), 2 ** rng.uniform(-1, 1.1)
        growth = min(growth, self.usual_requests / scenario.max_requests)
        if rng.random() < self.large_share:
            growth = rng.uniform(0.7, 1) * self.max_requests / scenario.max_requests
        weights: Any = scenario.weights
        if rng.random() < self.reweighted_share:
            weights = tuple(rng.multinomial(20, rng.dirichlet([1, 1, 1])) / 20)
        tti: TTI = scenario.replace(
            weights=weights,
            devices=[int(count * growth) for count in scenario.devices],
            subcarriers=max(round(scenario.subcarriers * growth), 1),
            bs_power_dbm=scenario.bs_power_dbm + to_db(growth),
        ).sample(seed)
        if rng.random() >= self.weighted_share:
            return tti
        own = rng.random(len(tti.devices))
        if rng.random() < 0.3:  # around the slices' weights
            own = (0.05 + own) ** rng.uniform(0.2, 2) * [tti.weight_of(d) for d in tti.devices]
        return reweighted(tti, own)

    def held_out(self, part: range, count: int) -> list[TTI]:
        """The first TTIs of a held-out range of seeds."""
        return [self.sample(seed) for seed in part[:count]]

    def _varied(self, base: Scenario, rng: np.random.Generator) -> Scenario:
        """The scenario with each group of parameters redrawn with probability one half."""
        shares = rng.dirichlet([3, 3, 3])
        hundredths = rng.multinomial(100, rng.dirichlet(self.weight_concentration))
        groups: list[dict[str, Any]] = [
            {"weights": tuple(hundredths / 100)},
            {"devices": [round(share * sum(base.devices)) for share in shares]},
            {"subcarriers": round(base.subcarriers * 2 ** rng.uniform(-0.8, 0.7))},
            {"uplink_rate_kbps": (rng.uniform(25, 45), rng.uniform(45, 75))},
            {"downlink_rate_kbps": (rng.uniform(25, 45), rng.uniform(45, 65))},
            {"bs_power_dbm": base.bs_power_dbm + rng.uniform(-10, self.most_extra_power_db)},
            {"device_power_dbm": rng.uniform(18, 28), "ftpc_rho": 2 ** rng.uniform(0, 2.2)},
        ]
        changes = {k: value for group in groups if rng.random() < 0.5 for k, value in group.items()}
        if rng.random() < 0.15:
            changes["ftpc_tau"] = rng.uniform(-0.5, 1)
        if base.channel != "paper":  # its rates and powers are of another order
            scale = base.bandwidth_hz / NAMED["paper"].bandwidth_hz
            changes |= {k: tuple(scale * np.array(v)) for k, v in changes.items() if "rate" in k}
            changes["device_power_dbm"] = base.device_power_dbm + rng.uniform(-5, 5)
        elif self.low_rate_share and rng.random() < self.low_rate_share:
            for link in ("uplink", "downlink"):
                top = rng.uniform(15, 45)
                changes[f"{link}_rate_kbps"] = (top * rng.uniform(0.5, 1), top)
        return base.replace(**changes)


@dataclass(frozen=True)
class MixedTraffic:
    """Three traffic scenarios, and variations on them."""

    name: str
    bases: tuple[str, str, str] = ("traffic", "traffic-reliable", "traffic-dense")
    unvaried_share: float = 0.6
    max_requests: int = 400

    def traffic_of(self, seed: int) -> Traffic:
        """The traffic of a seed."""
        rng = np.random.default_rng(seed)
        base = TRAFFIC[rng.choice(self.bases, p=[0.38, 0.27, 0.35])]
        if rng.random() < self.unvaried_share:
            return base
        cell, periods = base.scenario, rng.integers(4, 10, 3)
        groups: list[dict[str, Any]] = [
            {"period": periods.tolist(), "deadline": rng.integers(1, periods + 1).tolist()},
            {"sporadic": (rng.random(3) < 0.4).tolist()},
            {"antennas": int(rng.integers(1, 5)), "correlation": rng.uniform(0.4, 0.95)},
            {"weights": tuple((1 + rng.multinomial(17, rng.dirichlet([2, 1.3, 1.3]))) / 20)},
            {"uplink_rate_kbps": (rng.uniform(22, 45), rng.uniform(45, 68))},
            {"downlink_rate_kbps": (rng.uniform(22, 45), rng.uniform(45, 62))},
            {"device_power_dbm": rng.uniform(17, 30), "ftpc_rho": 2 ** rng.uniform(0.6, 2.6)},
            {"radius_m": rng.uniform(250, 600), "path_loss_slope_db": rng.uniform(32, 48)},
        ]
        changes = {k: value for group in groups if rng.random() < 0.5 for k, value in group.items()}
        if base.report_delay:
            changes |= _stale_fading(rng)
        growth = 2 ** rng.uniform(-1, 1) * (3 if rng.random() < 0.06 else 1)
        devices = rng.dirichlet([8, 8, 8]) * sum(cell.devices)
        growth = min(growth, self.max_requests / (devices.sum() + devices[0]))
        return base.replace(
            devices=[int(count * growth) for count in devices],
            subcarriers=max(round(cell.subcarriers * growth * 2 ** rng.uniform(-0.5, 0.5)), 2),
            bs_power_dbm=cell.bs_power_dbm + to_db(growth) + rng.triangular(-10, 0, 6),
            **changes,
        )

    def sample(self, seed: int) -> Timeline:
        """The timeline of a seed."""
        return self.traffic_of(seed).sample(seed)

    def held_out(self, part: range, count: int) -> list[Timeline]:
        """The first timelines of a held-out range of seeds."""
        return [self.sample(seed) for seed in part[:count]]


@dataclass(frozen=True)
class WithSmallCells(MixedTraffic):
    """The same, where many cells are of a plant's size. Some of those lack one or two slices."""

    small_share: float = 0.55

    def traffic_of(self, seed: int) -> Traffic:
        """The traffic of a seed."""
        traffic = super().traffic_of(seed)
        rng = np.random.default_rng([seed, 3])
        if rng.random() >= self.small_share:
            return traffic
        shares = np.zeros(3)
        present = rng.permutation(3)[: rng.choice([1, 2, 3], p=[0.25, 0.1, 0.65])]
        shares[present] = rng.dirichlet([6] * len(present))
        changes: dict[str, Any] = {
            "devices": rng.multinomial(rng.integers(5, 25), shares).tolist(),
            "subcarriers": int(rng.choice([1, 2, 3, 4, 5], p=[0.27, 0.32, 0.2, 0.15, 0.06])),
        }
        if rng.random() < 0.25:
            periods = rng.integers(2, 13, 3)
            changes |= {
                "period": periods.tolist(),
                "deadline": rng.integers(1, periods + 1).tolist(),
            }
        if rng.random() < 0.25:
            changes |= {"radius_m": rng.uniform(150, 450), "ftpc_rho": 2 ** rng.uniform(0, 2)}
        return traffic.replace(**changes)


@dataclass(frozen=True)
class MixedEnergy(MixedTraffic):
    """The same with a price on energy, and also cells that are small, near or of one slice."""

    max_devices: int = 180

    def traffic_of(self, seed: int) -> Traffic:
        """The traffic of a seed."""
        traffic, rng = super().traffic_of(seed), np.random.default_rng([seed, 1])
        # A price of exactly 0 would make it a scenario for another environment. High prices are the
        # hardest, since pairs then seldom pay, so the highest has a share of its own.
        prices = [1e-6, rng.uniform(1e-6, 2), 2 ** rng.uniform(-5, 1), 2.0]
        price = float(rng.choice(prices, p=[0.08, 0.47, 0.3, 0.15]))
        if any(traffic is TRAFFIC[name] for name in self.bases) and rng.random() < 0.9:
            return traffic if rng.random() < 0.7 else traffic.replace(energy_price=price)
        cell, devices = traffic.scenario, np.array(traffic.scenario.devices, float)
        if rng.random() < 0.2:
            devices = np.eye(3)[rng.integers(3)] * min(devices.sum() * rng.uniform(0.3, 1), 90)
        shrunk = 2 ** rng.uniform(-3, -1) if rng.random() < 0.5 else 1.0
        shrunk = min(shrunk, (self.max_devices - 3) / devices.sum(), 117 / max(devices[0], 1))
        return traffic.replace(
            devices=np.ceil(devices * shrunk).astype(int).tolist(),
            subcarriers=max(round(cell.subcarriers * shrunk), 1),
            bs_power_dbm=cell.bs_power_dbm + to_db(shrunk) * (rng.random() < 0.5),
            radius_m=rng.uniform(120, 300) if rng.random() < 0.2 else cell.radius_m,
            report_delay=traffic.report_delay * int(rng.random() < 0.9),
            energy_price=price,
        )


@dataclass(frozen=True)
class WideEnergy(MixedEnergy):
    """`mixed-energy` with a few cells made large. They are slow to judge, so it suits fine-tuning.

    A policy that has seen at most 180 devices falls behind `thrifty` in a cell of 600.
    """

    max_requests: int = 960
    max_devices: int = 720
    large_share: float = 0.025

    def traffic_of(self, seed: int) -> Traffic:
        """The traffic of a seed."""
        traffic, rng = _MIXED_ENERGY.traffic_of(seed), np.random.default_rng([seed, 2])
        if rng.random() >= self.large_share:
            return traffic
        cell = traffic.scenario
        most = min(self.max_devices / sum(cell.devices), self.max_requests / cell.max_requests)
        growth = most * rng.uniform(0.35, 1)
        return traffic.replace(
            devices=[int(count * growth) for count in cell.devices],
            subcarriers=round(cell.subcarriers * growth),
            bs_power_dbm=cell.bs_power_dbm + to_db(growth),
        )


def _stale_fading(rng: np.random.Generator) -> dict[str, Any]:
    """Antennas and a correlation whose report error is about uniform from 0 to 5.3 dB."""
    antennas, error_db = int(rng.choice([1, 1, 2, 2, 3, 4, 4, 8])), rng.uniform(-0.2, 5.3)
    fitting = (c for c in _CORRELATIONS if report_error_db(antennas, c) >= error_db)
    return {"antennas": antennas, "correlation": next(fitting, rng.uniform(0, 0.7))}


_STALE_BASES = ("stale", "stale-slow", "stale-dense")
_MIXED_ENERGY = MixedEnergy("mixed-energy", ("energy", "energy-fresh", "energy-dense"), 0.55, 300)
# A run folder records only the name, so a changed distribution needs a new one.
_ALL: tuple[Mixture | MixedTraffic, ...] = (
    MixedTraffic("mixed-traffic"),
    MixedTraffic("mixed-stale", _STALE_BASES, unvaried_share=0.45),
    WithSmallCells("mixed-traffic-small"),
    WithSmallCells("mixed-stale-small", _STALE_BASES, 0.55),
    # A policy learns from steps, and a small cell has few. So its mixtures have more such cells.
    WithSmallCells("mixed-traffic-plant", small_share=0.87),
    WithSmallCells("mixed-stale-plant", _STALE_BASES, 0.55, small_share=0.8),
    _MIXED_ENERGY,
    WideEnergy("mixed-energy-wide", _MIXED_ENERGY.bases),
    Mixture(
        name="mixed",
        max_requests=_USUAL_REQUESTS,
        varied_share=0.35,
        weight_concentration=(2, 1.2, 1.2),
        most_extra_power_db=4,
    ),
    # Without a few large cells, PPO admits too few A devices in a cell of 600.
    Mixture(
        name="mixed-wide",
        max_requests=400,
        varied_share=0.4,
        weight_concentration=(1.4, 1.1, 1.1),
        most_extra_power_db=8,
        low_rate_share=0.1,
        large_share=0.04,
    ),
    Mixture(
        name="mixed-all",
        max_requests=400,
        varied_share=0.25,
        weight_concentration=(1.2, 1.1, 1.1),
        most_extra_power_db=8,
        low_rate_share=0.1,
        large_share=0.015,
        bases=(
            ("paper", 0.26),
            ("paper-two-slice", 0.06),
            ("tight", 0.47),
            ("dense", 0.08),
            ("factory", 0.13),
        ),
        weighted_share=0.22,
        reweighted_share=0.1,
        usual_requests=320,
    ),
)
AnyMixture: TypeAlias = Mixture | MixedTraffic | MixedPhysics
MIXTURES: dict[str, AnyMixture] = {mixture.name: mixture for mixture in (*_ALL, MixedPhysics())}
