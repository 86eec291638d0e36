"""Run methods on the same unseen TTIs or timelines, and measure them against the optimum."""

import json
from argparse import ArgumentParser, Namespace

import agents
from nomagym.views import report
from nomagym.views.output import SUFFIXES
from nomagym_cli import options, table_flags

_PASSED_ON = (*options.METHOD_OPTIONS, "ttis", "changes", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, SUFFIXES)
    text = "the columns to print, and of .tex and .html, as in share,delay,ms/TTI"
    parser.add_argument("--columns", dest="shown_columns", metavar="NAMES", help=text)


def run(arguments: Namespace) -> None:
    options.check_outputs(arguments.out, SUFFIXES, arguments.scenario)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    scenario = table_flags.scenario(arguments) or ""
    if (
        columns := arguments.shown_columns
    ) is not None:  # a misspelt one is refused before any work
        report.chosen_columns(columns)
    comparison = agents.compare(arguments.methods, scenario, progress=True, **passed)
    for path in arguments.out:
        comparison.save(path, columns)
    print(
        json.dumps(comparison.to_dict()) if arguments.json else report.text(comparison, columns),
        flush=True,
    )
    options.require_scores(comparison)
