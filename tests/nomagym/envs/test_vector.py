import copy

import gymnasium as gym
import numpy as np
import pytest
from cells import random_legal
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from nomagym import InputError, Scenario, verify
from nomagym.vector import NomaSliceVectorEnv

SMALL = Scenario(devices=(4, 3, 3), subcarriers=5)


def make(count=4, **arguments):
    return gym.make_vec("NomaSlice-v0", num_envs=count, **{"scenario": SMALL, **arguments})


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"power": "minimal", "scenario": "tight"},
        {"scenario": SMALL.replace(channel="indoor-factory")},
        {"max_episode_steps": 4},
    ],
)
def test_the_batch_plays_exactly_the_episodes_of_single_environments(mode, arguments):
    native = make(autoreset_mode=mode, **arguments)
    singles = make(vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert isinstance(native, NomaSliceVectorEnv)
    assert native.metadata["autoreset_mode"] == mode
    assert native.observation_space == singles.observation_space
    result, rng, episodes = native.reset(seed=7), np.random.default_rng(0), 0
    assert data_equivalence(result, singles.reset(seed=7), exact=True)
    for step in range(120):
        mask = result[0]["action_mask"]
        actions = random_legal(mask | (step % 7 == 0), rng)  # now and then an illegal one
        result = native.step(actions)
        assert data_equivalence(result, singles.step(actions), exact=True)
        ended = result[2] | result[3]
        episodes += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            result = native.reset(options={"reset_mask": ended})
            assert data_equivalence(result[0], singles.reset(options={"reset_mask": ended})[0])
    assert episodes >= 8
    seeds = [3, None, 1, None]
    assert data_equivalence(native.reset(seed=seeds), singles.reset(seed=seeds), exact=True)


@pytest.mark.parametrize("env", [make(), gym.make("NomaSlice-v0", scenario=SMALL)], ids=str)
def test_returned_arrays_are_the_callers_own(env):
    rng, results = np.random.default_rng(0), [env.reset(seed=0)]
    copies = [copy.deepcopy(results[0])]
    for _ in range(30):
        results.append(env.step(random_legal(results[-1][0]["action_mask"], rng)))
        copies.append(copy.deepcopy(results[-1]))
    assert data_equivalence(tuple(results), tuple(copies), exact=True)
    results[-1][0]["action_mask"][:] = results[-1][-1]["action_mask"][:] = 0
    assert env.unwrapped.action_masks().any()


def test_gymnasiums_vector_wrappers_work():
    env = wrappers.DictInfoToList(
        wrappers.FlattenObservation(
            wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(make()))
        )
    )
    _, infos = env.reset(seed=0)
    rng, finished = np.random.default_rng(0), 0
    for _ in range(40):
        masks = np.array([info["action_mask"] for info in infos])
        observation, _, terminated, _, infos = env.step(random_legal(masks, rng))
        assert observation in env.observation_space
        for n in np.flatnonzero(terminated):
            tti, allocation = env.unwrapped.ttis[n], env.unwrapped.allocations[n]
            assert infos[n]["episode"]["r"] == pytest.approx(allocation.objective)
            assert verify(tti, allocation) == []
            finished += 1
    assert finished > 8


@pytest.mark.parametrize("actions", [[0, 0], [0, 0, 0, 15], [0, 0, 0, -1], [0.0] * 4])
def test_bad_actions_are_refused_and_change_nothing(actions):
    env = make()
    masks = env.reset(seed=0)[1]["action_mask"]
    with pytest.raises(InputError, match="actions must be 4 integers"):
        env.step(np.array(actions))
    assert (env.action_masks() == masks).all()


def test_a_strict_batch_names_the_environment():
    env = make(on_illegal="raise")
    actions = env.reset(seed=0)[1]["action_mask"].argmax(1)
    env.step(actions)
    with pytest.raises(InputError, match=r"environment 0: .* already granted"):
        env.step(actions)
