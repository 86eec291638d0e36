"""The flags that several commands share, and the checks and helpers that go with them."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from nomagym import Allocation, Comparison, InputError, Schedule, Scheduler
from nomagym.basics import checks, generators
from nomagym.comparison.outcome import Outcome, attempt
from nomagym.kinds import TRAFFIC, features_of, kind_of
from nomagym.suite.tasks import Task
from nomagym_cli import outputs, table_flags

if TYPE_CHECKING:
    from agents.methods.options import Options

METHOD_OPTIONS = ("power", "samples", "seed", "time_limit", "solver", "split")
METHOD = "a baseline, a shipped agent, a run folder or module:function; METHOD@N is its best of N"


def add_method_options(parser: ArgumentParser) -> None:
    parser.add_argument("--power", help="given (the default) or minimal: the agents' power rule")
    parser.add_argument("--samples", type=int, default=1, help="rollouts an agent plays of a TTI")
    parser.add_argument("--seed", type=int, default=0, help="for random, oma and sampled rollouts")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for exact solvers")
    parser.add_argument("--solver", help="a solver that PuLP knows (default: HiGHS)")
    parser.add_argument("--split", action="store_true", help="agents play a large cell in parts")


def method_options(arguments: Namespace, features: frozenset[str] = frozenset()) -> "Options":
    from agents.methods.options import Options

    given = {name: getattr(arguments, name) for name in METHOD_OPTIONS}
    return Options(**given, features=features, progress=TRAFFIC in features)


def scheduler(method: str, arguments: Namespace, problem: Any, out: outputs.Outputs) -> Scheduler:
    """For `solve`: a method, built with those options for problems like this one."""
    from agents.comparing.planning import warn_of_unused
    from agents.methods.parsing import player_of
    from agents.methods.players import Bound

    asked = method_options(arguments, features_of(problem))
    player = player_of(method, arguments.seed)
    made: Scheduler = player.build(asked)
    out.protect([*player.sources(), *player.named_files()])
    if not isinstance(player, Bound):  # a timeline's answer is also measured against that
        warn_of_unused(asked, [player, Bound()] if kind_of(problem).over_time else [player])
    return made


def answer_of(
    scheduler: Scheduler, problem: Any, arguments: Namespace, index: int = 0
) -> tuple[Any, Outcome]:
    """For `solve`: a verified answer, which records the options behind it, and its outcome."""
    with generators.seeded(checks.integer("seed", arguments.seed, 0), index):
        answer, outcome = attempt(scheduler, problem)
    if (used := method_options(arguments).words()) and isinstance(answer, Allocation | Schedule):
        answer = dataclasses.replace(answer, extra={**answer.extra, "options": list(used)})
    return answer, outcome


def with_column_of(used: Sequence[str], rows: list[Any]) -> list[Any]:
    """For `solve`: a table with its header, and a last column of the options if any are used."""
    if not used:
        return rows
    header, *others = rows
    return [(*header, "options"), *((*row, " ".join(used)) for row in others)]


def add_changes(parser: ArgumentParser) -> None:
    text = "change a field of the scenario, traffic or physics, as in subcarriers=20; repeatable"
    parser.add_argument("--set", dest="changes", action="append", metavar="FIELD=VALUE", help=text)


def add_physics(parser: ArgumentParser) -> None:
    text = "your own equations: a subclass of nomagym.Physics, or an instance"
    parser.add_argument("--physics", metavar="FILE:NAME", help=text)


def changes(arguments: Namespace, out: outputs.Outputs) -> dict[str, Any]:
    """`--physics` and `--set`, as values by field. No output may replace the physics' files."""
    from agents.methods import user_physics

    physics, own_files = user_physics.load(arguments.physics)
    out.protect(own_files)
    return user_physics.changes_with(physics, arguments.changes)


def settings_of_task(task: Task, has_other_flags: bool) -> dict[str, Any]:
    """What `--task` stands for. No other flag may then say what the problem is."""
    if has_other_flags:
        raise InputError(
            "--task fixes the problem, so leave out --scenario, --set, --physics and --power"
        )
    own_changes = {"utility": task.utility} if task.utility else {}
    return {"scenario": task.base, "power": task.power, "changes": own_changes}


def add_comparison(parser: ArgumentParser, suffixes: Iterable[str]) -> None:
    """What `compare` and `sweep` both take."""
    parser.add_argument(
        "methods", nargs="+", metavar="METHOD", help=f"{METHOD}; NAME=METHOD labels it"
    )
    text = "a name, a TOML file, a trace or a timeline"
    parser.add_argument("--scenario", default="paper", help=text)
    add_changes(parser)
    add_physics(parser)
    text = "how many test TTIs (default: 200, or 50 under a physics), or timelines (50)"
    parser.add_argument("--ttis", "--timelines", type=int, help=text)
    add_method_options(parser)
    add_parallel_options(parser, workers=1)
    outputs.add_arguments(parser, suffixes)
    table_flags.add_arguments(parser, rates=True)


def add_tasks(parser: ArgumentParser) -> None:
    text = "tasks, or the groups given, minimal, utility, timeline (by default all) and cluster"
    parser.add_argument("--tasks", action="extend", nargs="+", metavar="NAME", help=text)


def add_parallel_options(parser: ArgumentParser, workers: int) -> None:
    parser.add_argument(
        "--workers", type=int, default=workers, help=f"processes (default: {workers})"
    )
    parser.add_argument("--ray", metavar="ADDRESS", help="run on Ray: HOST:PORT, auto or local")


class NoScoreError(Exception):
    """A result has been printed, and some method in it lacks a valid answer to some problem."""


def require_scores(*comparisons: Comparison) -> None:
    """Fail if a method did on any problem, so that a script does not take all for well."""
    for comparison in comparisons:
        for method, summary in comparison.summaries.items():
            failures = comparison.failures(method)
            if summary is None:
                failures = failures or comparison.failures(comparison.optimum)
                raise NoScoreError(f"method {method} has no score: {failures[0][1]}")
            if failures:
                count = f"{len(dict(failures))} of {comparison.ttis} problems"
                raise NoScoreError(f"method {method} failed on {count}: {failures[0][1]}")
