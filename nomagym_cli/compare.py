"""Run methods on the same unseen TTIs or timelines, and measure them against the optimum."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

import agents
from nomagym.basics.scenario_files import files_behind
from nomagym.views import report
from nomagym.views.output import SUFFIXES
from nomagym_cli import options, outputs, table_flags

_PASSED_ON = (*options.METHOD_OPTIONS, "ttis", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, SUFFIXES)
    text = "the columns to print, and of .tex and .html, as in share,delay,ms/TTI"
    parser.add_argument("--columns", dest="shown_columns", metavar="NAMES", help=text)


def run(arguments: Namespace) -> None:
    from agents.methods import parsing
    from agents.methods.method import inputs_of

    out = outputs.Outputs(arguments.out, SUFFIXES)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    scenario = table_flags.scenario(arguments) or ""
    columns = arguments.shown_columns
    if columns is not None:
        report.chosen_columns(columns)  # refuses a misspelt one before any work
    methods: Any = parsing.parse(arguments.methods, arguments.seed)
    out.protect([*files_behind(scenario), *inputs_of(methods)])
    changes = options.changes(arguments, out)
    comparison = agents.compare(methods, scenario, changes=changes, progress=True, **passed)
    text = json.dumps(comparison.to_dict()) if arguments.json else report.text(comparison, columns)
    out.deliver(text, lambda path: comparison.save(path, columns))
    options.require_scores(comparison)
