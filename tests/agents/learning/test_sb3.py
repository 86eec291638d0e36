"""Stock Stable-Baselines3 on the environment, and our VecEnv and DQN within it."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from cells import random_legal
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import agents
from agents import Settings
from agents.learning import models
from agents.learning.heads import ILLEGAL
from nomagym import Scenario

SMALL = Scenario(devices=(4, 3, 3), subcarriers=5)
ID = "nomagym:NomaSlice-v0"


def test_the_checker_only_remarks_that_requests_is_a_table():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(gym.make(ID))
    assert all("requests has an unconventional shape" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [(PPO, {"n_steps": 64}), (MaskablePPO, {"n_steps": 64}), (DQN, {"buffer_size": 500})],
)
def test_stock_algorithms_need_no_wrapper(algorithm, options):
    model = algorithm("MultiInputPolicy", gym.make(ID), seed=0, **options).learn(128)
    assert model.num_timesteps == 128
    assert max(episode["r"] for episode in model.ep_info_buffer) > 0


@pytest.mark.parametrize("kind", [DummyVecEnv, SubprocVecEnv])
def test_masks_pass_through_wrapped_environments(kind):
    env = make_vec_env(
        lambda: gym.make(ID, scenario=SMALL, on_illegal="raise"),
        n_envs=2,
        wrapper_class=gym.wrappers.RecordEpisodeStatistics,
        wrapper_kwargs={"stats_key": "statistics"},
        vec_env_cls=kind,
    )
    assert MaskablePPO("MultiInputPolicy", env, n_steps=32, seed=0).learn(64).ep_info_buffer
    env.close()


def test_our_vec_env_matches_the_dummy_one():
    ours = agents.make_vec_env(3, SMALL)
    dummy = DummyVecEnv([lambda: gym.make(ID, scenario=SMALL)] * 3)
    ours.seed(4)
    dummy.seed(4)
    assert data_equivalence(ours.reset(), dict(dummy.reset()), exact=True)
    rng, ends = np.random.default_rng(0), 0
    for _ in range(40):
        assert (get_action_masks(ours) == get_action_masks(dummy)).all()
        actions = random_legal(get_action_masks(ours), rng)
        mine, theirs = ours.step(actions), dummy.step(actions)
        assert data_equivalence(mine[:3], (dict(theirs[0]), *theirs[1:3]), exact=True)
        for n in np.flatnonzero(mine[2]):
            key, ends = "terminal_observation", ends + 1
            assert data_equivalence(mine[3][n][key], theirs[3][n][key], exact=True)
    assert ends > 6
    assert ours.get_attr("tti") == dummy.get_attr("tti")
    assert not ours.has_attr("nothing")


@pytest.mark.parametrize("policy", ["shared", "mlp"])
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_training_takes_no_illegal_action(algo, policy):
    env = agents.make_vec_env(4, SMALL, on_illegal="raise")
    model = models.build(Settings(algo=algo, policy=policy, envs=4, batch_size=32), env)
    model.learn(600, log_interval=None)
    assert all(torch.isfinite(parameter).all() for parameter in model.policy.parameters())


@pytest.mark.parametrize("policy", ["shared", "mlp"])
def test_dqns_target_uses_the_next_states_mask(policy):
    settings = Settings(algo="dqn", policy=policy, envs=4)
    model = models.build(settings, agents.make_vec_env(4, SMALL)).learn(120, log_interval=None)
    batch = model.replay_buffer.sample(200)
    going = batch.dones[:, 0] == 0
    mask = batch.next_observations["action_mask"].bool()
    q_values = model.q_net_target(batch.next_observations)
    assert (q_values[~mask] < ILLEGAL / 100).all()
    assert (q_values[mask].abs() < 100).all()
    # The stored successor is the true one: the granted request is gone from it.
    granted = going & (batch.actions[:, 0] < 14)
    assert granted.sum() > 50
    assert not mask.gather(1, batch.actions)[granted].any()
    assert batch.observations["action_mask"].gather(1, batch.actions).all()
