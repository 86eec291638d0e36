"""Runs that are killed, mixed up or short of disk, and other mishaps of training."""

import copy
import errno
import json
import pickle
import random
import shlex
import threading
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from short_runs import FLAGS, QUICK, SMALL, train
from stable_baselines3.dqn.policies import MultiInputPolicy

import agents
from agents.learning import run_callback, starting
from agents.learning.soap import Soap
from agents.runs import run_files
from nomagym import InputError, Scenario, from_policy

BRIEF = {"steps": 64, "validation_ttis": 2, "test_ttis": 1}


class Roomy(Scenario):
    def sample(self, seed):
        return replace(super().sample(seed), subcarriers=9)


class Crowded(Scenario):
    def sample(self, seed):
        return replace(super().sample(seed), subcarriers=2)


def test_scenarios_are_told_apart_by_what_they_draw(tmp_path):
    roomy, crowded = Roomy(devices=(3, 3, 3)), Crowded(devices=(3, 3, 3))
    for seed, scenario in enumerate((roomy, crowded, roomy)):
        train(tmp_path / f"run{seed}", scenario=scenario, seed=seed, **BRIEF)
    with pytest.raises(InputError, match="differs from the one"):
        agents.resume(tmp_path / "run0", steps=128, scenario=crowded)
    comparison = agents.compare(sorted(tmp_path.iterdir()), roomy, ttis=1)
    assert [len(runs) for runs in comparison.outcomes.values()] == [2, 1, 1]
    assert "run1 was trained on Crowded on paper with devices=3:3:3" in str(comparison)
    near, far = (SMALL.replace(channel=lambda m, _, db=db: db + 0 * m) for db in (90, 100))
    starting.start(agents.Settings(scenario=near), tmp_path / "near")
    with pytest.raises(InputError, match="differs from the one"):
        agents.resume(tmp_path / "near", scenario=far)


def test_an_unfinished_run_is_no_seed(tmp_path, monkeypatch):
    train(tmp_path / "seed0", **BRIEF)

    def killed(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_callback.RunCallback, "_on_step", killed)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "seed1", seed=1, **BRIEF)
    folders = [tmp_path / "seed0", tmp_path / "seed1"]
    for given in (folders, {"mine": folders}):
        comparison, curves = agents.compare(given, SMALL, ttis=1), agents.curves(given)
        assert [len(runs) for runs in comparison.outcomes.values()] == [1, 1, 1]
        assert [points[-1][0] >= 64 for points in curves.methods.values()] == [True, False]
        for printed in (comparison, curves):
            assert "seed1 stopped at step 0 of 64" in str(printed)


@pytest.mark.parametrize(
    "lost", [(run_files.CHECKPOINT,), (run_files.CHECKPOINT, run_files.WEIGHTS)]
)
def test_a_full_disk_costs_no_result_and_the_run_goes_on(lost, command, tmp_path, monkeypatch):
    real, written = Path.replace, []

    def full_after_the_first(path, target):
        written.append(Path(target).name)
        if Path(target).name in lost and written.count(Path(target).name) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, target)

    words = ["train", "--steps", 1024, *FLAGS, "--set", "devices=4:4:4", "--set", "subcarriers=5"]
    healthy = command(*words, "--out", "healthy")[1]
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full_after_the_first)
        status, out, err = command(*words, "--out", "run")
    scores = [next(r for r in each.splitlines() if r.startswith("ppo ")) for each in (out, healthy)]
    assert scores[0].split()[:7] == scores[1].split()[:7]
    assert (status, "safetensors could not be written" in err) == (2, True)
    best = run_files.read_notes(tmp_path / "run" / run_files.WEIGHTS)["validation_objective"]
    assert command("train", "--resume", "run")[0] == 0
    notes = run_files.read_notes(tmp_path / "run" / run_files.WEIGHTS)
    assert (notes["reached"] >= 1024, notes["validation_objective"] >= best) == (True, True)


def test_a_run_that_was_killed_before_its_settings_can_start_again(refused, tmp_path):
    (tmp_path / "run" / "tensorboard").mkdir(parents=True)
    for name in (".partial-1234.json", run_files.FIRST_WEIGHTS):
        (tmp_path / "run" / name).touch()
    assert "start it again with --out" in refused("train", "--resume", "run")
    train(tmp_path / "run", **BRIEF)
    assert not (tmp_path / "run" / run_files.FIRST_WEIGHTS).exists()


def test_training_leaves_the_callers_generators_and_refuses_a_second_thread(tmp_path):
    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    def reseed():
        random.seed(1), np.random.seed(1), torch.manual_seed(1)  # noqa: NPY002

    errors = []

    def second_run():
        with pytest.raises(InputError, match="another thread") as refusal:
            train(tmp_path / "second", **BRIEF)
        errors.append(refusal)

    def channel(distance_m, rng):
        if not errors:
            thread = threading.Thread(target=second_run)
            thread.start()
            thread.join()
        return 100 + 0 * distance_m

    reseed()
    expected = draws()
    reseed()
    train(tmp_path / "first", scenario=SMALL.replace(channel=channel), **BRIEF)
    assert (draws(), len(errors), (tmp_path / "second").exists()) == (expected, 1, False)


def test_a_stored_command_reads_its_table_as_the_run_did(command, tmp_path):
    rows = [f"{t},{name},{100 + t},{-90 - t}" for t in range(6) for name in "abc"]
    (tmp_path / "log.csv").write_text("\n".join(["tti,id,path_loss_db,my level", *rows]))
    (tmp_path / "cell.toml").write_text('trace = "log.csv"\nsubcarriers = 1')
    reading = ["--column", "rssi_dbm=my level", "--slice", "B", "--tx-power-dbm=-3"]
    reading += ["--uplink-rate-kbps", 40, "--missing=-200", "--scenario", "cell.toml"]
    assert command("train", "--steps", 8, *FLAGS, *reading, "--out", "first")[0] == 0
    first = json.loads((tmp_path / "first" / "settings.json").read_bytes())
    assert command(*shlex.split(first["command"])[1:], "--out", "again")[0] == 0
    again = json.loads((tmp_path / "again" / "settings.json").read_bytes())
    assert (again["source"], again["settings"]) == (first["source"], first["settings"])


def test_a_huge_penalty_can_be_trained_on_and_dropping_a_utility_is_said(tmp_path, caplog):
    train(tmp_path / "run", scenario=SMALL.replace(utility="a-1e60*(b>1)"), steps=2048)
    settings = agents.Settings(scenario=SMALL, init=tmp_path / "run", **QUICK)
    starting.start(settings, tmp_path / "plain")
    assert "was trained for a utility" in caplog.text


@pytest.mark.parametrize("keeps_our_spaces", [True, False])
def test_three_columns_of_a_wrapper_are_no_utility(keeps_our_spaces, tmp_path):
    env = gym.make("NomaSlice-v0", scenario=SMALL)
    parts = {**env.observation_space, "cell": gym.spaces.Box(-1, 1, (38,))}
    if not keeps_our_spaces:
        parts["requests"] = gym.spaces.Box(-1, 1, parts["requests"].shape)
        parts["action_mask"] = gym.spaces.MultiBinary(parts["action_mask"].n)
    more = np.float32([0, 0, 0] if keeps_our_spaces else [0.3, 0.1, 0.7])
    wrapped = gym.wrappers.TransformObservation(
        env, lambda seen: seen | {"cell": np.append(seen["cell"], more)}, gym.spaces.Dict(parts)
    )
    counting = gym.make("NomaSlice-v0", scenario=SMALL.replace(utility="a"))
    for name, each in (("wrapped", wrapped), ("counting", counting)):
        MaskablePPO(agents.SharedPolicy, each, n_steps=8, batch_size=8).learn(8).save(
            tmp_path / name
        )
    model, tti = MaskablePPO.load(tmp_path / "counting"), SMALL.replace(utility="a").sample(0)
    assert from_policy(model)(tti) == from_policy(model, counting)(tti)
    with pytest.raises(InputError, match="with its wrappers, as env"):
        from_policy(MaskablePPO.load(tmp_path / "wrapped"))


def test_dqn_masks_the_librarys_own_policy_and_refuses_what_the_library_lacks():
    env = gym.make("NomaSlice-v0", scenario=SMALL, on_illegal="raise")
    assert agents.MaskedDQN(MultiInputPolicy, env, learning_starts=10).learn(200)._n_updates
    with pytest.raises(InputError, match="n_steps"):
        agents.MaskedDQN(env, n_steps=3)


@pytest.mark.parametrize("resetting", [True, False])
def test_dqn_goes_on_learning_over_short_calls(resetting):
    model, rates = agents.MaskedDQN(agents.make_vec_env(32, SMALL), seed=0), []
    for _ in range(4):
        model.learn(1000, reset_num_timesteps=resetting)
        rates.append(model.policy.optimizer.param_groups[0]["lr"])
    assert model._n_updates > 80
    assert rates == sorted(rates, reverse=True)
    assert rates[-1] > 1e-3


def test_policies_and_optimisers_survive_saving_and_copying(tmp_path):
    env = agents.make_vec_env(2, SMALL)
    policy, seen = agents.MaskedDQN(env, policy_kwargs={"width": 16}).policy, env.reset()
    for part in (policy, policy.q_net):
        part.save(tmp_path / "part")
        assert (type(part).load(tmp_path / "part").predict(seen)[0] == part.predict(seen)[0]).all()
    first = Soap([torch.nn.Parameter(torch.ones(2, 2))], 0.1)
    for optimiser in (first, copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        (weights,) = optimiser.param_groups[0]["params"]
        for _ in range(3):
            weights.grad = torch.eye(2)
            optimiser.step()
        assert weights[0, 0] < 1
    with pytest.raises(InputError, match="weight_decay"):
        Soap([weights], 0.1, weight_decai=0.1)
