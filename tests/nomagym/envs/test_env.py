import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import oracle
import pytest
from cells import POWERS, SEEDS, device, random_episode, random_legal, replay, ttis, unit_cell
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given

import baselines
from nomagym import InputError, Scenario, verify


def make(**arguments):
    return gym.make("NomaSlice-v0", **arguments).unwrapped


@pytest.mark.parametrize("power", ["given", "minimal"])
def test_gymnasiums_checker_passes_without_a_warning(power):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", module="matplotlib|pyparsing")  # old with new ones
        check_env(make(power=power, scenario=Scenario(devices=(3, 3, 3), subcarriers=4)))


@given(ttis(), POWERS, SEEDS)
def test_episodes_are_sound_and_the_return_is_the_objective(tti, power, seed):
    env, total = make(tti=tti, power=power), 0.0
    for _, observation, reward, _ in random_episode(env, seed):
        total += reward
        assert observation in env.observation_space
        assert verify(tti, env.allocation) == []
        assert total == pytest.approx(env.allocation.objective)


@given(ttis(most=5), POWERS, SEEDS)
def test_the_mask_and_the_episodes_end_are_exact(tti, power, seed):
    env, columns = make(tti=tti, power=power), [[]]
    for action, observation, _, done in random_episode(env, seed):
        if action is not None:
            moving = action == len(tti.requests)
            columns[-1] += [] if moving else [tti.requests[action]]
            if moving or not any(oracle.mask(tti, power, columns)):
                columns.append([])
            over = len(columns) > tti.subcarriers or not any(oracle.mask(tti, power, columns))
            assert done == over
        expected = [False] * len(tti.requests) if done else oracle.mask(tti, power, columns)
        assert observation["action_mask"].tolist() == [*expected, True]
        assert env.action_masks().tolist() == [*expected, True]


@given(ttis(most=2), POWERS)
def test_every_feasible_allocation_can_be_played(tti, power):
    everything = list(oracle.allocations(tti, power, every_packing=True))
    actions = [baselines.to_actions(tti, allocation, power) for allocation in everything]
    for index in range(len(everything) - 1, -1, -max(len(everything) // 5, 1)):
        total, played = replay(tti, actions[index], power)
        assert total == pytest.approx(everything[index].objective)
        powers = {grant[:2]: grant.power_w for grant in everything[index].grants}
        assert {g[:2]: g.power_w for g in played.grants} == pytest.approx(powers, rel=1e-9, abs=0)


def test_a_budget_that_fits_exactly_is_not_lost_to_rounding():
    weak = [device(f"C{i}", False, down=(100, 1)) for i in range(18)]
    tti = unit_cell(weak, subcarriers=18, bs_power_w=1.0, rho=1.5)  # 12 x 1.5 / 18 = 1
    assert len(replay(tti, list(range(12)), "given")[1].admitted) == 12


SMALL = unit_cell(
    [
        device("A1", True, up=(0.5, 1), down=(1, 1)),
        device("B1", False, up=(1, 7)),
        device("B2", False, up=(1, 1)),
        device("B3", True, up=(1, 1)),
        device("B4", False, up=(0.01, 1)),
        device("C1", True, down=(0.105, 1)),
    ],
    subcarriers=5,
)


@pytest.mark.parametrize(
    ("before", "action", "reason"),
    [
        ([0], 0, "already granted"),
        ([0], 1, "Lemma 3"),
        ([0], 3, "same set"),
        ([], 4, "not servable"),
        ([0], 5, "other link"),
        ([5], 6, "power budget"),
    ],
)
def test_illegal_actions_move_on_or_say_why(before, action, reason):
    lenient, strict, passing = make(tti=SMALL), make(tti=SMALL, on_illegal="raise"), make(tti=SMALL)
    for env in (lenient, strict, passing):
        env.reset()
        for step in before:
            assert not env.step(step)[4]["illegal_action"]
    with pytest.raises(InputError, match=reason):
        strict.step(action)
    observation, reward, _, _, info = lenient.step(action)
    assert (reward, info["illegal_action"]) == (0, True)
    assert data_equivalence(observation, passing.step(7)[0])
    assert data_equivalence(observation, strict.step(7)[0])


@pytest.mark.parametrize("action", [-1, 8, 1.5, "0", None])
def test_actions_outside_the_space_are_errors(action):
    env = make(tti=SMALL)
    env.reset()
    with pytest.raises(InputError, match="action must be"):
        env.step(action)


def test_a_half_served_device_earns_nothing_and_its_partner_needs_less_power():
    tti = unit_cell([device("A1", True, (1, 1), (1, 1)), device("C1", False, down=(1, 2))], 1)
    total, allocation = replay(tti, [1, 2], "minimal")
    assert (total, allocation.admitted) == (0.1, ("C1",))
    assert [grant.power_w for grant in allocation.grants] == [pytest.approx(2)]


def test_reset_takes_any_tti_that_fits_and_then_returns_to_the_scenario():
    env = make()
    first, _ = env.reset(seed=5)
    assert env.tti == Scenario().sample(5)
    observation, info = env.reset(options={"tti": SMALL})
    assert not info["action_mask"][7:-1].any()
    assert not observation["requests"][7:].any()
    for action in baselines.to_actions(SMALL, baselines.solve(SMALL, "ilp"), move_on=80):
        assert not env.step(action)[4]["illegal_action"]
    assert env.allocation.objective == oracle.optimum(SMALL, "given")[0]
    assert data_equivalence(env.reset(seed=5)[0], first, exact=True)
    with pytest.raises(InputError, match="320 requests"):
        env.reset(options={"tti": Scenario.load("dense").sample(0)})


def test_a_sampled_tti_is_the_one_being_played():
    env = make(scenario="tight")
    env.reset(seed=1)
    observation, _ = env.reset()
    assert data_equivalence(observation, make(tti=env.tti).reset()[0], exact=True)


def test_a_cell_without_devices_ends_at_once():
    assert replay(unit_cell([], 3), [0], "given")[0] == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(clone):
    env, rng = gym.make("NomaSlice-v0"), np.random.default_rng(0)
    observation, twin = env.reset(seed=0)[0], None
    for step in range(150):
        twin = clone(env) if step == 10 else twin
        action = random_legal(observation["action_mask"], rng)
        result = env.step(action)
        assert twin is None or data_equivalence(result, twin.step(action), exact=True)
        observation = result[0]
        if result[2]:
            observation = env.reset()[0]
            assert data_equivalence(observation, twin.reset()[0], exact=True)


def test_render_modes():
    frames = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = make(tti=SMALL, render_mode=mode)
        env.reset()
        empty = env.render()
        env.step(3)
        frames[mode] = empty, env.render()
        env.close()
    assert "B3" in frames["ansi"][1]
    assert "B3" not in frames["ansi"][0]
    assert frames["rgb_array"][1].shape == (480, 960, 3)
    assert (frames["rgb_array"][0] != frames["rgb_array"][1]).any()
    assert frames["human"] == (None, None)


@pytest.mark.parametrize("argument", ["scenario", "power", "on_illegal"])
def test_unknown_arguments_are_named(argument):
    with pytest.raises(InputError, match=f"unknown {argument} 'nope'"):
        make(**{argument: "nope"})
