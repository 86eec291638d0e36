"""Score methods or learners on the suite's fixed tasks, beside our references."""

import contextlib
from argparse import ArgumentParser, Namespace

from nomagym import InputError
from nomagym.basics import checks, files, shell
from nomagym.changes import value_of
from nomagym.suite import tasks
from nomagym.suite.results import STANDARD
from nomagym.views import score_tables
from nomagym.views.scores import SUFFIXES
from nomagym_cli import options, outputs


def add_arguments(parser: ArgumentParser) -> None:
    text = "as in compare; or a result file, a folder of answers, or a pattern with {task}"
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=text)
    options.add_tasks(parser)
    text = "ppo, dqn, stock or file.py:function, to train on a budget; may be repeated"
    parser.add_argument("--learner", action="append", default=[], help=text)
    parser.add_argument("--steps", type=int, help=f"a learner's budget ({STANDARD.steps:,})")
    parser.add_argument("--seeds", help="a learner's number of seeds, or a list such as 0,3 (5)")
    parser.add_argument("--metric", default="share", help="share (the default), gap, exact or time")
    options.add_parallel_options(parser, workers=1)
    outputs.add_arguments(parser, SUFFIXES)
    text = "go on from the finished tasks, which are kept beside the first --out"
    parser.add_argument("--resume", action="store_true", help=text)


def run(arguments: Namespace) -> None:
    from agents.scoring import entries, running, trials
    from agents.scoring.resuming import Journal

    outputs.check(arguments.out, SUFFIXES)
    checks.choice("metric", arguments.metric, score_tables.METRICS)
    chosen = arguments.tasks and tasks.chosen(arguments.tasks)
    if not arguments.learner and (arguments.steps, arguments.seeds) != (None, None):
        raise InputError("--steps and --seeds are for --learner")
    seeds = STANDARD.seeds if arguments.seeds is None else value_of(arguments.seeds) or [0]
    budget = trials.budget_of(STANDARD.steps if arguments.steps is None else arguments.steps, seeds)
    journal = None
    if out := next(iter(arguments.out), None):
        journal = Journal(out.with_name(f"{out.name}.unfinished"), arguments.resume)
    elif arguments.resume:
        raise InputError("--resume needs the --out of the command that was stopped")
    try:
        with files.watching(journal.note_opening) if journal else contextlib.nullcontext():
            entered = trials.entries_of(arguments.learner, budget)
            entered += entries.entries_of(arguments.methods)
            scores = running.score(entered, chosen, arguments.workers, arguments.ray, True, journal)
    except KeyboardInterrupt:
        advice = ["to go on, repeat the command with --resume"] * bool(journal)
        raise KeyboardInterrupt(*advice) from None
    scores.metric = arguments.metric
    scores.command = " ".join(map(shell.quoted, ["nomagym", *arguments.words]))
    outputs.deliver_result(scores, arguments)
    if journal:
        journal.path.unlink(missing_ok=True)
    for row in scores.rows:
        for problem in score_tables.problems_of(row):
            raise options.NoScoreError(problem)
        if not row.played:
            raise options.NoScoreError(f"{row.name} has no score: {row.results[scores.tasks[0]]}")
