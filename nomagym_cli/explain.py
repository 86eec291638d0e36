"""Find the decisions on which a policy loses, and what each one cost."""

from argparse import ArgumentParser, Namespace
from typing import Any

import agents
from nomagym.basics import checks
from nomagym.basics.scenario_files import files_behind
from nomagym.suite.tasks import ALL_TASKS
from nomagym.views.regrets import SUFFIXES
from nomagym_cli import options, outputs, table_flags

_PASSED_ON = ("ttis", "power", "validation", "seed", "time_limit", "workers", "ray")


def add_arguments(parser: ArgumentParser) -> None:
    text = "a run folder, a shipped agent, or file.py:name for what nomagym.from_policy gave"
    parser.add_argument("method", metavar="METHOD", help=text)
    parser.add_argument("--scenario", help="a name, a TOML file or a trace (default: paper)")
    parser.add_argument("--task", help="a task of the suite; it sets the scenario and the power")
    options.add_changes(parser)
    options.add_physics(parser)
    text = "how many TTIs (default: 50, or 10 under a physics)"
    parser.add_argument("--ttis", type=int, help=text)
    text = "use the validation problems, so that you may tune by what you find"
    parser.add_argument("--validation", action="store_true", help=text)
    parser.add_argument("--power", help="given or minimal (default: the policy's own)")
    parser.add_argument("--seed", type=int, default=0, help="for a policy that draws its actions")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="of solving, for each TTI"
    )
    options.add_parallel_options(parser, workers=1)
    outputs.add_arguments(parser, SUFFIXES)
    table_flags.add_arguments(parser, rates=True)


def run(arguments: Namespace) -> None:
    from agents.methods import parsing
    from agents.methods.method import inputs_of

    out = outputs.Outputs(arguments.out, SUFFIXES)
    passed = {name: getattr(arguments, name) for name in _PASSED_ON}
    scenario = table_flags.scenario(arguments) or "paper"
    changes = options.changes(arguments, out)
    if arguments.task is not None:
        task = ALL_TASKS[checks.choice("task", arguments.task, ALL_TASKS)]
        fixed = options.settings_of_task(
            task, bool(arguments.scenario or changes or arguments.power)
        )
        scenario, changes, passed["power"] = fixed["scenario"], fixed["changes"], fixed["power"]
    methods: Any = parsing.parse([arguments.method], arguments.seed)
    out.protect([*files_behind(scenario), *inputs_of(methods)])
    out.deliver_result(
        agents.explain(methods, scenario, changes=changes, progress=True, **passed), arguments.json
    )
