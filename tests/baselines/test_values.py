"""The exact values of states and actions, against a separate program and exhaustive search."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from cells import DATA, FORMULAS, POWERS, SEEDS, examples, random_legal, ttis, weighted_ttis
from hypothesis import given, settings, strategies as st
from own_physics import SMALL, Thrifty, cluster_ttis

import baselines
from baselines.values import states
from nomagym import TTI, InputError, Scenario

CASES = list(
    map(json.loads, (DATA / "action_values.jsonl").read_text(encoding="utf-8").splitlines())
)


def after(actions, tti, power):
    env = gym.make("NomaSlice-v0", tti=tti, power=power, on_illegal="raise")
    env.reset()
    for action in actions:
        env.step(action)
    return env


def searched(env, known):
    """Every action's value, by trying them all. The same grants by sub-carrier are one state."""
    values = np.full(env.action_space.n, -np.inf)
    for action in env.action_masks().nonzero()[0]:
        fork = env.fork()
        seen, reward, done, _, _ = fork.step(action)
        key = (
            seen["requests"].tobytes()
            + seen["cell"].tobytes()
            + repr(fork.allocation.admitted).encode()
        )
        if not done and key not in known:
            known[key] = searched(fork, known).max()
        values[action] = reward + (0 if done else known[key])
    return values


def assert_exact_along_an_episode(env, seed):
    env, rng, known, done = env.unwrapped, np.random.default_rng(seed), {}, False
    env.reset()
    while not done:
        expected = searched(env, known)
        assert baselines.action_values(env) == pytest.approx(expected, 1e-8, 1e-12)
        assert baselines.state_value(env) == pytest.approx(expected.max(), 1e-8, 1e-12)
        best = states.bounds_of(env._episodes, True, expected.max()).best_actions()
        assert best == np.isclose(expected, expected.max(), 1e-10, 1e-12).nonzero()[0].tolist()
        done = env.step(random_legal(env.action_masks(), rng))[2]
    assert (baselines.state_value(env), baselines.action_values(env).max()) == (0, 0)


def test_the_values_are_those_of_a_separate_program(caplog):
    for case in CASES:
        env = after(case["actions"], TTI.from_dict(case["tti"]), case["power"])
        expected = [-np.inf if value is None else value for value in case["values"]]
        assert baselines.action_values(env) == pytest.approx(expected)
        assert baselines.state_value(env) == pytest.approx(max(expected))
    assert caplog.text == ""


def few_subcarriers(tti, **changes):
    return dataclasses.replace(tti, subcarriers=min(tti.subcarriers, 3), **changes)


@pytest.mark.parametrize("uses_the_rule", [True, False])
@settings(max_examples=examples(80))
@given(tti=st.one_of(ttis(2), weighted_ttis(2)), power=POWERS, seed=SEEDS)
def test_values_of_weights_are_those_of_exhaustive_search(uses_the_rule, tti, power, seed):
    with pytest.MonkeyPatch.context() as patch:
        if not uses_the_rule:  # it is right so often that it would hide a fault of the program
            patch.setattr(
                "baselines.values.of_weights.by_the_rule", lambda batch, _: np.zeros(batch.size)
            )
        assert_exact_along_an_episode(after([], few_subcarriers(tti), power), seed)


@settings(max_examples=examples(80))
@given(ttis(2), st.sampled_from(FORMULAS), POWERS, SEEDS)
def test_so_are_those_of_a_utility_also_one_that_falls(tti, formula, power, seed):
    assert_exact_along_an_episode(after([], few_subcarriers(tti, utility=formula), power), seed)


@settings(max_examples=examples(60))
@given(cluster_ttis(), SEEDS)
def test_so_are_those_under_a_physics(problem, seed):
    assert_exact_along_an_episode(gym.make("NomaCluster-v0", tti=problem), seed)


@pytest.mark.parametrize(
    ("scenario", "power"),
    [
        ("paper", "given"),
        ("tight", "minimal"),
        (Scenario.load("tight").replace(utility=FORMULAS[0]), "given"),
    ],
)
def test_in_a_whole_cell_the_best_actions_lead_to_the_optimum(scenario, power):
    env = gym.wrappers.FlattenObservation(gym.make("NomaSlice-v0", scenario=scenario, power=power))
    env.reset(seed=1)
    best = baselines.solve(env.unwrapped.tti, baselines.CEILING[power]).objective
    earned, done = 0.0, False
    while not done:
        value = baselines.state_value(env)
        assert earned + value == pytest.approx(best)
        bounds = states.bounds_of(env.unwrapped._episodes, True, value)
        _, reward, done, _, _ = env.step(bounds.best_actions()[-1])
        earned += reward
    assert earned == pytest.approx(best)


def test_the_environment_is_left_as_it_is():
    asked, left_alone = (gym.make("NomaSlice-v0", scenario="tight") for _ in range(2))
    for env in (asked, left_alone):
        action = env.reset(seed=2)[1]["action_mask"].argmax()
    baselines.action_values(asked)
    one, other = asked.step(action), left_alone.step(action)
    assert all((one[0][key] == other[0][key]).all() for key in one[0])


def test_a_value_that_is_not_proven_comes_with_a_warning(caplog):
    env = gym.make("NomaCluster-v0", scenario="triples")
    env.reset(seed=1)
    assert baselines.state_value(env, time_limit=1e-4) > 0
    assert "is not proven" in caplog.text
    env = gym.make("NomaSlice-v0")
    mask = env.reset(seed=0)[1]["action_mask"]
    assert (np.isfinite(baselines.action_values(env, time_limit=1e-4)) == mask).all()
    assert "are not proven" in caplog.text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make("NomaTraffic-v0"), "timeline's future"),
        (lambda: gym.make("NomaEnergy-v0"), "timeline's future"),
        (lambda: gym.make_vec("NomaSlice-v0", 2), "must be one"),
        (
            lambda: gym.make("NomaCluster-v0", scenario=SMALL.replace(physics=Thrifty)),
            "has its own",
        ),
    ],
)
def test_what_has_no_exact_values_is_refused(make, message):
    env = make()
    env.reset(seed=0)
    for function in (baselines.state_value, baselines.action_values):
        with pytest.raises(InputError, match=message):
            function(env)
