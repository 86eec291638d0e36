"""Running a sweep: checking every value of the field first, and then comparing at each."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from agents.comparing import planning
from agents.methods.method import Method
from agents.methods.options import Options
from agents.runs import run_source
from nomagym import InputError
from nomagym.basics import checks, cluster, files, parallel
from nomagym.changes import (
    SCALE,
    SCALED,
    changed,
    field_named,
    physics_of,
    plain,
    require_known,
    text_of,
)
from nomagym.comparison import effects, measures
from nomagym.comparison.evaluation import PlannedComparison, progress_bar
from nomagym.kinds import PRICE, features_of
from nomagym.physics.by_name import in_place_of
from nomagym.sources import SourceLike
from nomagym.views.sweep import Sweep

INTERRUPTED = "interrupted"


def prepare(
    methods: list[Method],
    scenario: SourceLike,
    field: str,
    values: Iterable[Any],
    metric: str,
    ttis: int | None,
    options: Options,
    changes: Mapping[str, Any],
) -> tuple[Sweep, list[tuple[Any, PlannedComparison]]]:
    """An empty sweep and its plans. Whatever is wrong with any value is refused here."""
    field, source = field_named(field), run_source.resolve(scenario)
    if field in changes:
        raise InputError(f"{field} is both set and varied")
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if not (values := [plain(value) for value in values] if several else []):
        raise InputError(f"values must list at least one value of {field}")
    require_known(
        [field], in_place_of(physics_of(source), changes.get("physics", physics_of(source)))
    )
    sources = []
    for index, value in enumerate(values):
        with files.naming(f"{field}={text_of(value)}"):
            if value in values[:index]:
                raise InputError("it is listed twice")
            if SCALE in changes and field in SCALED:  # a point has the value that it is drawn at
                sources.append(changed(changed(source, changes), {field: value}))
            else:
                sources.append(changed(source, {**changes, field: value}))
    if options.power is None and any(PRICE in features_of(each) for each in sources):
        options = dataclasses.replace(options, power="minimal")  # one ceiling, also at a price of 0
    metric = measures.named("metric", metric, frozenset().union(*map(features_of, sources)))
    plans = [
        (value, planning.plan(methods, each, scenario, {**changes, field: value}, ttis, options))
        for value, each in zip(values, sources, strict=True)
    ]
    effects.check_values(field, values, sources, power := options.power or "given")
    effects.warn_of_idle_changes(source, changes, power, [{field: value} for value in values])
    return Sweep(run_source.name_of(scenario, changes), field, metric), plans


def run(
    sweep: Sweep,
    plans: list[tuple[Any, PlannedComparison]],
    workers: int,
    ray: str | None,
    progress: bool,
    after_each: Callable[[], None] = lambda: None,
) -> Sweep:
    """Fill in the sweep. Ctrl-C or a failing value is raised only if no value is finished."""
    checks.integer("workers", workers, 1, parallel.MAX_WORKERS)
    sweep.unfinished = {text_of(value): INTERRUPTED for value, _ in plans}
    errors: list[BaseException] = []
    try:
        with (
            contextlib.nullcontext() if ray is None else cluster.session(ray, parallel.cores()),
            progress_bar("sweeping", [plan for _, plan in plans], progress) as advance,
        ):
            for value, plan in plans:
                try:
                    comparison = plan.run(workers, ray, advance)
                except Exception as error:  # in making its problems, or a worker's death
                    errors.append(error)
                    sweep.unfinished[text_of(value)] = str(error) or type(error).__name__
                    continue
                kept = [*sweep.comparisons, comparison], [*sweep.values, value]
                sweep.comparisons, sweep.values = kept
                sweep.unfinished.pop(text_of(value), None)
                if sweep.unfinished:  # the caller has the last word itself
                    after_each()
    except KeyboardInterrupt as stop:
        errors.append(stop)
    if not sweep.comparisons:
        raise errors[-1]
    return sweep


def warn_of_gaps(sweep: Sweep) -> Sweep:
    for value, why in sweep.unfinished.items():
        checks.warn("sweep: %s=%s is missing: %s", sweep.field, value, why)
    return sweep
