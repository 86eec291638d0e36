"""Planning a comparison: its power rule, its ceiling, its problems and its remarks."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agents.acting.agent import refuse_to_split
from agents.methods import parsing
from agents.methods.method import Method
from agents.methods.options import Options
from agents.methods.players import Player
from agents.recipes import RECIPES
from agents.runs import run_source
from nomagym import Scheduler
from nomagym.basics import checks, seeds
from nomagym.comparison.evaluation import PlannedComparison
from nomagym.comparison.outcome import is_our_bound
from nomagym.kinds import CLUSTERS, Kind, features_of, kind_of
from nomagym.sources import Source, SourceLike, held_out, utility_of
from nomagym.tti import POWER_RULES

_FOR_WHOM = dict.fromkeys(("samples", "split"), "shipped agents and run folders, given by name")
_FOR_WHOM |= dict.fromkeys(("time_limit", "solver"), "the baselines that call a solver")


def plan(
    methods: Sequence[Method],
    source: Source,
    scenario: SourceLike,
    changes: Mapping[str, Any],
    ttis: int | None,
    options: Options,
) -> PlannedComparison:
    """Methods on the scenario's test problems, with the optimum or the bound added.

    `source` is the `scenario` with its `changes`, which are passed only to be named in the output.
    """
    if ttis is not None:
        checks.integer("ttis", ttis, 1, 1_000_000)
    if options.power is not None:
        checks.choice("power", options.power, POWER_RULES)
    options, kind = dataclasses.replace(options, features=features_of(source)), kind_of(source)
    if kind is CLUSTERS:
        kind.require_own_power(options.power or kind.power)
    if options.split:
        refuse_to_split(utility_of(source))

    built = {player: player.build(options) for m in methods for player in m.players_on(None)}
    power = options.power or power_of_ceiling(built.values(), kind)
    options = dataclasses.replace(options, power=power)
    ceiling = _ceiling_among(methods, _yardsticks(kind, power))
    if ceiling not in methods:
        methods = [*methods, ceiling]
        built[ceiling.players[0]] = ceiling.players[0].build(options)
    schedulers = {
        method.label: [player.under_ceiling(built[player], options) for player in method.players]
        for method in methods
    }
    warn_of_unused(options, list(built))

    problems = held_out(source, seeds.TEST, ttis or RECIPES[kind].test_count)
    named_power = None if kind is CLUSTERS else power  # a physics has only its own
    title = run_source.name_of(scenario, changes)
    if named_power:
        title += f", {named_power} power"
    made = PlannedComparison(schedulers, problems, ceiling.label, title, options.seed)
    made.baselines = {method.label: method.baseline for method in methods if method.baseline}
    made.options = (*run_source.options_of(scenario, changes, named_power), *options.words())
    made.identity |= {"scenario": run_source.fields_for_files(source), "power": power}
    made.identity["problem_seeds"] = [seeds.TEST[0], seeds.TEST[len(problems) - 1]]
    for method in methods:
        remarks = _remarks_on(method.players[0], schedulers[method.label], source, options)
        made.remarks += [f"{method.label} {remark}." for remark in remarks]
    blind = [m.label for m in methods if m.players[0].ignores_a_utility(built[m.players[0]])]
    if utility_of(source) is not None and blind:
        made.remarks.append(f"These know nothing of that objective: {', '.join(blind)}.")
    is_ours = ceiling.baseline in _yardsticks(kind, power) or is_our_bound(
        built[ceiling.players[0]]
    )
    if not is_ours:
        made.remarks.append(f"{ceiling.label} is your own method, and stands in for the yardstick.")
    return made


def _yardsticks(kind: Kind, power: str) -> tuple[str, ...]:
    """The names of the ceiling. Under a physics it has two."""
    return ("optimal", "ilp") if kind is CLUSTERS else (kind.yardsticks[power],)


def _ceiling_among(methods: Sequence[Method], yardsticks: tuple[str, ...]) -> Method:
    """The method with the yardstick's name, or the yardstick under a label, or else a new one."""
    named = [method for method in methods if method.label == yardsticks[0]]
    labelled = [method for method in methods if method.baseline in yardsticks]
    return [*named, *labelled, *parsing.parse(yardsticks[:1])][0]


def power_of_ceiling(schedulers: Iterable[Scheduler], kind: Kind) -> str:
    """The power rule of the ceiling that covers all these schedulers."""
    rules = [str(getattr(each, "power", None)) for each in schedulers]
    return "minimal" if "minimal" in rules else kind.power


def warn_of_unused(options: Options, players: Sequence[Player]) -> None:
    """Warn of each option that reaches none of these players."""
    for option, whom in _FOR_WHOM.items():
        if options.is_set(option) and not any(player.uses(option) for player in players):
            checks.warn("%s has no effect: it is for %s", option, whom)


def _remarks_on(
    first: Player, schedulers: list[Any], source: Source, options: Options
) -> list[str]:
    """What a reader must know of one method on this scenario."""
    others = dict.fromkeys(run_source.other_training(each, source) for each in schedulers)
    remarks = [f"was trained {other}" for other in others if other]
    remarks += first.remarks()
    is_policy = hasattr(schedulers[0], "trained_on")
    for word in options.words():
        option = word.partition("=")[0]
        if option in ("samples", "split") and is_policy and not first.uses(option):
            remarks.append(f"is played without {word}")
    return remarks
