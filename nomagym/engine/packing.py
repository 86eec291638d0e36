"""Conversion between the model's objects and the engine's records. It needs no compiler."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nomagym.engine.layout import NONE, POPULATION, REQUEST, Records
from nomagym.units import from_db

if TYPE_CHECKING:
    from nomagym.scenario import Scenario
    from nomagym.tti import TTI, Device

_SLICES = "ABC"


def cell_fields(tti: "TTI", requests: int, power: str) -> tuple[Any, ...]:
    """A cell's parameters, to be assigned to a `CELL` record; `rules.begin` sets the rest."""
    weights = [tti.weights[name] for name in _SLICES]
    radio = tti.bandwidth_hz, tti.noise_w, tti.device_power_w, tti.bs_power_w
    rule = tti.ftpc_tau, tti.ftpc_rho, weights, tti.subcarriers, requests, power == "minimal"
    return *radio, *rule, False, 0, 0, NONE, 0.0


def request_records(devices: Sequence["Device"]) -> Records:
    """The devices' requests in action order."""
    up = [i for i, device in enumerate(devices) if device.uplink_gain is not None]
    down = [i for i, device in enumerate(devices) if device.downlink_gain is not None]
    rows, owners = np.zeros(len(up) + len(down), REQUEST), up + down
    rows["device"] = owners
    rows["uplink"][: len(up)] = True
    rows["slice"] = [_SLICES.index(devices[i].slice) for i in owners]
    rows["strong"] = [devices[i].strong for i in owners]
    rows["gain"][: len(up)] = [devices[i].uplink_gain for i in up]
    rows["gain"][len(up) :] = [devices[i].downlink_gain for i in down]
    rows["rate_bps"][: len(up)] = [devices[i].uplink_rate_bps for i in up]
    rows["rate_bps"][len(up) :] = [devices[i].downlink_rate_bps for i in down]
    both = (rows["slice"] == 0).nonzero()[0]
    rows["other"] = NONE
    rows["other"][both] = np.concatenate([both[len(both) // 2 :], both[: len(both) // 2]])
    return rows


def population_record(scenario: "Scenario") -> Records:
    """What sampling needs of a scenario, as an array of one record."""
    population = np.zeros(1, POPULATION)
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


def device_fields(requests: Records) -> list[dict[str, Any]]:
    """The fields of the devices behind sampled requests, named A0, A1, ..., B0 and so on."""
    found: dict[int, dict[str, Any]] = {}
    counts = [0] * len(_SLICES)
    columns = requests[["device", "slice", "strong", "uplink", "gain", "rate_bps"]]
    for device, index, strong, uplink, gain, rate_bps in columns.tolist():
        if device not in found:
            name = _SLICES[index]
            found[device] = {"id": f"{name}{counts[index]}", "slice": name, "strong": strong}
            counts[index] += 1
        link = "uplink" if uplink else "downlink"
        found[device] |= {f"{link}_gain": gain, f"{link}_rate_bps": rate_bps}
    return list(found.values())
