"""Run methods on the same unseen TTIs or timelines, and measure them against the optimum."""

import json
from argparse import ArgumentParser, Namespace

import agents
from nomagym.views.output import SUFFIXES
from nomagym_cli import options, reading

_PASSED_ON = (*options.METHOD_OPTIONS, "ttis", "changes", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, SUFFIXES)


def run(arguments: Namespace) -> None:
    options.check_outputs(arguments.out, SUFFIXES, arguments.scenario)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    scenario = reading.scenario(arguments) or ""
    comparison = agents.compare(arguments.methods, scenario, progress=True, **passed)
    for path in arguments.out:
        comparison.save(path)
    print(json.dumps(comparison.to_dict()) if arguments.json else comparison)
