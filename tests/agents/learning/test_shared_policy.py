"""`SharedPolicy` uses all that it is given, or refuses it by name."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import QRDQN, TRPO, MaskablePPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.distributions import kl_divergence
from stable_baselines3.common.vec_env import VecNormalize

import agents
from nomagym import InputError, Scenario, Traffic

CELL = Scenario(devices=(4, 3, 3), subcarriers=4)
TRAFFIC = Traffic(scenario=CELL, ttis=6)
ENERGY = Traffic.load("energy").replace(devices=(4, 4, 4), subcarriers=2, ttis=8)
SHORT = {"n_steps": 8, "batch_size": 8, "seed": 0}


def batch(scenario, count=1):
    options = {} if scenario is ENERGY else {"observe_mask": False}
    return agents.make_vec_env(count, scenario, **options)


@pytest.mark.parametrize("scenario", [CELL, TRAFFIC, ENERGY], ids=["tti", "traffic", "energy"])
@pytest.mark.parametrize(("count", "keys"), [(1, None), (4, None), (4, ["cell"])])
def test_normalised_observations_are_refused_before_the_first_step(scenario, count, keys):
    env = VecNormalize(batch(scenario, count), norm_obs_keys=keys)
    model = (PPO if scenario is ENERGY else MaskablePPO)(agents.SharedPolicy, env, **SHORT)
    with pytest.raises(InputError, match="must not be normalised"):
        model.learn(8)
    assert model.num_timesteps == 0
    model.set_env(VecNormalize(batch(scenario, count), norm_obs=False))
    assert model.learn(8).num_timesteps == 8 * count


def test_the_network_alone_refuses_to_train_on_them():
    env = VecNormalize(batch(ENERGY))
    with pytest.raises(InputError, match="must not be normalised"):
        agents.SharedNetwork(env.observation_space)(env.reset())


class OwnNetwork(agents.SharedPolicy):
    def make_network(self):
        network = agents.SharedNetwork(self.observation_space, self.net_arch[0])
        return torch.nn.Sequential(network)


def test_a_further_key_or_an_option_that_would_be_ignored_is_refused():
    plain = gym.make("NomaSlice-v0", scenario=CELL)
    space = gym.spaces.Dict({**plain.observation_space, "mine": gym.spaces.Box(0, 1, (1,))})
    env = wrappers.TransformObservation(plain, lambda o: o | {"mine": np.zeros(1, "f")}, space)
    for where, options, name in (
        (env, {}, "the key 'mine'"),
        (plain, {"net_arch": [8]}, "net_arch"),
        (plain, {"activation_fn": torch.nn.ELU}, "activation_fn"),
    ):
        with pytest.raises(InputError, match=name):
            MaskablePPO(agents.SharedPolicy, where, policy_kwargs=options, **SHORT).learn(8)
    own = MaskablePPO(OwnNetwork, env, policy_kwargs={"net_arch": [8]}, **SHORT).learn(8)
    assert own.num_timesteps == 8


@pytest.mark.parametrize(
    ("algorithm", "scenario"), [(DQN, CELL), (QRDQN, CELL), (SAC, ENERGY), (TD3, ENERGY)]
)
def test_an_off_policy_algorithm_is_told_which_ones_it_serves(algorithm, scenario):
    with pytest.raises(InputError, match="serves MaskablePPO, PPO, A2C and TRPO"):
        algorithm(agents.SharedPolicy, batch(scenario), buffer_size=8)


@pytest.mark.parametrize("scenario", [CELL, ENERGY], ids=["tti", "energy"])
@pytest.mark.parametrize("algorithm", [A2C, PPO, TRPO])
def test_the_algorithms_that_it_names_train_it(algorithm, scenario):
    options = {"n_steps": 8, "seed": 0} if algorithm is A2C else SHORT
    model = algorithm(agents.SharedPolicy, agents.make_vec_env(2, scenario), **options)
    before = model.policy.network.encode.weight.clone()
    assert not model.learn(32).policy.network.encode.weight.equal(before)


def test_continuous_actions_have_one_distribution():
    env = batch(ENERGY, 4)
    policy, other = (PPO(agents.SharedPolicy, env, **SHORT).policy for _ in range(2))
    seen = policy.obs_to_tensor(env.reset())[0]
    actions, _, log_probs = policy(seen)
    distribution = policy.get_distribution(seen)
    _, evaluated, entropy = policy.evaluate_actions(seen, actions)
    torch.testing.assert_close(distribution.log_prob(actions.flatten(1)), log_probs)
    torch.testing.assert_close((evaluated, entropy), (log_probs, distribution.entropy()))
    other.log_std.data += 1
    diverging = kl_divergence(distribution, other.get_distribution(seen)).view(4, -1, 3).any(2)
    assert diverging.tolist() == (seen["devices"][:, :, 4] > 0).tolist()  # those in reach
