"""The flags of `solve` that describe the cell. A flag overrides the file and the scenario."""

import dataclasses
from argparse import ArgumentParser, Namespace
from typing import Any

from nomagym import TTI, InputError, Scenario, Trace
from nomagym.device import LINKS

# By scenario field: the flag's type, its help, and the field of a TTI that it sets.
_FLAGS: dict[str, tuple[type, str, str | None]] = {
    "subcarriers": (int, "the number of sub-carriers", "subcarriers"),
    "bandwidth_hz": (float, "of one sub-carrier", "bandwidth_hz"),
    "noise_density_dbm_hz": (float, "thermal noise", "noise_w"),
    "noise_figure_db": (float, "of the receivers", "noise_w"),
    "device_power_dbm": (float, "P_D", "device_power_w"),
    "bs_power_dbm": (float, "P_B, the downlink budget", "bs_power_w"),
    "weights": (str, "of slices A, B and C, such as 0.7,0.2,0.1", "weights"),
    "ftpc_tau": (float, "τ of equation (37)", "ftpc_tau"),
    "ftpc_rho": (float, "ρ of equation (37)", "ftpc_rho"),
    "uplink_rate_kbps": (float, "for every device", None),
    "downlink_rate_kbps": (float, "for every device", None),
    "antennas": (int, "array gain for tables that give path loss or distance", None),
}


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the cell")
    group.add_argument("--scenario", help="a table's default parameters (default: paper)")
    for name, (kind, text, _) in _FLAGS.items():
        several = "+" if name == "weights" else None
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=kind, nargs=several, metavar="X", help=text)


def _weights(words: list[str]) -> list[float]:
    try:
        return [float(word) for word in " ".join(words).replace(",", " ").split()]
    except ValueError:
        raise InputError(f"weights must be 3 numbers, not {' '.join(words)!r}") from None


def load(arguments: Namespace) -> dict[str, TTI]:
    """The file's TTIs by label, with the flags applied."""
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    if "weights" in given:
        given["weights"] = _weights(given["weights"])
    if arguments.file.suffix.lower() == ".json" and (arguments.scenario or "antennas" in given):
        raise InputError("--scenario and --antennas are for tables; a JSON TTI has its own values")
    scenario = Scenario.load(arguments.scenario or "paper").replace(**given)
    trace = Trace.load(
        arguments.file, scenario, encoding=arguments.encoding, decimal=arguments.decimal
    )
    ttis = (_overridden(tti, scenario.cell(), given) if given else tti for tti in trace.ttis)
    return dict(zip(trace.labels, ttis, strict=True))


def _overridden(tti: TTI, cell: TTI, given: dict[str, Any]) -> TTI:
    changes = {field: getattr(cell, field) for name in given if (field := _FLAGS[name][2])}
    noisy = cell if "noise_w" in changes else tti  # noise grows with the bandwidth
    bandwidth_hz = changes.get("bandwidth_hz", tti.bandwidth_hz)
    changes["noise_w"] = noisy.noise_w * (bandwidth_hz / noisy.bandwidth_hz)
    devices = tti.devices
    for link in LINKS:
        if f"{link}_rate_kbps" in given:
            rate = {f"{link}_rate_bps": 1e3 * given[f"{link}_rate_kbps"]}
            devices = tuple(
                dataclasses.replace(d, **rate) if link in d.links else d for d in devices
            )
    return dataclasses.replace(tti, devices=devices, **changes)
