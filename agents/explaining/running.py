"""Explaining a method: play it on each problem, find that episode's mistakes, and gather them."""

import contextlib
import dataclasses
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from tqdm import tqdm

import baselines
from agents.acting import Agent
from agents.explaining import critics
from agents.explaining.episode import Episode
from agents.methods.method import Method
from agents.methods.options import Options
from agents.runs import run_source
from baselines.exact import clock
from baselines.running import check_options
from nomagym import InputError, from_policy
from nomagym.basics import checks, generators, parallel, seeds
from nomagym.basics.checks import NotApplicableError
from nomagym.changes import changed
from nomagym.comparison.evaluation import remarks_of
from nomagym.comparison.mistakes import Mistake, costliest_first
from nomagym.comparison.outcome import attempt, function_of
from nomagym.kinds import CLUSTERS, features_of, kind_of
from nomagym.physics.problem import flat
from nomagym.policies.scheduler import PolicyScheduler
from nomagym.sources import Source, SourceLike, held_out
from nomagym.suite.tasks import refuse_inside_a_trial
from nomagym.views.regrets import Explanation

_TTIS, _TTIS_UNDER_A_PHYSICS = 50, 10
_PICTURES = 3
_NO_STEPS = "gives whole allocations, so the order of its steps is that of baselines.to_actions"


class _Explained(NamedTuple):
    """What is found on one problem."""

    actions: list[int]
    move_on: int
    optimum: float
    objective: float
    mistakes: list[Mistake]
    is_proven: bool
    critic: list[tuple[float, float]]
    failure: str | None


def explain(
    methods: Sequence[Method],
    scenario: SourceLike,
    changes: Mapping[str, Any],
    ttis: int | None,
    validation: bool,
    options: Options,
    running: tuple[int, str | None, bool],
) -> Explanation:
    """`running` has the workers, the Ray address, and whether to show progress."""
    refuse_inside_a_trial("agents.explain")
    check_options(options.seed, options.time_limit, None)
    source = changed(run_source.resolve(scenario), changes)
    kind = kind_of(source)
    if kind.over_time:
        raise NotApplicableError("scenario: a timeline has no exact values; explain is for one TTI")
    if ttis is None:
        ttis = _TTIS_UNDER_A_PHYSICS if kind is CLUSTERS else _TTIS
    part = seeds.VALIDATION if checks.flag("validation", validation) else seeds.TEST
    problems = list(held_out(source, part, checks.integer("ttis", ttis, 1, 100_000)))
    label, scheduler, power, remarks = _built(methods, source, options)
    Episode(problems[0], power, [], 0).require_values()

    work = partial(_explained, scheduler, power, source, options)
    found = _on_each(work, problems, label, *running)
    if all(each.failure for each in found):
        raise InputError(f"method {label} has no valid answer: {found[0].failure}")
    if failures := [each.failure for each in found if each.failure]:
        remarks.append(f"{label} failed on {len(failures)} problems: {failures[0]}.")
    all_mistakes = [mistake for each in found for mistake in each.mistakes]
    decisions = [mistake for mistake in all_mistakes if mistake.action is not None]
    situations = []
    for mistake in costliest_first(decisions)[:_PICTURES]:
        played = found[mistake.problem]
        episode = Episode(problems[mistake.problem], power, played.actions, played.move_on)
        situations.append(episode.situation(mistake))
    title = run_source.name_of(scenario, changes)
    return Explanation(
        method=label,
        title=title if kind is CLUSTERS else f"{title}, {power} power",
        optima=[each.optimum for each in found],
        objectives=[each.objective for each in found],
        actions=[each.actions for each in found],
        mistakes=all_mistakes,
        critic=[point for each in found for point in each.critic],
        proven=all(each.is_proven for each in found),
        validation=validation,
        remarks=remarks,
        situations=situations,
    )


def _built(
    methods: Sequence[Method], source: Source, options: Options
) -> tuple[str, Any, str, list[str]]:
    """The method's label, its scheduler and its power rule, and what a reader must know of it."""
    if len(methods) != 1 or len(methods[0].players_on(None)) != 1:
        raise InputError("method: explain takes one, with one training seed")
    label, (player,) = methods[0].label, methods[0].players
    options = dataclasses.replace(options, features=features_of(source))
    scheduler = player.build(options)
    kind, needs_free_powers = kind_of(source), player.needs_free_powers(scheduler)
    power = options.power or ("minimal" if needs_free_powers else kind.power)
    kind.require_own_power(power)
    scheduler = player.under_ceiling(scheduler, dataclasses.replace(options, power=power))
    remarks = [*remarks_of([scheduler]), *player.remarks()]
    if other := run_source.other_training(scheduler, source):
        remarks.append(f"was trained {other}")

    if isinstance(scheduler, Agent) and scheduler.samples == 1 and not scheduler.kind.over_time:
        scheduler = from_policy(scheduler)
    policy = _policy_in(scheduler)
    if policy and policy.power != power:
        raise InputError(f"power: {label} plays under {policy.power} power, so leave it out")
    sentences = [f"{label} {remark}." for remark in (remarks if policy else [*remarks, _NO_STEPS])]
    if policy and critics.has_one(policy.policy, source):
        sentences += filter(None, [critics.caution(policy.policy)])
    return label, scheduler, power, sentences


def _policy_in(scheduler: Any) -> PolicyScheduler | None:
    """What plays a scheduler's TTIs step by step, if anything does."""
    function = function_of(scheduler)
    return (
        function if isinstance(function, PolicyScheduler) and not function.takes_timelines else None
    )


def _on_each(
    work: Any, problems: list[Any], label: str, workers: int, ray: str | None, progress: bool
) -> list[_Explained]:
    tasks = list(enumerate(problems))
    names = [f"{label} on problem {number}" for number, _ in tasks]
    quiet = not (progress and sys.stderr.isatty())
    with contextlib.closing(parallel.run(work, tasks, workers, ray, names)) as finished:
        style: Any = {"unit": " TTIs", "disable": quiet, "leave": False}
        found = dict(iter(tqdm(finished, "explaining", len(tasks), **style)))
    return [found[number] for number in range(len(tasks))]


def _explained(
    scheduler: Any, power: str, source: Source, options: Options, task: tuple[int, Any]
) -> _Explained:
    number, problem = task
    policy = _policy_in(scheduler)
    keeping = policy.keeping_its_play() if policy else contextlib.nullcontext()
    with generators.seeded(options.seed, number), keeping:
        answer, outcome = attempt(scheduler, problem)
        play = policy.last_play if policy else None
    actions, move_on = [], len(flat(problem).requests)
    if play and answer:
        actions, move_on = play.actions, play.move_on
    elif answer:
        actions = baselines.to_actions(problem, answer, power)
    episode = Episode(problem, power, actions, move_on)
    with clock.limit(options.time_limit):
        found = episode.mistakes(number) if answer else episode.failure(number)
    critic = []
    # A wrapper that repeats actions leaves states which the policy never saw.
    saw_each_state = play and actions and len(play.observations) == len(actions)
    if policy and play and saw_each_state and critics.has_one(policy.policy, source):
        estimates = critics.values(policy.policy, play.observations, problem, source)
        critic = list(zip(episode.values(), estimates, strict=True))
    objective = answer.objective if answer else 0.0
    return _Explained(
        actions,
        move_on,
        episode.within_reach[0],
        objective,
        found,
        episode.is_proven,
        critic,
        outcome.failure,
    )
