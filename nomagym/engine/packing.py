"""Conversion between the model's objects and the engine's records."""

from typing import TYPE_CHECKING, Any

import numpy as np

from nomagym.checks import InputError
from nomagym.engine.layout import CELL, NONE, POPULATION, Records
from nomagym.tti import SLICES, TTI, Device
from nomagym.units import from_db

if TYPE_CHECKING:
    from nomagym.scenario import Scenario

_PARAMETERS = (
    "subcarriers",
    "bandwidth_hz",
    "noise_w",
    "device_power_w",
    "bs_power_w",
    "ftpc_tau",
    "ftpc_rho",
)


def cell_record(tti: TTI, requests: int, power: str) -> Records:
    """A cell's parameters, as an array of one record."""
    cell = np.zeros(1, CELL)
    for name in _PARAMETERS:
        cell[name] = getattr(tti, name)
    cell["weights"] = [tti.weights[name] for name in SLICES]
    cell["requests"] = requests
    cell["minimal"] = power == "minimal"
    return cell


def write_requests(tti: TTI, requests: Records) -> int:
    """Write a TTI's requests in action order, and return their number."""
    devices = tti.devices
    up = [i for i, device in enumerate(devices) if device.uplink_gain is not None]
    down = [i for i, device in enumerate(devices) if device.downlink_gain is not None]
    count = len(up) + len(down)
    if count > len(requests):
        raise InputError(
            f"tti has {count} requests and the spaces hold {len(requests)}; "
            "pass it to gym.make as tti= to size them"
        )
    rows, owners = requests[:count], up + down
    rows["device"] = owners
    rows["uplink"] = np.arange(count) < len(up)
    rows["slice"] = [SLICES.index(devices[i].slice) for i in owners]
    rows["strong"] = [devices[i].strong for i in owners]
    rows["gain"] = [devices[i].uplink_gain for i in up] + [devices[i].downlink_gain for i in down]
    rows["rate_bps"] = [devices[i].uplink_rate_bps for i in up] + [
        devices[i].downlink_rate_bps for i in down
    ]
    both = (rows["slice"] == 0).nonzero()[0]
    rows["other"] = NONE
    rows["other"][both] = np.concatenate([both[len(both) // 2 :], both[: len(both) // 2]])
    return count


def population_record(scenario: "Scenario") -> Records:
    """What sampling needs of a scenario, as an array of one record."""
    population = np.zeros(1, POPULATION)
    loss_db = scenario.path_loss_1km_db + scenario.penetration_loss_db + scenario.antenna_gain_db
    population["devices"] = scenario.devices
    population["antennas"] = scenario.antennas if scenario.fading else 0
    population["radius_m"] = scenario.radius_m
    population["min_distance_m"] = scenario.min_distance_m
    population["gain_at_1km"] = from_db(-loss_db)
    population["exponent"] = scenario.path_loss_slope_db / 10
    population["strong_share"] = scenario.strong_share
    population["rates_bps"] = 1e3 * np.array(
        [scenario.uplink_rate_kbps, scenario.downlink_rate_kbps]
    )
    return population


def read_devices(requests: Records) -> tuple[Device, ...]:
    """The devices behind sampled requests, named A0, A1, ..., B0 and so on."""
    found: dict[int, dict[str, Any]] = {}
    counts = [0] * len(SLICES)
    columns = requests[["device", "slice", "strong", "uplink", "gain", "rate_bps"]]
    for device, index, strong, uplink, gain, rate_bps in columns.tolist():
        if device not in found:
            name = SLICES[index]
            found[device] = {"id": f"{name}{counts[index]}", "slice": name, "strong": strong}
            counts[index] += 1
        link = "uplink" if uplink else "downlink"
        found[device] |= {f"{link}_gain": gain, f"{link}_rate_bps": rate_bps}
    return tuple(Device(**fields) for fields in found.values())
