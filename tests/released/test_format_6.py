"""What users store with release 0.6.0. Never regenerate these fixtures: add new ones."""

import json
import shutil

import pytest
from cells import DATA

import agents
from agents.runs import run_files
from agents.settings import read_settings
from nomagym import Scenario

STORED = DATA / "format-6"
DECISIONS = json.loads((STORED / "decisions.json").read_text(encoding="utf-8"))
UPDATE = ("n_steps", "n_epochs", "clip_range", "vf_coef", "max_grad_norm", "normalize_advantage")


def test_a_run_keeps_the_settings_of_its_updates_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert list(agents.load(folder)(Scenario().sample(0)).admitted) == DECISIONS["run"]
    agents.resume(folder, steps=512, progress=False)
    assert len(run_files.read_notes(folder / run_files.CHECKPOINT)["curve"]) == 3
    assert read_settings(folder)[0].n_epochs == 3


@pytest.mark.parametrize(
    ("run", "used"),
    [
        ("format-1/ppo-shared", (32, 2, 0.2, 0.5, 0.5, True)),
        ("format-3/ppo-stale", (32, 2, 0.2, 0.5, 0.5, True)),
        ("format-4/device-critic", (8, 2, 0.3, 0.0, 0.5, False)),
        ("format-4/priced-critic", (32, 3, 0.3, 0.0, 0.5, False)),
        ("format-5/run", (16, 1, 0.1, 1.5, 100, False)),
    ],
)
def test_a_run_that_stored_no_such_settings_gets_those_of_its_release(run, used):
    settings, _ = read_settings(DATA / run)
    assert tuple(getattr(settings, name) for name in UPDATE) == used


def test_an_earlier_dqn_gets_the_settings_of_its_release():
    old, _ = read_settings(DATA / "format-1" / "dqn-shared")
    assert (old.buffer_size, old.warm_up, old.target_every) == (32_768, 32, 8)
    assert (old.max_grad_norm, old.first_exploration, old.exploration_fraction) == (10, 0.5, 0.1)


def test_a_scenario_with_device_weights_loads():
    assert Scenario.load(STORED / "scenario.json") == Scenario.load("device-weights")
