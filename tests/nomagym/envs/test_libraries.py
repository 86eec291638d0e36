"""What other libraries expect of an environment."""

import dataclasses
import gc
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from cells import ROOT
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from nomagym import InputError, Scenario, Trace, Traffic

IDS = ("NomaSlice-v0", "NomaTraffic-v0")
CELL = Scenario(devices=(3, 2, 2), subcarriers=3, channel="indoor-factory")
TRAFFIC = Traffic(scenario=CELL, ttis=8)
TRACE = Trace(TRAFFIC.replace(ttis=40).sample(0).ttis)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        (IDS[0], {"scenario": CELL, "power": "minimal"}),
        (IDS[0], {"scenario": CELL.to_dict()}),
        (IDS[0], {"scenario": dataclasses.asdict(CELL)}),  # as specs of earlier releases hold it
        (IDS[0], {"tti": dataclasses.asdict(CELL.sample(1))}),
        (IDS[0], {"tti": CELL.sample(1), "observe_mask": np.False_}),
        (IDS[0], {"scenario": TRACE}),
        (IDS[0], {"scenario": ROOT / "examples" / "devices.csv"}),
        (IDS[1], {"scenario": TRAFFIC}),
        (IDS[1], {"scenario": TRAFFIC.replace(trace=TRACE)}),
        (IDS[1], {"timeline": TRAFFIC.sample(1)}),
    ],
)
def test_a_spec_in_json_makes_the_same_environment(name, arguments):
    env = gym.make(name, **arguments)
    batch = gym.make_vec(name, 2, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(again.reset(seed=3), env.reset(seed=3), exact=True)
    assert again.unwrapped.tti == env.unwrapped.tti
    assert json.loads(again.spec.to_json()) == json.loads(env.spec.to_json())
    assert (
        gym.make_vec(EnvSpec.from_json(batch.spec.to_json())).autoreset_mode
        == AutoresetMode.SAME_STEP
    )


@pytest.mark.parametrize("name", IDS)
def test_the_mask_can_be_left_out_of_the_observation(name):
    for make in (gym.make, gym.make_vec):
        bare, usual = make(name, observe_mask=False), make(name)
        (observation, info), (whole, _) = bare.reset(seed=0), usual.reset(seed=0)
        assert observation in bare.observation_space
        assert data_equivalence({**observation, "action_mask": info["action_mask"]}, whole)
        assert (bare.unwrapped.action_masks() == whole["action_mask"]).all()


@pytest.mark.parametrize("name", IDS)
def test_a_refused_batch_gives_one_error(name, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", (more := []).append)
    for arguments in ({"on_illegal": "error"}, {"scenario": "nope"}, {"render_mode": "3d"}):
        with pytest.raises(InputError, match="unknown"):
            gym.make_vec(name, 2, **arguments)
    gc.collect()
    assert more == []


@pytest.mark.parametrize("name", IDS)
def test_a_window_that_was_closed_opens_again(name):
    from matplotlib import pyplot

    env = gym.make(name, scenario=TRAFFIC if name == IDS[1] else CELL, render_mode="human")
    for _ in range(2):  # as a notebook does after each cell
        env.reset(seed=0)
        assert pyplot.gcf().get_suptitle().startswith("objective 0")
        pyplot.close("all")
