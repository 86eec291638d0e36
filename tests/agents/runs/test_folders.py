"""A run folder is whole, and nothing spoils it."""

import json
import shutil

import pytest
import torch
from cells import DATA
from short_runs import FLAGS

import agents
from agents.runs import run_files
from nomagym.basics import run_folders


@pytest.mark.draws
def test_the_command_leaves_a_whole_run_folder_and_never_overwrites_it(command, refused, tmp_path):
    status, out, _ = command("train", "--steps", 600, *FLAGS)
    assert status == 0
    assert all(f"\n{name} " in out for name in ("ppo", "as-bep", "greedy", "random", "ilp"))
    folder = tmp_path / "runs" / "ppo-paper-seed0"
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert {"curve.png", "curve.csv", "comparison.html", run_files.WEIGHTS} <= {
        p.name for p in before
    }
    assert any("tfevents" in path.name for path in before)
    versions = json.loads(before[folder / run_files.SETTINGS])["versions"]
    assert (versions["torch"], "pytorch-optimizer" in versions) == (torch.__version__, True)
    assert "already exists" in refused("train", "--out", folder)
    assert "--seed cannot change" in refused("train", "--resume", folder, "--seed", 4)
    assert "steps can only be raised" in refused("train", "--resume", folder, "--steps", 5)
    assert "ppo-paper-seed0-2" in command("train", "--steps", 1, *FLAGS)[1]
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize(
    "words",
    [
        "--steps -5",
        "--steps x",
        "--algo sac",
        "--scenario nope",
        "--power some",
        "--width 20",
        "--learning-rate nan",
    ],
)
def test_bad_settings_are_named_and_leave_no_folder(words, refused, tmp_path):
    assert words.split()[0][2:] in refused("train", *words.split()).replace("_", "-")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("damage", ["deleted", "older", "another's", "cut short"])
def test_no_command_puts_worse_weights_or_a_shorter_curve_over_a_runs(damage, refused, tmp_path):
    folder = shutil.copytree(DATA / "format-1" / "ppo-shared", tmp_path / "run")
    stored = folder / run_files.CHECKPOINT
    older = stored.read_bytes()
    agents.resume(folder, steps=256, progress=False)
    others = (DATA / "format-2" / "ppo-traffic" / run_files.CHECKPOINT).read_bytes()
    stored.write_bytes({"older": older, "another's": others}.get(damage, older[:999]))
    if damage == "deleted":
        stored.unlink()
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    assert run_files.CHECKPOINT in refused("train", "--resume", folder, "--steps", 512)
    assert "overwrite" in refused("compare", "greedy", "--out", folder / "curve.csv")
    assert before == {path: path.read_bytes() for path in before}


def test_a_run_is_not_resumed_twice_at_once_or_without_its_reward(refused, tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "ppo-traffic", tmp_path / "run")
    with run_folders.locked(folder):
        assert "in use by another process" in refused("train", "--resume", folder)
    (folder / run_files.VALUES).unlink()
    assert "values.safetensors is missing" in refused("train", "--resume", folder)
