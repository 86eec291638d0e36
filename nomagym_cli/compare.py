"""Run methods on the same unseen TTIs or timelines, and measure them against the optimum."""

import json
from argparse import ArgumentParser, Namespace

import agents
from nomagym.views.output import SUFFIXES
from nomagym_cli import options, reading

_PASSED_ON = ("ttis", "power", "samples", "seed", "time_limit", "solver", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("methods", nargs="+", metavar="METHOD", help=options.METHOD)
    parser.add_argument(
        "--scenario", default="paper", help="a name, a TOML file, a trace or a timeline"
    )
    parser.add_argument(
        "--ttis",
        "--timelines",
        type=int,
        help="how many test TTIs (default: 200), or timelines (50)",
    )
    options.add_method_options(parser)
    options.add_parallel_options(parser, workers=1)
    options.add_outputs(parser, SUFFIXES)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    reading.add_arguments(parser, rates=True)


def run(arguments: Namespace) -> None:
    options.check_outputs(arguments.out, SUFFIXES, arguments.scenario)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    scenario = reading.scenario(arguments) or ""
    comparison = agents.compare(arguments.methods, scenario, progress=True, **passed)
    for path in arguments.out:
        comparison.save(path)
    print(json.dumps(comparison.to_dict()) if arguments.json else comparison)
