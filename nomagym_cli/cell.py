"""The flags of `solve` that describe the cell. A flag overrides the file and the scenario."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from nomagym import TTI, InputError, Timeline, Trace
from nomagym.basics import checks, files
from nomagym.device import LINKS
from nomagym.tables.reach import warn_if_none_is_in_reach
from nomagym.trace import cell_and_reading
from nomagym_cli import reading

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


def load(arguments: Namespace) -> dict[str, TTI] | Timeline:
    """The file's TTIs by label, or its timeline, with the flags applied."""
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    if "weights" in given:
        given["weights"] = _weights(given["weights"])
    scenario, stated = cell_and_reading(arguments.scenario or "paper")
    scenario, options = scenario.replace(**given), reading.given(arguments, stated)

    def applied(ttis: Sequence[TTI]) -> tuple[TTI, ...]:
        return tuple(_overridden(tti, scenario.cell(), given) if given else tti for tti in ttis)

    if arguments.file.suffix.lower() == ".json":
        if arguments.scenario or "antennas" in given or options.keys() - {"encoding", "decimal"}:
            flags = "--scenario, --antennas, --column, --slice and --tx-power-dbm"
            raise InputError(f"{flags} are for tables; a JSON TTI has its own values")
        with files.naming(arguments.file):
            data = checks.record("TTI", files.read_json(arguments.file, arguments.encoding), ())
            if "packets" in data or "ttis" in data:
                timeline = Timeline.from_dict(data)
                return Timeline(applied(timeline.ttis), timeline.packets) if given else timeline
            ttis = applied([TTI.from_dict(data)])
        warn_if_none_is_in_reach(arguments.file, ttis)
        return {"0": ttis[0]}
    trace = Trace.load(arguments.file, scenario, **options)
    return dict(zip(trace.labels, applied(trace.ttis), strict=True))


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
