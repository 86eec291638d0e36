"""Simulations in which the true share is known, to see how often an interval holds it."""

import numpy as np
import pytest

from nomagym import TASKS
from nomagym.comparison import shares
from nomagym.suite.results import references
from nomagym.suite.tasks import BUDGET

TRUTH, ROUNDS = 0.8, 1000
T_FOR_5_SEEDS = 2.7764  # from a table of Student's t


def simulated(rng, seeds_by_task, shared, problems=(200, 200, 200, 50)):
    """One method on four tasks. `shared` is the part of a seed's luck that all tasks have."""
    luck = rng.normal(0, 0.03, (max(seeds_by_task), 1))
    tallies = []
    for seeds, count in zip(seeds_by_task, problems, strict=True):
        best = np.full((1, count), 10.0)
        by_seed = shared * luck[:seeds] + (1 - shared) * rng.normal(0, 0.03, (seeds, 1))
        noise = rng.normal(0, 0.05, count) + rng.normal(0, 0.03, (seeds, count))
        own = best * (TRUTH + by_seed + noise)
        tallies.append(shares.Tally(own, best, np.ones(own.shape, bool), 0, 1))
    return tallies


def coverage(estimates, truth):
    return np.mean([each.low <= truth <= each.high for each in estimates])


@pytest.mark.parametrize("shared", [1, 0.5, 0])
@pytest.mark.parametrize("seeds", [3, 5])
def test_a_groups_interval_holds_the_truth_about_95_times_in_100(seeds, shared):
    rng = np.random.default_rng(0)
    estimates = [shares.share(simulated(rng, [seeds] * 4, shared)) for _ in range(ROUNDS)]
    assert 0.93 <= coverage(estimates, TRUTH) <= 0.975


def test_so_does_that_of_a_difference():
    rng = np.random.default_rng(1)
    pairs = [[simulated(rng, [seeds] * 4, 1) for seeds in (5, 5)] for _ in range(ROUNDS)]
    assert 0.93 <= coverage([shares.difference_in_share(*pair) for pair in pairs], 0) <= 0.985


def test_tasks_with_different_numbers_of_seeds_get_no_narrower_interval():
    rng = np.random.default_rng(2)
    estimates = [shares.share(simulated(rng, [5, 4, 4, 3], 1)) for _ in range(ROUNDS)]
    assert coverage(estimates, TRUTH) >= 0.94


def test_a_stored_learners_interval_is_at_least_that_of_its_five_group_scores():
    tasks = BUDGET["budget"]
    for row in references("budget"):
        totals = [[sum(o.objective for o in run) for run in row.runs(task)] for task in tasks]
        by_seed = np.mean(
            [np.divide(t, sum(TASKS[n].ceilings)) for t, n in zip(totals, tasks, strict=True)], 0
        )
        half = T_FOR_5_SEEDS * by_seed.std(ddof=1) / np.sqrt(5)
        share = row.share(tasks)
        assert half - 1e-6 <= share.high - share.mean <= half + 0.003
