"""`Scenario`: a cell's parameters and how its devices are drawn, which turns seeds into TTIs."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nomagym import channels, utility
from nomagym.basics import checks, seeds
from nomagym.basics.arrays import Floats, RecordArray
from nomagym.basics.checks import InputError
from nomagym.basics.scenario_files import resolve
from nomagym.basics.units import dbm_to_w, from_db
from nomagym.device import SLICES, Device, sampled_devices
from nomagym.engine import records
from nomagym.physics import by_name
from nomagym.physics.equations import Physics
from nomagym.physics.problem import ClusterTTI, features_under, refuse_other_objectives
from nomagym.tti import (
    MAX_DEVICES,
    MAX_SUBCARRIERS,
    TTI,
    checked_weights,
    reweighted,
    unchecked_tti,
)

# Format 2 adds `utility`, 3 `device_weights`, and 4 `physics`. A scenario is written in the first
# that holds it.
FORMAT = 4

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
    """A cell, and how its devices and their channels are drawn. `sample` turns a seed into a TTI.

    The defaults, in brackets, are the scenario `paper`. Equation numbers are the paper's.

    Attributes:
        devices: how many there are in slices A, B and C (20, 20, 20).
        subcarriers: S, the number of sub-carriers (30).
        bandwidth_hz: W, the width of one sub-carrier in Hz (6000).
        noise_density_dbm_hz: the thermal noise in dBm/Hz (-174).
        noise_figure_db: the receivers' own noise in dB, which is added to that (5).
        device_power_dbm: P_D, the most that a device can send, in dBm (23).
        bs_power_dbm: P_B, the base station's budget for all downlinks together, in dBm (30).
        weights: what admitting a device of A, B and C earns. They sum to 1 (0.7, 0.2, 0.1).
        ftpc_tau: τ of (37), from -1 to 1. Under given power, a weak downlink's share of the budget
            goes as its gain to the power -τ (0).
        ftpc_rho: ρ of (37), at least 1. Those shares add up to ρ times the budget (1.5).
        uplink_rate_kbps: the rate that an uplink needs, in kbit/s: one number, or a range that each
            device draws from uniformly (38 to 60).
        downlink_rate_kbps: the same for a downlink (40).
        radius_m: devices are uniform over a disc of this radius, in metres (500).
        min_distance_m: and at least so many metres from the base station (1).
        path_loss_1km_db: the path loss at 1 km, in dB (120.9).
        path_loss_slope_db: the further loss for each tenfold distance, in dB (37.6).
        penetration_loss_db: L, the loss through walls, in dB (20).
        antenna_gain_db: G in dB. It is added to the loss, as the paper's Table I prints it (-4).
        antennas: M. Fading multiplies each link's gain by its own sum of M exponentials of mean 1
            (4).
        fading: whether there is any fading (true).
        strong_share: this share of each slice, rounded up, is strong: the best by uplink gain, or
            for C by downlink gain (0.5).
        channel: `"paper"` (the default), `"indoor-factory"`, or a function from the distances in
            metres and a NumPy generator to the path losses in dB. The last two replace the four
            fields of loss above.
        utility: your own objective, in place of the weighted sum (none). It is a formula in `a`,
            `b` and `c`, the numbers admitted in each slice, such as `"min(a, b, c)"`. It may use
            numbers, `+ - * / **`, comparisons, `min`, `max`, `abs`, `log`, `sqrt`, `exp`, and the
            slices' sizes `devices_a`, `devices_b` and `devices_c`. Its value with nobody admitted
            is taken off. It is for up to 600 devices.
        device_weights: whether each device draws a weight of its own, uniformly from 0 to 1, in
            place of its slice's weight (false). It is for single TTIs.
        physics: a `Physics`, under which `sample` gives a `ClusterTTI` (none). A class or a dict of
            fields stands for an instance. It does not work with a utility or with traffic.

    Example:
        >>> tti = nomagym.Scenario.load("tight").replace(subcarriers=10).sample(0)
        >>> tti.subcarriers, len(tti.devices)
        (10, 60)
    """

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
    utility: str | None = None
    device_weights: bool = False
    physics: Physics | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "devices": _device_counts(self.devices),
            "subcarriers": checks.integer("subcarriers", self.subcarriers, 1, MAX_SUBCARRIERS),
            "weights": tuple(checked_weights(self.weights).values()),
            "antennas": checks.integer("antennas", self.antennas, 1, 4096),
            "fading": checks.flag("fading", self.fading),
            "device_weights": checks.flag("device_weights", self.device_weights),
            "physics": by_name.in_place_of(None, self.physics),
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
        if self.physics is not None:
            refuse_other_objectives(self.utility)
        if self.utility is not None:
            utility.require_valid(self.utility, self.devices)

    @classmethod
    def load(cls, name_or_path: "ScenarioLike") -> "Scenario":
        """A named scenario, or one from a file.

        Args:
            name_or_path: `"paper"`, `"paper-two-slice"`, `"tight"`, `"dense"`, `"factory"` or
                `"device-weights"`; with a physics, `"selective"`, `"triples"` or `"residual"`; or
                the path of a TOML or JSON file; or a dict of what it holds.
        """
        if isinstance(name_or_path, Scenario):
            return name_or_path
        return resolve(name_or_path, NAMED, lambda fields, _: cls.from_dict(fields))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """Read the stored form.

        Args:
            data: a named `base`, by default `paper`, and the fields that differ from it.
        """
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
        version = 1
        for added_in, name in enumerate(("utility", "device_weights", "physics"), 2):
            if plain[name]:
                version = added_in
            else:
                del plain[name]
        if self.physics is not None:
            plain["physics"] = by_name.form_of(self.physics)
        return {"format": version} | plain

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with the `changes`, which are new values by field, also of its physics.

        A class given as `physics` keeps the present `cluster_size`, `residual` and `selective`.
        """
        physics = by_name.in_place_of(self.physics, changes.pop("physics", self.physics))
        physics_fields = by_name.fields_of(physics or Physics()).keys() - FIELDS
        checks.record("scenario", changes, (), [*FIELDS, *sorted(physics_fields)])
        if of_physics := {name: changes.pop(name) for name in physics_fields & changes.keys()}:
            physics = by_name.replaced(physics or Physics(), of_physics)
        return dataclasses.replace(self, **changes, physics=physics)

    @property
    def features(self) -> frozenset[str]:
        """What makes its problems those of one kind or another."""
        return frozenset() if self.physics is None else features_under(self.physics)

    @property
    def max_requests(self) -> int:
        """The number of requests in each of its TTIs."""
        return sum(self.devices) + self.devices[0]

    @property
    def total_loss_1km_db(self) -> float:
        """The paper's PL at 1 km, with L and G added."""
        return self.path_loss_1km_db + self.penetration_loss_db + self.antenna_gain_db

    def cell(self, devices: tuple[Device, ...] = ()) -> TTI:
        """A TTI with this scenario's cell parameters, and with these `devices`."""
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
            utility=self.utility,
        )

    def sample(self, seed: int) -> Any:
        """Draw the devices and their channels, as a `TTI`; or under a physics, a `ClusterTTI`.

        Args:
            seed: the same seed always gives the same TTI. Keep it below 2⁴⁰, where the test seeds
                begin.
        """
        from nomagym.engine import tti_sampling

        seed = checks.integer("seed", seed, 0) % seeds.LIMIT
        population, requests = population_record(self), np.zeros(self.max_requests, records.REQUEST)
        tti_sampling.draw(population, seed, path_gains(self, population, seed), requests)
        tti = unchecked_tti(self.cell(), sampled_devices(requests, self.devices), requests)
        if self.device_weights:
            tti = reweighted(tti, np.random.default_rng([seed, 1]).random(len(tti.devices)))
        return tti if self.physics is None else ClusterTTI.drawn(tti, self.physics, seed)

    def held_out(self, part: range, count: int) -> list[Any]:
        """Internal: the first `count` TTIs of a `part` of the seeds, for tests or validation."""
        return [self.sample(seed) for seed in part[:count]]


def path_gains(scenario: Scenario, population: RecordArray, seed: int) -> Floats:
    """A seed's gains before fading, for each link and device."""
    from nomagym.engine import tti_sampling

    distance_m, gains = tti_sampling.distances(population, seed)
    if scenario.channel == "paper":
        return gains
    return channels.gains(scenario.channel, distance_m, seed)


def population_record(scenario: Scenario) -> RecordArray:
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
NAMED["device-weights"] = NAMED["tight"].replace(device_weights=True)

# Under these physics the sub-carriers bring the fading.
NAMED["selective"] = Scenario(
    subcarriers=20,
    downlink_rate_kbps=(38, 60),
    bs_power_dbm=24,
    weights=(0.6, 0.25, 0.15),
    fading=False,
    physics=Physics(selective=True),
)
NAMED["triples"] = NAMED["selective"].replace(
    devices=(10, 10, 10),
    subcarriers=8,
    uplink_rate_kbps=(6, 22),
    downlink_rate_kbps=(6, 22),
    device_power_dbm=5,
    bs_power_dbm=7,
    physics=Physics(cluster_size=3, residual=0.02, selective=True),
)
NAMED["residual"] = Scenario(
    subcarriers=20,
    uplink_rate_kbps=(12, 28),
    downlink_rate_kbps=(12, 28),
    device_power_dbm=5,
    bs_power_dbm=7,
    weights=(0.6, 0.25, 0.15),
    physics=Physics(residual=0.02),
)
