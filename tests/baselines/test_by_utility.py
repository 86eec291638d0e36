"""The baselines under a utility, against known regions and exhaustive search."""

import dataclasses
import json

import numpy as np
import oracle
import pytest
from cells import DATA, FAIRNESS, FORMULAS, POWERS, examples, ttis
from hypothesis import given, settings, strategies as st

import baselines
from baselines.exact import by_utility, lazy
from nomagym import TTI, Scenario, verify
from nomagym.basics import seeds

REGIONS = [
    json.loads(line) for line in (DATA / "regions.jsonl").read_text(encoding="utf-8").splitlines()
]
EXACT = {"given": "ilp", "minimal": "optimal", "oma": "oma-optimal"}


def assert_is_optimal(tti, name, best):
    found = baselines.solve(tti, name)
    assert verify(tti, found) == []
    assert (found.proven, found.bound) == (True, found.objective)
    assert found.objective == pytest.approx(best, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("index", range(len(REGIONS)))
def test_the_optimum_is_the_best_below_the_known_corners(index):
    case = REGIONS[index]
    for turn, (power, corners) in enumerate(case["corners"].items()):
        region = {counts for corner in corners for counts in np.ndindex(*np.add(corner, 1))}
        for formula in FORMULAS[(index + turn) % 3 :: 3]:
            tti = TTI.from_dict({**case["tti"], "utility": formula})
            assert_is_optimal(tti, EXACT[power], max(oracle.utility(tti, n) for n in region))


@settings(max_examples=examples(50))
@given(ttis(most=2), st.sampled_from(FORMULAS), st.sampled_from(list(EXACT)), st.booleans())
def test_the_optimum_is_that_of_exhaustive_search(plain, formula, rule, the_long_way):
    tti = dataclasses.replace(plain, utility=formula)
    every = (oracle.counts_of(plain, each) for each in oracle.allocations(plain, rule))
    with pytest.MonkeyPatch.context() as patch:
        if the_long_way:
            patch.setattr(by_utility, "_GOALS_A_PROGRAM", 1)
            patch.setattr(lazy, "LAZY_ABOVE", 0)
        assert_is_optimal(tti, EXACT[rule], max(oracle.utility(tti, counts) for counts in every))


@pytest.mark.parametrize("seconds", [1e-6, 0.01])
def test_a_time_limit_gives_a_feasible_answer_and_a_true_bound(seconds):
    tti = Scenario.load("dense").replace(utility=FORMULAS[0]).sample(0)
    hurried = baselines.solve(tti, "ilp", time_limit=seconds)
    assert verify(tti, hurried) == []
    assert 0 < hurried.objective <= baselines.solve(tti, "ilp").objective <= hurried.bound
    assert seconds > 1e-6 or not hurried.proven


@pytest.mark.parametrize("formula", FORMULAS[:3])
def test_priced_comes_near_the_optimum(formula):
    problems = Scenario.load("tight").replace(utility=formula).held_out(seeds.TEST, 8)
    own, best = (sum(baselines.solve(t, n).objective for t in problems) for n in ("priced", "ilp"))
    assert 0.98 * best <= own <= best + 1e-9


@given(ttis(), st.sampled_from(FORMULAS), POWERS)
def test_every_heuristic_states_the_utility_of_what_it_admits(plain, formula, power):
    tti = dataclasses.replace(plain, utility=formula)
    for name in ("priced", "as-bep", "greedy", "random", "oma"):
        found = baselines.solve(tti, name, power=power)
        assert verify(tti, found) == []
        assert found.objective == pytest.approx(oracle.utility(tti, oracle.counts_of(tti, found)))
        usual = baselines.solve(plain, name, power=power)
        assert found.objective >= 0 if name == "priced" else found.admitted == usual.admitted


def test_priorities_steer_a_solver_in_place_of_the_utility():
    tti = Scenario(utility=FAIRNESS, subcarriers=3).sample(0)
    found = baselines.solve(tti, "ilp", priorities=[int(d.slice == "B") for d in tti.devices])
    assert (oracle.counts_of(tti, found), found.objective, verify(tti, found)) == ([0, 6, 0], 0, [])
