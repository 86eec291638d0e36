"""What users stored with release 0.4.0. Never regenerate these fixtures: add new ones."""

import json
import pickle
import shutil

import pytest
import torch
from cells import DATA, figures_of
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from test_formats_1_to_3 import SMALL, play_stored_specs

import agents
import baselines
from agents.runs import run_files
from nomagym import Problem, Scenario, Traffic, from_policy

STORED = DATA / "format-4"
DECISIONS = json.loads((STORED / "decisions.json").read_text(encoding="utf-8"))
CELL = Scenario(devices=(2, 2, 2), subcarriers=4)
ENERGY = SMALL.replace(report_delay=1, spread_power=False, energy_price=0.5)


def admitted(scheduler, scenario):
    problem = scenario.sample(0)
    parts = problem.play(scheduler).allocations if scenario is not CELL else [scheduler(problem)]
    return [list(allocation.admitted) for allocation in parts]


@pytest.mark.parametrize(
    ("run", "scenario"), [("ppo-default", CELL), ("priced-critic", CELL), ("device-critic", ENERGY)]
)
def test_runs_decide_as_they_did_and_resume(run, scenario, tmp_path):
    folder = shutil.copytree(STORED / run, tmp_path / run)
    assert admitted(agents.load(folder), scenario) == DECISIONS[run]
    (before,) = agents.curves(folder).methods.values()
    agents.resume(folder, steps=256, progress=False)
    (after,) = agents.curves(folder).methods.values()
    assert [(s, share.mean) for s, share in after[:2]] == [(s, share.mean) for s, share in before]
    assert run_files.read_notes(folder / run_files.CHECKPOINT)["steps"] >= 256


@pytest.mark.parametrize(
    ("name", "algorithm", "scenario"),
    [("slice", MaskablePPO, CELL), ("traffic", MaskablePPO, SMALL), ("energy", PPO, ENERGY)],
)
def test_models_with_our_policy_decide_as_they_did_and_learn_on(name, algorithm, scenario):
    path = STORED / f"model-{name}.zip"
    assert admitted(from_policy(algorithm.load(path)), scenario) == DECISIONS[f"model-{name}"]
    model = algorithm.load(path, agents.make_vec_env(2, scenario))
    assert model.learn(32, reset_num_timesteps=False).num_timesteps == 96


@pytest.mark.parametrize(("name", "scenario"), [("slice", CELL), ("energy", ENERGY)])
def test_pickled_networks_and_policies_compute_as_they_did(name, scenario):
    old = pickle.loads((STORED / "modules.pickle").read_bytes())[name]
    env = agents.make_vec_env(2, scenario)
    env.seed(0)
    observation = env.reset()
    first, values = map(torch.tensor, old["outputs"])
    torch.testing.assert_close(old["network"](observation), (first, values))
    tensors = old["policy"].obs_to_tensor(observation)[0]
    torch.testing.assert_close(old["policy"](tensors)[1][:, 0], values)


@pytest.mark.parametrize(
    ("name", "scenario"),
    [("ppo-default", CELL), ("device-critic", ENERGY), ("hybrid-priced", SMALL)],
)
def test_pickled_agents_decide_as_they_did(name, scenario):
    agent, decisions = pickle.loads((STORED / "agents.pickle").read_bytes())[name]
    assert admitted(agent, scenario) == decisions


@pytest.mark.parametrize("protocol", [0, 5])
def test_pickles_of_energy_and_curves_load_and_work(protocol, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old = pickle.loads((STORED / f"classes-protocol-{protocol}.pickle").read_bytes())
    timeline = ENERGY.sample(0)
    assert (old["traffic"], old["timeline"], old["scenario"]) == (ENERGY, timeline, CELL)
    assert old["tti"].to_dict() == timeline.ttis[0].to_dict()
    assert baselines.solve(old["timeline"], "thrifty") == old["schedule"]
    assert old["problem"].requests == Problem(timeline.ttis[0]).requests
    assert figures_of(old["comparison"]) == figures_of(old["table"])
    for row, stored in zip(old["curves"].to_dict()["rows"], old["curve_rows"], strict=True):
        assert stored.items() <= row.items()
    assert old["curves"].figure().axes
    for settings, fields in zip(old["settings"], old["settings_fields"], strict=True):
        assert fields.items() <= settings.to_dict().items()
    assert old["recorder"].record(8, lambda tti: baselines.solve(tti, "ilp")) == pytest.approx(1)
    assert [steps for steps, _ in agents.curves("kept-seed0").methods["kept"]] == [0, 8]


def test_stored_specs_of_energy_make_both_environments():
    expected = {
        "named": Traffic.load("energy-fresh").sample(5),
        "traffic": ENERGY.sample(5),
        "timeline": ENERGY.sample(0),
    }
    play_stored_specs(STORED, expected)


def test_a_recorded_curve_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "values-seed0", tmp_path / "values-seed0")
    stored = json.loads((folder / "curve.json").read_text(encoding="utf-8"))
    agents.Recorder(folder, SMALL, count=2, reward="values").record(
        96, agents.load("hybrid-priced")
    )
    *earlier, last = agents.curves(folder).methods["values (pre-trained)"]
    found = [[steps, share.mean * stored["levels"]["bound"]] for steps, share in earlier]
    assert (found, last[0]) == (list(map(pytest.approx, stored["points"])), 96)
