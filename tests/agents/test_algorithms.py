import json
import shlex

import pytest
from sb3_contrib import MaskablePPO
from short_runs import FLAGS, SMALL, train

import agents
from agents import algorithms
from agents.settings import FIELDS, read_settings
from nomagym import verify
from nomagym.kinds import ONE_TTI


def build_a2c(settings, env, **common):
    """A2C is PPO with one update for each rollout, in which nothing is clipped."""
    common["batch_size"] = settings.n_steps * settings.envs
    return MaskablePPO(agents.SharedPolicy, env, n_steps=settings.n_steps, n_epochs=1, **common)


def test_an_algorithm_takes_one_function_and_one_entry(tmp_path, monkeypatch):
    defaults = {"optimizer": "adam", "steps": 100_000, "learning_rate": 1e-3, "n_steps": 4}
    entry = algorithms.Algorithm(
        f"{__name__}:build_a2c", {ONE_TTI: ("learned",)}, {"any": defaults}, {}
    )
    monkeypatch.setitem(algorithms.ALGORITHMS, "a2c", entry)
    train(tmp_path, algo="a2c", steps=256)
    agents.resume(tmp_path, steps=512, progress=False)
    tti = SMALL.sample(0)
    assert verify(tti, agents.load(tmp_path)(tti)) == []
    assert (read_settings(tmp_path)[0].algo, read_settings(tmp_path)[0].n_steps) == ("a2c", 4)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_stored_command_outlives_a_change_of_defaults(algo, command, tmp_path, monkeypatch):
    cell = ["--set", "devices=2,2,2"]
    assert command("train", "--algo", algo, *cell, *FLAGS, "--steps", 128, "--out", "a")[0] == 0
    record = json.loads((tmp_path / "a" / "settings.json").read_text(encoding="utf-8"))
    assert set(record["settings"]) == set(FIELDS) - {"init", "physics"}

    doubled = {name: 2 * algorithms.COMMON[name] for name in ("width", "n_steps", "warm_up")}
    monkeypatch.setattr("agents.settings.COMMON", {**algorithms.COMMON, **doubled})
    words = shlex.split(record["command"])
    assert command(*words[words.index("train") :], "--out", "b")[0] == 0
    assert read_settings(tmp_path / "b")[0] == read_settings(tmp_path / "a")[0]
