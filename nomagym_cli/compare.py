"""Run methods on the same unseen TTIs, and measure them against the exact optimum."""

import json
from argparse import ArgumentParser, Namespace

import agents
from nomagym.views.output import SUFFIXES
from nomagym_cli import options

_PASSED_ON = ("ttis", "power", "samples", "seed", "time_limit", "solver", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("methods", nargs="+", metavar="METHOD", help=options.METHOD)
    parser.add_argument("--scenario", default="paper", help="a name, a TOML file or a trace")
    parser.add_argument("--ttis", type=int, default=200, help="how many test TTIs (default: 200)")
    options.add_method_options(parser)
    options.add_parallel_options(parser, workers=1)
    options.add_outputs(parser, SUFFIXES)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def run(arguments: Namespace) -> None:
    options.check_outputs(arguments.out, SUFFIXES, arguments.scenario)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    comparison = agents.compare(arguments.methods, arguments.scenario, progress=True, **passed)
    for path in arguments.out:
        comparison.save(path)
    print(json.dumps(comparison.to_dict()) if arguments.json else comparison)
