"""The learners' curves on the suite, beside the stored ones of the reference learners."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nomagym.basics.arrays import Floats
from nomagym.basics.checks import InputError
from nomagym.suite.results import Learning, Row, reference_curves

OURS = " (reference)"


class MeanCurve(NamedTuple):
    """At each of some steps: the mean share of a learner's seeds, the lowest and the highest."""

    steps: Floats
    mean: Floats
    low: Floats
    high: Floats
    seeds: int


ByTask = dict[str, dict[str, MeanCurve]]  # and then by label


def has_curves(rows: Sequence[Row]) -> bool:
    """Whether any trial has reported."""
    return any(trial.curve for row in rows for trials in row.learning.values() for trial in trials)


def by_task(rows: Sequence[Row], tasks: Sequence[str]) -> ByTask:
    """The curves on those of the `tasks` that have any."""
    learners = {row.name: row.learning for row in rows}
    learners |= {name + OURS: learning for name, learning in reference_curves().items()}
    found: ByTask = {}
    for task in tasks:
        for label, learning in learners.items():
            if reported := [trial for trial in learning.get(task, ()) if trial.curve]:
                found.setdefault(task, {})[label] = _mean_curve(reported)
    if not found:
        raise InputError("there are no learning curves on these tasks")
    return found


def _mean_curve(trials: Sequence[Learning]) -> MeanCurve:
    """Seeds may report at different steps, so each is read off between its own points."""
    curves = [np.array(sorted(trial.curve), np.float64).T for trial in trials]
    steps = np.unique(np.concatenate([own_steps for own_steps, _ in curves]))
    shares = np.array([np.interp(steps, x, y, left=np.nan, right=np.nan) for x, y in curves])
    return MeanCurve(
        steps, np.nanmean(shares, 0), np.nanmin(shares, 0), np.nanmax(shares, 0), len(trials)
    )


def records(curves: ByTask) -> list[dict[str, Any]]:
    """For CSV: a record for each point."""
    found = []
    for task, by_label in curves.items():
        for label, curve in by_label.items():
            for steps, mean, low, high in zip(*(part.tolist() for part in curve[:4]), strict=True):
                point = {"steps": int(steps), "share": mean, "lowest": low, "highest": high}
                found.append({"method": label, "task": task, "seeds": curve.seeds, **point})
    return found
