"""What users store with release 0.6.0. Never regenerate these fixtures: add new ones."""

import csv
import json
import pickle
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


SCORING = STORED / "scoring"


def records(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def assert_same_records(path, released):
    for found, stored in zip(records(path), records(released), strict=True):
        assert list(found) == list(stored)
        for column in stored.keys() - {"nomagym", "self_reported"}:
            try:
                assert float(found[column]) == pytest.approx(float(stored[column]), abs=1e-9)
            except ValueError:
                assert found[column] == stored[column]


def test_a_result_file_gives_the_table_that_it_gave(tmp_path):
    methods = json.loads((SCORING / "scores.json").read_text(encoding="utf-8"))["methods"]
    scores = agents.score([SCORING / "scores.json"], ["tight"])
    scores.save(tmp_path / "scores.csv")
    assert_same_records(tmp_path / "scores.csv", SCORING / "scores.csv")
    assert json.loads(json.dumps(scores.to_dict()["methods"])) == methods


def test_a_pickle_of_scores_loads_whole(tmp_path):
    scores = pickle.loads((SCORING / "scores.pickle").read_bytes())
    assert scores.metric == "gap"
    assert "problem 2: raised ValueError: too fast" in str(scores)
    scores = pickle.loads(pickle.dumps(scores))
    scores.save(tmp_path / "pickled.csv")
    assert_same_records(tmp_path / "pickled.csv", SCORING / "pickled.csv")
    scores.save(tmp_path / "again.json")
    assert agents.score([tmp_path / "again.json"], ["tight"]).shares == scores.shares


def test_a_journal_resumes_in_a_copy_of_its_project_unless_that_is_changed(
    command, refused, tmp_path
):
    shutil.copy(SCORING / "stopped.json.unfinished", tmp_path)
    code = (SCORING / "mine.py.txt").read_bytes()
    words = ["score", "mine.py:act", "--learner", "mine.py:learn", "--seeds", 2, "--steps", 64]
    words += ["--tasks", "tight", "--out", "stopped.json", "--resume"]
    (tmp_path / "mine.py").write_bytes(code + b"# changed")
    assert "mine.py has changed" in refused(*words)
    (tmp_path / "mine.py").write_bytes(code)
    assert command(*words)[0] == 1  # it fails on six problems
    jobs = json.loads((SCORING / "stopped.json.unfinished").read_text(encoding="utf-8"))["jobs"]
    methods = json.loads((tmp_path / "stopped.json").read_text(encoding="utf-8"))["methods"]
    assert methods["mine.py:act"]["tasks"]["tight"]["time"] == jobs[-1]["time"]
    answers = methods["mine.py:learn"]["tasks"]["tight"]["answers"]
    assert answers == jobs[0]["answers"] + jobs[1]["answers"]
