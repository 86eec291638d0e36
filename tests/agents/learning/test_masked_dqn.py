"""`agents.MaskedDQN`, as a user's own script would use it."""

import gymnasium as gym
import pytest
import torch
from stable_baselines3.common.vec_env import VecNormalize

import agents
from nomagym import InputError, Scenario, from_policy

CELL = Scenario(devices=(3, 3, 3), subcarriers=4)
QUICK = {"learning_starts": 32, "buffer_size": 500, "batch_size": 16, "seed": 0}


@pytest.mark.parametrize("policy", [None, "MultiInputPolicy"])
def test_it_acts_legally_is_recorded_and_goes_on_from_its_file(policy, tmp_path):
    env = gym.make("NomaSlice-v0", scenario=CELL, on_illegal="raise")
    model = agents.MaskedDQN(policy, env, temperature=0.5, **QUICK)
    model.learn(160, agents.Recorder(tmp_path / "dqn", CELL, count=2).callback(every=64))
    assert len(agents.curves(tmp_path / "dqn").methods["dqn"]) == 4
    model.save(tmp_path / "model")
    loaded = agents.MaskedDQN.load(tmp_path / "model")
    ttis = [CELL.sample(seed) for seed in range(3)]
    assert list(map(from_policy(loaded), ttis)) == list(map(from_policy(model), ttis))
    assert loaded.temperature == 0.5
    loaded.set_env(env)
    before = [parameter.clone() for parameter in loaded.q_net.parameters()]
    loaded.learn(96, reset_num_timesteps=False)
    assert not all(map(torch.equal, before, loaded.q_net.parameters()))


def test_it_needs_only_an_environment():
    model = agents.MaskedDQN(agents.make_vec_env(2, "traffic"), policy_kwargs={"width": 16})
    assert isinstance(model.q_net.network, agents.SharedNetwork)
    assert (model.q_net.network.key.in_features, model.gamma) == (16, 1)


def test_what_it_cannot_use_is_refused_before_the_first_step():
    normalised = VecNormalize(agents.make_vec_env(2, CELL), norm_obs_keys=["cell", "requests"])
    for arguments, message in (
        ({}, "env must be given"),
        ({"env": gym.make("NomaEnergy-v0")}, "discrete actions"),
        ({"env": gym.make("NomaSlice-v0", observe_mask=False)}, "observe_mask"),
        ({"env": gym.make("NomaSlice-v0"), "policy_kwargs": {"net_arch": [8]}}, "net_arch"),
        ({"env": normalised}, "normalised"),
    ):
        with pytest.raises(InputError, match=message):
            agents.MaskedDQN(**arguments, **QUICK).learn(8)
