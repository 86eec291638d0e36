import dataclasses
import json

import numpy as np
import oracle
import pytest
from cells import DATA, KNOWN, POWERS, SEEDS, examples, random_legal, ttis, weighted_ttis
from hypothesis import given, settings

import baselines
from baselines.heuristics.priced import critic_values
from baselines.heuristics.priced.scheduler import settled_devices
from nomagym import TTI, Scenario, verify
from nomagym.compiled import NONE, TTIBatch

RULES = pytest.mark.parametrize(
    ("name", "exact"), [("priced", "ilp"), ("priced-minimal", "optimal")]
)


@RULES
def test_priced_is_within_a_hair_of_the_known_optima(name, exact):
    cells = [TTI.from_dict(case["tti"]) for case in KNOWN]
    found = [baselines.solve(tti, name) for tti in cells]
    assert not any(map(verify, cells, found))
    assert found == [baselines.solve(tti, name) for tti in cells]
    best = sum(case["expected"][exact]["objective"] for case in KNOWN)
    assert 0.999 * best <= sum(allocation.objective for allocation in found) <= best + 1e-9


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_device_weights_of_any_scale(scale):
    totals, rng = np.zeros(2), np.random.default_rng(0)
    for tti in map(Scenario.load("tight").sample, range(15)):
        devices = [dataclasses.replace(d, weight=scale * rng.random()) for d in tti.devices]
        tti = dataclasses.replace(tti, devices=devices)
        totals += [baselines.solve(tti, name).objective for name in ("priced", "ilp")]
    assert 0.995 < totals[0] / totals[1] <= 1 + 1e-9


@given(ttis(most=2) | weighted_ttis(most=2))
def test_priced_minimal_is_between_priced_and_an_exhaustive_search(tti):
    found = baselines.solve(tti, "priced-minimal")
    best = oracle.optimum(tti, "minimal")[0]
    assert verify(tti, found) == []
    assert baselines.solve(tti, "priced").objective <= found.objective <= best + 1e-9
    assert found.objective >= 0.995 * best


@settings(max_examples=examples(50))
@given(ttis(most=2) | weighted_ttis(most=2))
def test_the_prices_settle_only_what_every_good_answer_agrees_on(tti):
    weight = baselines.solve(tti, "priced").objective
    settled = settled_devices(tti, weight)
    for answer in oracle.allocations(tti, "minimal"):
        if answer.objective >= weight:
            assert {name: name in answer.admitted for name in settled} == settled


def test_priced_minimal_takes_priorities_and_a_utility_and_is_the_least_that_optimal_gives():
    tti = Scenario.load("tight").sample(0)
    only_c = [float(device.slice == "C") for device in tti.devices]
    found, best = (
        baselines.solve(tti, n, priorities=only_c) for n in ("priced-minimal", "optimal")
    )
    assert oracle.counts_of(tti, found)[2] == oracle.counts_of(tti, best)[2]
    fair = dataclasses.replace(tti, utility="min(a, b, 2*c)")
    found = baselines.solve(fair, "priced-minimal")
    assert (verify(fair, found), found.objective) == (
        [],
        baselines.solve(fair, "optimal").objective,
    )
    hurried = baselines.solve(tti, "optimal", time_limit=1e-6)
    assert hurried.objective >= baselines.solve(tti, "priced-minimal").objective


def test_a_large_cell():
    tti = Scenario(devices=(700, 700, 700), subcarriers=500, bs_power_dbm=40).sample(0)
    found = baselines.solve(tti, "priced")
    assert verify(tti, found) == []
    assert found.objective > 0.99 * baselines.solve(tti, "ilp").objective


def best_to_come(batch):
    """The best return from a state, by trying every action."""
    if batch.done()[0]:
        return 0.0
    returns = []
    for action in batch.observe()["action_mask"][0].nonzero()[0]:
        after = batch.copies(np.array([0]))
        returns.append(after.play(np.array([action]))[0][0] + best_to_come(after))
    return max(returns)


@settings(max_examples=examples(40))
@given(ttis(most=1) | weighted_ttis(most=1), SEEDS, POWERS)
def test_regrets_are_what_each_step_puts_out_of_reach(tti, seed, power):
    batch, rng = TTIBatch.of(tti, power), np.random.default_rng(seed)
    start, actions, rewards, reach = batch.copies(np.array([0])), [], [], [best_to_come(batch)]
    while not batch.done()[0]:
        actions.append(random_legal(batch.observe()["action_mask"], rng))
        rewards.append(batch.play(actions[-1])[0][0])
        reach.append(best_to_come(batch))
    played = np.array([[*np.concatenate(actions), NONE]])
    lost = critic_values.regrets(start.state, played, np.array([sum(rewards)]))
    assert lost[0, :-1] == pytest.approx(-np.diff(reach) - rewards, abs=1e-6)


@settings(max_examples=examples(20))
@given(ttis(most=1) | weighted_ttis(most=1), SEEDS)
def test_a_plan_that_is_kept_from_step_to_step_adds_the_most_that_is_within_reach(tti, seed):
    batch, rng = TTIBatch.of(tti, "given"), np.random.default_rng(seed)
    plans, expected = np.zeros(batch.requests.shape, bool), np.array([np.inf])
    while not batch.done()[0]:
        found = critic_values.within_reach(batch.state, plans, expected)
        assert found[0] == pytest.approx(best_to_come(batch), abs=1e-6)
        expected = found - batch.play(random_legal(batch.observe()["action_mask"], rng))[0]


@settings(max_examples=examples(40))
@given(weighted_ttis(most=2))
def test_contributions_are_what_the_optimum_would_lose(tti):
    batch, best = TTIBatch.of(tti, "given"), oracle.optimum(tti, "given")[0]
    added = critic_values.contributions(batch.state)[1][0]
    for index, device in enumerate(tti.devices):
        idle = [dataclasses.replace(d, ttis_left=0) if d is device else d for d in tti.devices]
        without = oracle.optimum(dataclasses.replace(tti, devices=idle), "given")[0]
        assert added[index] == pytest.approx(best - without, abs=1e-6)


def test_priced_finds_a_device_that_displaces_all_the_others():
    tti = TTI.from_dict(json.loads((DATA / "priced_gap.json").read_text(encoding="utf-8")))
    assert baselines.solve(tti, "priced").objective == pytest.approx(
        oracle.optimum(tti, "given")[0]
    )


def test_priced_finds_an_optimum_that_only_its_branch_and_bound_reaches():
    """That search loses it if compiled code frees the sack while it is still in use."""
    tti = TTI.from_dict(json.loads((DATA / "priced_branching.json").read_text(encoding="utf-8")))
    optimum = baselines.solve(tti, "ilp").objective
    assert baselines.solve(tti, "priced").objective == pytest.approx(optimum)


@given(ttis(most=5), SEEDS)
def test_priced_is_within_a_hundredth_on_small_cells_with_weights_far_apart(tti, seed):
    rng = np.random.default_rng(seed)
    devices = [dataclasses.replace(d, weight=10 ** rng.uniform(-3, 3)) for d in tti.devices]
    tti = dataclasses.replace(tti, devices=devices)
    found = baselines.solve(tti, "priced")
    assert verify(tti, found) == []
    assert found.objective >= 0.99 * baselines.solve(tti, "ilp").objective
    for device in devices:
        if oracle.feasible(tti, "given", [[(device, link)] for link in device.links]):
            assert found.objective >= device.weight * (1 - 1e-11)
