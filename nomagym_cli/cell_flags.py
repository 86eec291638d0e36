"""The flags of `solve` that describe the cell. A flag overrides the file and the scenario."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

from nomagym import TTI, ClusterTTI, InputError, Timeline, Trace
from nomagym.basics import checks, files
from nomagym.changes import changed
from nomagym.measured_cell import MeasuredCell
from nomagym.sources import OneTimeline, load_source
from nomagym.tables.mistakes import warn_if_none_is_in_reach
from nomagym.tables.overriding import overridden
from nomagym.trace import cell_and_reading, refuse_a_scenario
from nomagym_cli import table_flags

# By scenario field: the flag's type and its help.
_FLAGS: dict[str, tuple[type, str]] = {
    "subcarriers": (int, "the number of sub-carriers"),
    "bandwidth_hz": (float, "of one sub-carrier"),
    "noise_density_dbm_hz": (float, "thermal noise"),
    "noise_figure_db": (float, "of the receivers"),
    "device_power_dbm": (float, "P_D"),
    "bs_power_dbm": (float, "P_B, the downlink budget"),
    "weights": (str, "of slices A, B and C, such as 0.7,0.2,0.1"),
    "ftpc_tau": (float, "τ of equation (37)"),
    "ftpc_rho": (float, "ρ of equation (37)"),
    "uplink_rate_kbps": (float, "for every device"),
    "downlink_rate_kbps": (float, "for every device"),
    "utility": (str, "your own objective, such as 'min(a, b, c)'"),
    "antennas": (int, "array gain for tables that give path loss or distance"),
}


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the cell")
    group.add_argument("--scenario", help="a table's default parameters (default: paper)")
    for name, (kind, text) in _FLAGS.items():
        several = "+" if name == "weights" else None
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=kind, nargs=several, metavar="X", help=text)


def _weights(words: list[str]) -> list[float]:
    try:
        return [float(word) for word in " ".join(words).replace(",", " ").split()]
    except ValueError:
        raise InputError(f"weights must be 3 numbers, not {' '.join(words)!r}") from None


def load(arguments: Namespace, changes: Mapping[str, Any]) -> Trace | Timeline:
    """The file's TTIs, or its timeline, with the flags and then the `changes` applied.

    Under a physics, flat TTIs get gains that are drawn from `--seed`.
    """
    loaded = _with_flags(arguments)
    source = changed(load_source(loaded), changes)
    if isinstance(source, OneTimeline):
        return source.timeline
    if not isinstance(source, MeasuredCell):
        return source  # type: ignore[return-value]
    seed = checks.integer("seed", arguments.seed, 0)
    ttis = enumerate(source.trace.ttis, seed)
    drawn = [ClusterTTI.drawn(tti, source.physics, own_seed) for own_seed, tti in ttis]
    return Trace(drawn, source.trace.labels)


def _with_flags(arguments: Namespace) -> Trace | Timeline:
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    if "weights" in given:
        given["weights"] = _weights(given["weights"])
    before, stated = cell_and_reading(arguments.scenario or "paper")
    scenario, options = before.replace(**given), table_flags.given(arguments, stated)
    fields = given.keys() - {"antennas"}
    if arguments.file.suffix.lower() == ".json":
        if arguments.scenario or "antennas" in given or options.keys() - {"encoding", "decimal"}:
            flags = (
                "--scenario, --antennas, --column, --slice, --tx-power-dbm, --tti-seconds, "
                "--missing and --sheet"
            )
            raise InputError(f"{flags} are for tables; a JSON TTI has its own values")
        with files.naming(arguments.file):
            refuse_a_scenario(arguments.file, arguments.encoding)
            data = checks.record("TTI", files.read_json(arguments.file, arguments.encoding), ())
            if "packets" in data or "ttis" in data:
                timeline = Timeline.from_dict(data)
                ttis = tuple(overridden(timeline.ttis, before, scenario, fields))
                return dataclasses.replace(timeline, ttis=ttis)
            if "gains" in data:
                trace = Trace([ClusterTTI.from_dict(data)])
                return trace.replace(before, trace.cell.replace(**given), fields)
            trace = Trace([TTI.from_dict(data)]).replace(before, scenario, fields)
        warn_if_none_is_in_reach(arguments.file, trace.ttis)
    else:
        trace = Trace.load(arguments.file, scenario, **options).replace(scenario, scenario, fields)
        trace.warn_if_unused(given.keys() & {"antennas"})
    if "weights" in given and all(d.weight is not None for d in trace.ttis[-1].devices):
        checks.warn(
            "--weights changes nothing, since every device has a weight of its own; remove those"
        )
    return trace
