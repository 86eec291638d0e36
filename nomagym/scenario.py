"""`Scenario`: a cell's parameters and how its devices are drawn, which turns seeds into TTIs."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nomagym import channels
from nomagym.basics import checks, seeds
from nomagym.basics.checks import InputError
from nomagym.basics.scenario_files import resolve
from nomagym.basics.units import dbm_to_w, from_db
from nomagym.device import SLICES, Device, sampled_devices
from nomagym.engine import records
from nomagym.tti import MAX_DEVICES, MAX_SUBCARRIERS, TTI, checked_weights, unchecked_tti

FORMAT = 1

_RANGES = {
    "bandwidth_hz": (1, 1e10),
    "noise_density_dbm_hz": (-250, -50),
    "noise_figure_db": (0, 100),
    "device_power_dbm": (-100, 100),
    "bs_power_dbm": (-100, 100),
    "ftpc_tau": (-1, 1),
    "ftpc_rho": (1, 1e6),
    "radius_m": (1e-3, 1e6),
    "min_distance_m": (1e-3, 1e6),
    "path_loss_1km_db": (0, 250),
    "path_loss_slope_db": (0, 100),
    "penetration_loss_db": (0, 100),
    "antenna_gain_db": (-100, 100),
    "strong_share": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The defaults are the paper's Table I; docs/model.md describes every field."""

    devices: tuple[int, int, int] = (20, 20, 20)
    subcarriers: int = 30
    bandwidth_hz: float = 6000.0
    noise_density_dbm_hz: float = -174.0
    noise_figure_db: float = 5.0
    device_power_dbm: float = 23.0
    bs_power_dbm: float = 30.0
    weights: tuple[float, float, float] = (0.7, 0.2, 0.1)
    ftpc_tau: float = 0.0
    ftpc_rho: float = 1.5
    uplink_rate_kbps: tuple[float, float] = (38.0, 60.0)
    downlink_rate_kbps: tuple[float, float] = (40.0, 40.0)
    radius_m: float = 500.0
    min_distance_m: float = 1.0
    path_loss_1km_db: float = 120.9
    path_loss_slope_db: float = 37.6
    penetration_loss_db: float = 20.0
    antenna_gain_db: float = -4.0
    antennas: int = 4
    fading: bool = True
    strong_share: float = 0.5
    channel: str | channels.Channel = "paper"

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "devices": _device_counts(self.devices),
            "subcarriers": checks.integer("subcarriers", self.subcarriers, 1, MAX_SUBCARRIERS),
            "weights": tuple(checked_weights(self.weights).values()),
            "antennas": checks.integer("antennas", self.antennas, 1, 4096),
            "fading": checks.flag("fading", self.fading),
        }
        for name, span in _RANGES.items():
            checked[name] = checks.number(name, getattr(self, name), *span)
        for name in ("uplink_rate_kbps", "downlink_rate_kbps"):
            checked[name] = _rate_range(name, getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.min_distance_m > self.radius_m:
            raise InputError(f"min_distance_m must not exceed radius_m, {self.radius_m:g}")
        if not callable(self.channel):
            checks.choice("channel", self.channel, ["paper", *channels.NAMED])

    @classmethod
    def load(cls, name_or_path: "ScenarioLike") -> "Scenario":
        """A named scenario, or one from a TOML or JSON file."""
        if isinstance(name_or_path, Scenario):
            return name_or_path
        return resolve(name_or_path, NAMED, lambda fields, _: cls.from_dict(fields))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """Read the stored form: a named `base` (by default `paper`) and the fields that differ."""
        changes = checks.versioned("scenario", data, FORMAT)
        checks.record("scenario", changes, (), ["base", *FIELDS])
        base = NAMED[checks.choice("base", changes.pop("base", "paper"), NAMED)]
        return base.replace(**changes)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, with every field. A channel function is recorded by name only."""
        data = {name: getattr(self, name) for name in FIELDS}
        if callable(self.channel):
            name = getattr(self.channel, "__qualname__", type(self.channel).__name__)
            data["channel"] = f"function {name}"
        plain = {key: list(v) if isinstance(v, tuple) else v for key, v in data.items()}
        return {"format": FORMAT, **plain}

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **checks.record("scenario", changes, (), FIELDS))

    @property
    def max_requests(self) -> int:
        """The number of requests in each of its TTIs."""
        return sum(self.devices) + self.devices[0]

    @property
    def total_loss_1km_db(self) -> float:
        """The paper's PL at 1 km, with L and G added."""
        return self.path_loss_1km_db + self.penetration_loss_db + self.antenna_gain_db

    def cell(self, devices: tuple[Device, ...] = ()) -> TTI:
        """A TTI with this scenario's cell parameters and the given devices."""
        noise_w_per_hz = dbm_to_w(self.noise_density_dbm_hz + self.noise_figure_db)
        return TTI(
            subcarriers=self.subcarriers,
            bandwidth_hz=self.bandwidth_hz,
            noise_w=noise_w_per_hz * self.bandwidth_hz,
            device_power_w=dbm_to_w(self.device_power_dbm),
            bs_power_w=dbm_to_w(self.bs_power_dbm),
            weights=dict(zip(SLICES, self.weights, strict=True)),
            ftpc_tau=self.ftpc_tau,
            ftpc_rho=self.ftpc_rho,
            devices=devices,
        )

    def sample(self, seed: int) -> TTI:
        """The TTI of this seed."""
        from nomagym.engine import tti_sampling

        seed = checks.integer("seed", seed, 0) % seeds.LIMIT
        population, requests = population_record(self), np.zeros(self.max_requests, records.REQUEST)
        tti_sampling.draw(population, seed, path_gains(self, population, seed), requests)
        return unchecked_tti(self.cell(), sampled_devices(requests, self.devices), requests)

    def held_out(self, part: range, count: int) -> list[TTI]:
        """The first TTIs of `seeds.TEST` or `seeds.VALIDATION`."""
        return [self.sample(seed) for seed in part[:count]]


def path_gains(scenario: Scenario, population: records.Records, seed: int) -> records.Floats:
    """A seed's gains before fading, for each link and device."""
    from nomagym.engine import tti_sampling

    distance_m, gains = tti_sampling.distances(population, seed)
    if scenario.channel == "paper":
        return gains
    return channels.gains(scenario.channel, distance_m, seed)


def population_record(scenario: Scenario) -> records.Records:
    """What sampling needs of a scenario, as an array of one record."""
    population = np.zeros(1, records.POPULATION)
    population["devices"] = scenario.devices
    population["antennas"] = scenario.antennas if scenario.fading else 0
    population["radius_m"] = scenario.radius_m
    population["min_distance_m"] = scenario.min_distance_m
    population["gain_at_1km"] = from_db(-scenario.total_loss_1km_db)
    population["exponent"] = scenario.path_loss_slope_db / 10
    population["strong_share"] = scenario.strong_share
    rates_kbps = [scenario.uplink_rate_kbps, scenario.downlink_rate_kbps]
    population["rates_bps"] = 1e3 * np.array(rates_kbps)
    return population


def _device_counts(value: Any) -> tuple[int, ...]:
    if isinstance(value, Mapping):
        value = [checks.record("devices", value, SLICES, ())[name] for name in SLICES]
    if not isinstance(value, list | tuple) or len(value) != len(SLICES):
        raise InputError(f"devices must be 3 counts, for A, B and C, not {checks.shown(value)}")
    counts = [checks.integer(f"devices.{n}", v, 0) for n, v in zip(SLICES, value, strict=True)]
    checks.integer("the sum of devices", sum(counts), 1, MAX_DEVICES)
    return tuple(counts)


def _rate_range(name: str, value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list | tuple) and len(value) == 2 else (value, value)
    low, high = (checks.number(name, end, 1e-6, 1e9) for end in ends)
    if low > high:
        raise InputError(f"{name} must go from low to high, not from {low:g} to {high:g}")
    return low, high


ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario

FIELDS = tuple(item.name for item in dataclasses.fields(Scenario))

NAMED = {
    "paper": Scenario(),
    "paper-two-slice": Scenario(
        devices=(30, 30, 0), downlink_rate_kbps=(50, 50), weights=(0.9, 0.1, 0)
    ),
    "tight": Scenario(
        subcarriers=16,
        downlink_rate_kbps=(38, 60),
        bs_power_dbm=24,
        weights=(0.5, 0.25, 0.25),
        ftpc_rho=4,
    ),
    "dense": Scenario(devices=(80, 80, 80), subcarriers=48, downlink_rate_kbps=(38, 60)),
    "factory": Scenario(
        channel="indoor-factory",
        radius_m=150,
        devices=(30, 30, 30),
        subcarriers=24,
        bandwidth_hz=30_000,
        uplink_rate_kbps=(190, 300),
        downlink_rate_kbps=(190, 300),
        device_power_dbm=14,
        bs_power_dbm=24,
        weights=(0.6, 0.25, 0.15),
        ftpc_rho=3,
    ),
}
