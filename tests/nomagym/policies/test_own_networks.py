"""A user's own network is scored as it would be deployed."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch import nn

import agents
from nomagym import InputError, Scenario, Traffic, allocate, from_policy

TTI = Scenario.load("tight").sample(0)


class Noisy(nn.Module):
    """It prefers heavy requests, unless dropout hides their weights."""

    def __init__(self):
        super().__init__()
        self.layers = nn.Sequential(nn.BatchNorm1d(1), nn.Dropout(0.5))
        self.frozen = nn.Dropout().eval()

    def forward(self, observation):
        weights = self.layers(torch.as_tensor(observation["requests"][:, 3:4]) + 9)[:, 0]
        scores = torch.cat([weights + 99, torch.zeros(1)])
        return (scores * torch.as_tensor(observation["action_mask"])).argmax()

    def act(self, observation):
        return self.forward(observation)


class Holder:
    def __init__(self, network):
        self.network = network

    def predict(self, observation):
        return self.network(observation)


@pytest.mark.parametrize(
    "wrapped", [lambda m: m, lambda m: m.act, lambda m: lambda seen: m(seen), Holder]
)
def test_a_module_is_played_in_evaluation_mode_and_left_as_it_was(wrapped):
    expected = from_policy(Noisy().eval())(TTI)
    module = Noisy()
    before = {name: value.clone() for name, value in module.state_dict().items()}
    assert from_policy(wrapped(module))(TTI) == expected
    assert all(value.equal(before[name]) for name, value in module.state_dict().items())
    assert (module.training, module.layers[1].training, module.frozen.training) == (
        True,
        True,
        False,
    )
    assert module(gym.make("NomaSlice-v0").reset(seed=0)[0]) >= 0  # no hook is left to switch it
    assert module.layers[0].num_batches_tracked == 1


def test_deterministic_reaches_whatever_declares_it():
    told = set()

    def function(observation, deterministic=False):
        told.add(deterministic)
        return observation["action_mask"].argmax()

    class Module(nn.Module):
        def forward(self, observation, *, deterministic):
            return function(observation, deterministic)

    for policy in (function, Module()):
        for wanted, words in ((True, "takes its best actions"), (False, "samples its actions")):
            told.clear()
            printed = str(agents.compare({"it": from_policy(policy, deterministic=wanted)}, ttis=1))
            assert (told, f"It {words}." in printed) == ({wanted}, True)
    told.clear()
    from_policy(functools.partial(function, deterministic=False))(TTI)
    assert told == {False}


def test_actions_of_bfloat16_are_read():
    action = torch.full((len(TTI.devices), 3), 0.5, dtype=torch.bfloat16)
    assert allocate(TTI, action) == allocate(TTI, np.full(action.shape, 0.5))
    envs = gym.make_vec("NomaSlice-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="integers"):
        envs.step(torch.zeros(2, dtype=torch.bfloat16))


def test_an_action_with_a_state_gets_a_hint():
    with pytest.raises(InputError, match="return the action alone"):
        from_policy(lambda seen: (0, None))(TTI)
    with pytest.raises(InputError, match="return the action alone"):
        allocate(TTI, (np.zeros((len(TTI.devices), 3)), None))


def test_a_function_of_another_environment_is_told_to_pass_it():
    weights = np.ones(gym.make("NomaStale-v0").observation_space["requests"].shape[1])
    scheduler = from_policy(lambda seen: (seen["requests"] @ weights).argmax())
    with pytest.raises(InputError, match=r"ValueError.*pass that to from_policy as env"):
        Traffic.load("stale").replace(ttis=8).sample(0).play(scheduler)
