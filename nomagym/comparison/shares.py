"""Shares of a ceiling and paired differences, with their intervals, on one task or on several.

Every table of `compare`, `sweep` and `score` gets its figures here.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from nomagym.basics.arrays import Flags, Floats
from nomagym.comparison.intervals import Estimate, estimate, ratio


class Tally(NamedTuple):
    """One method's objectives on one task, by training seed and problem.

    Attributes:
        own: the objectives. A problem with no valid answer has 0.
        best: those of the ceiling. It is the same array if the method is the ceiling.
        answered: where the method has a valid answer.
        least: the least that its share can be.
        most: the most that it can be.
    """

    own: Floats
    best: Floats
    answered: Flags
    least: float
    most: float


def share(tasks: Sequence[Tally]) -> Estimate:
    """The mean over the tasks of the method's total objective over the ceiling's."""
    mean, own_errors, ceiling_errors = _share_and_errors(tasks)
    return estimate(mean, own_errors, ceiling_errors).within(*_limits(tasks))


def difference_in_share(first: Sequence[Tally], second: Sequence[Tally]) -> Estimate:
    """One method's share less another's, paired problem by problem."""
    mean, own_errors, ceiling_errors = _share_and_errors(first)
    other_mean, other_errors, other_ceiling_errors = _share_and_errors(second)
    ceiling_errors += [-table for table in other_ceiling_errors]
    found = estimate(mean - other_mean, own_errors, [-t for t in other_errors], ceiling_errors)
    (least, most), (other_least, other_most) = _limits(first), _limits(second)
    return found.within(least - other_most, most - other_least)


def objective(tally: Tally) -> Estimate:
    """The method's mean objective."""
    most = tally.most * _largest_objective(tally)
    return estimate(tally.own.mean(), tally.own).within(tally.least, most)


def difference_in_objective(first: Tally, second: Tally) -> Estimate:
    """One method's mean objective less another's, paired problem by problem."""
    errors = [0 * first.own] if first is second else [first.own, -second.own]
    found = estimate(first.own.mean() - second.own.mean(), *errors)
    return found.within(-_most_lead(second, first), _most_lead(first, second))


def by_problem(tally: Tally) -> Floats:
    """The method's share on each problem."""
    return ratio(tally.own, tally.best[0]) * tally.answered


def exact(tasks: Sequence[Tally]) -> float:
    """The fraction of the problems on which the method reaches the ceiling."""
    return statistics.fmean((by_problem(tally) >= 1 - 1e-9).mean() for tally in tasks)


def _share_and_errors(tasks: Sequence[Tally]) -> tuple[float, list[Floats], list[Floats]]:
    """The mean share; and by task, the method's and the ceiling's parts in its error."""
    shares, own_errors, ceiling_errors = [], [], []
    fewest = min(tally.own.shape[1] for tally in tasks)
    for own, best, *_ in tasks:
        shares.append(float(ratio(own.mean(), best.mean())))
        # To first order, the error of a ratio of means is that of own − share × best.
        scale = 0.0 if own is best else 1 / (best.mean() or math.inf) / len(tasks)
        own_errors.append(_in_sets(own * scale, fewest))
        ceiling_errors.append(_in_sets(-shares[-1] * best * scale, fewest))
    return round(statistics.fmean(shares), 12), own_errors, ceiling_errors


def _in_sets(table: Floats, count: int) -> Floats:
    """Beside a task of 50 timelines, 200 TTIs count as 50 sets of four."""
    means: Floats = table.reshape(len(table), -1, count).mean(1)
    return means


def _limits(tasks: Sequence[Tally]) -> tuple[float, float]:
    return min(tally.least for tally in tasks), max(tally.most for tally in tasks)


def _largest_objective(tally: Tally) -> float:
    """The high end of the interval of the ceiling's own mean."""
    return estimate(tally.best.mean(), tally.best).high


def _most_lead(ahead: Tally, behind: Tally) -> float:
    """The most by which one method's mean objective can exceed another's."""
    least = 1.0 if behind.own is behind.best else behind.least
    return (ahead.most - least) * _largest_objective(ahead)
