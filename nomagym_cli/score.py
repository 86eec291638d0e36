"""Score methods or learners on the suite's fixed tasks, beside our references."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nomagym import InputError
from nomagym.basics import checks, shell
from nomagym.suite import tasks
from nomagym.suite.results import STANDARD
from nomagym.views import score_tables
from nomagym.views.scores import CURVE_SUFFIXES, SUFFIXES
from nomagym_cli import options, outputs


def add_arguments(parser: ArgumentParser) -> None:
    text = "as in compare; or a result file, a folder of answers, or a pattern with {task}"
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=text)
    options.add_tasks(parser)
    text = "ppo, dqn, stock or file.py:function, to train on a budget; may be repeated"
    parser.add_argument("--learner", action="append", default=[], help=text)
    parser.add_argument("--steps", type=int, help=f"a learner's budget ({STANDARD.steps:,})")
    text = "a learner's number of seeds, or a list such as 0,3 or 0-4 (5)"
    parser.add_argument("--seeds", help=text)
    parser.add_argument("--metric", default="share", help="share (the default), gap, exact or time")
    text = "score on the validation problems, for tuning; the result is marked"
    parser.add_argument("--validation", action="store_true", help=text)
    text = "write the learners' curves beside the references', as .pdf, .png, .svg or .csv"
    parser.add_argument(
        "--curves", type=Path, action="append", default=[], metavar="FILE", help=text
    )
    options.add_parallel_options(parser, workers=1)
    outputs.add_arguments(parser, SUFFIXES)
    text = "go on from the finished tasks, which are kept beside the first --out"
    parser.add_argument("--resume", action="store_true", help=text)


def run(arguments: Namespace) -> None:
    from agents.methods import parsing
    from agents.methods.method import inputs_of
    from agents.scoring import learners, running
    from agents.scoring.journal import Journal

    out = outputs.Outputs(arguments.out, SUFFIXES)
    curves_out = outputs.Outputs(arguments.curves, CURVE_SUFFIXES)
    checks.choice("metric", arguments.metric, score_tables.METRICS)
    chosen = tasks.chosen(arguments.tasks) if arguments.tasks else None
    if not arguments.learner and (arguments.steps, arguments.seeds) != (None, None):
        raise InputError("--steps and --seeds are for --learner")
    if arguments.resume and not arguments.out:
        raise InputError("--resume needs the --out of the command that was stopped")
    steps = STANDARD.steps if arguments.steps is None else arguments.steps
    seeds = STANDARD.seeds if arguments.seeds is None else learners.seeds_in(arguments.seeds)
    methods = learners.parse(arguments.learner, learners.budget_of(steps, seeds))
    methods += parsing.parse(arguments.methods)
    chosen = running.tasks_for(methods, chosen)
    for each in (out, curves_out):
        each.protect(inputs_of(methods, chosen))
    journal = None
    if arguments.out and methods:
        journal = Journal(Path(f"{arguments.out[0]}.unfinished"), arguments.resume)
    try:
        scores = running.score(
            methods, chosen, arguments.workers, arguments.ray, True, journal, arguments.validation
        )
    except KeyboardInterrupt:
        if journal:
            raise KeyboardInterrupt("to go on, repeat the command with --resume") from None
        raise
    scores.metric = arguments.metric
    scores.command = " ".join(map(shell.quoted, ["nomagym", *arguments.words]))
    out.deliver_result(scores, arguments.json)
    if journal:
        journal.finish()
    curves_out.save(scores.save_curves)
    for row in scores.rows:
        if problems := score_tables.problems_of(row, scores.tasks):
            raise options.NoScoreError(problems[0])
        if not row.comparisons:
            raise options.NoScoreError(f"{row.name} has no score: {row.no_score[scores.tasks[0]]}")
