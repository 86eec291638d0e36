"""Schedule a cell from a device table (CSV or xlsx), or a TTI or a timeline in JSON."""

import json
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import baselines
from baselines.table import BASELINES
from nomagym import TTI, Allocation, ClusterTTI, InputError, Timeline
from nomagym.basics import checks, files
from nomagym.basics.scenario_files import files_behind
from nomagym.basics.units import w_to_dbm
from nomagym.comparison import reach
from nomagym.kinds import OWN_POWERS, features_of, kind_of
from nomagym.physics.problem import flat
from nomagym.tti import POWER_RULES
from nomagym.views import cluster_lines, text
from nomagym.views.explanation import Line, explain
from nomagym.views.labels import with_options
from nomagym_cli import cell_flags, options, outputs, solve_timeline, table_flags

_MOST_TTIS_OF_A_DOUBTFUL_LOG = 10_000
_MODELS = (".lp", ".mps")
_SUFFIXES = (".csv", ".json", ".png", ".pdf", ".svg", *_MODELS)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--method", help=f"{options.METHOD} (default: the exact optimum)")
    options.add_method_options(parser)
    outputs.add_arguments(parser, _SUFFIXES)
    parser.add_argument("--tti", metavar="LABEL", help="one TTI of a trace (default: each in turn)")
    table_flags.add_arguments(parser, rates=False)
    cell_flags.add_arguments(parser)
    options.add_changes(parser)
    options.add_physics(parser)


def run(arguments: Namespace) -> None:
    out = outputs.Outputs(arguments.out, (*_SUFFIXES, ".html"))
    out.protect([arguments.file, *files_behind(arguments.scenario)])
    loaded = cell_flags.load(arguments, options.changes(arguments, out))
    if isinstance(loaded, Timeline):
        solve_timeline.run(arguments, loaded, out)
        return
    out = outputs.Outputs(arguments.out, _SUFFIXES)  # only a timeline has a page
    ttis = {label: index for index, label in enumerate(loaded.labels)}
    if arguments.tti is not None:
        ttis = {arguments.tti: ttis[checks.choice("tti", arguments.tti, ttis)]}
    elif loaded.far_rows and len(ttis) > _MOST_TTIS_OF_A_DOUBTFUL_LOG:
        raise InputError(f"{loaded.far_rows}, or pick one of the {len(ttis):,} TTIs with --tti")
    if len(ttis) > 1 and any(path.suffix.lower() != ".csv" for path in arguments.out):
        raise InputError(
            f"--out holds one TTI unless it is CSV; pick one of {len(ttis)} with --tti"
        )
    power = checks.choice("power", arguments.power or kind_of(loaded).power, POWER_RULES)
    method = arguments.method or kind_of(loaded).yardsticks[power]
    scheduler = options.scheduler(method, arguments, loaded, out)
    entry = BASELINES.get(method)
    power = (entry.power if entry else getattr(scheduler, "power", None)) or power
    first = loaded.ttis[next(iter(ttis.values()))]
    out.take(_MODELS).save(lambda path: baselines.export(first, method, path))
    used = options.method_options(arguments).words()
    rows: list[Any] = [("tti", *Line._fields)]
    printed = []
    for label, index in ttis.items():
        tti = loaded.ttis[index]
        allocation, outcome = options.answer_of(scheduler, tti, arguments, index)
        title = with_options(f"{method}, TTI {label}" if len(ttis) > 1 else method, used)
        if outcome.failure:
            raise InputError(f"method {title}: {outcome.failure}")
        if isinstance(tti, ClusterTTI):
            lines = cluster_lines.explain(tti, allocation)
        else:
            lines = explain(tti, allocation, power, sharing=entry is None or entry.pairs)
        rows += [(label, *line) for line in lines]
        if arguments.json:
            printed.append(json.dumps(allocation.to_dict()))
        else:
            printed.append(_describe(title, tti, allocation, lines))
    rows = options.with_column_of(used, rows)
    whole = ("\n" if arguments.json else "\n\n").join(printed)
    out.deliver(whole, lambda path: _save(path, tti, allocation, rows))


def _save(path: Path, tti: TTI | ClusterTTI, allocation: Allocation, rows: list[Any]) -> None:
    """CSV gets the `rows` of all TTIs. Any other file is for a single one."""
    if path.suffix.lower() == ".csv":
        files.write_csv(path, rows)
    elif path.suffix.lower() == ".json":
        files.write_json(path, allocation.to_dict())
    else:
        from nomagym.views import allocation_picture, figures

        figures.save(allocation_picture.draw(tti, allocation), path)


def _describe(
    title: str, problem: TTI | ClusterTTI, allocation: Allocation, lines: list[Line]
) -> str:
    tti = flat(problem)
    heading = f"{text.printable(title)}: {text.headline(tti, allocation)}{text.proof(allocation)}"
    if allocation.proven and OWN_POWERS in features_of(problem):
        heading += ": the optimum at these powers"
    granted = [["sub-carrier", "link", "device", "slice", "set", "dBm", "kbps", "needs"]]
    rejected = [["rejected", "slice", "set", "reason"]]
    for line in lines:
        if line.power_w is not None and line.rate_bps is not None and line.required_bps:
            power_dbm = w_to_dbm(line.power_w) if line.power_w else -math.inf
            numbers = (power_dbm, line.rate_bps / 1e3, line.required_bps / 1e3)
            place = [str(line.subcarrier), str(line.link), line.id, line.slice, line.set]
            granted.append([*place, *(f"{number:.1f}" for number in numbers)])
        else:
            rejected.append([line.id, line.slice, line.set, str(line.reason)])
    tables = [text.table(rows, left=5) for rows in (granted, rejected) if len(rows) > 1]
    if isinstance(problem, ClusterTTI):
        tables += reach.remarks(reach.count(problem))
    return "\n\n".join([f"{heading}\n{text.resources(tti, allocation)}", *tables])
