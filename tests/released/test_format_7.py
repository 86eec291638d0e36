"""What users store with release 0.7.0. Never regenerate these fixtures: add new ones."""

import json
import pickle
import shutil

import pytest
from cells import DATA
from own_physics import SMALL

import agents
import baselines
from agents.runs import run_files
from nomagym import ClusterTTI, InputError, Scenario, Trace

STORED = DATA / "format-7"


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


DECISIONS = stored("decisions.json")


def test_files_with_a_physics_load():
    assert Scenario.load(STORED / "scenario.json") == SMALL
    problem = ClusterTTI.from_dict(stored("problem.json"))
    assert Trace.from_dict(stored("trace.json")).sample(0) == problem
    assert pickle.loads((STORED / "problem.pickle").read_bytes()) == (SMALL, problem)
    assert baselines.solve(problem, "optimal").objective == pytest.approx(DECISIONS["optimum"])


def test_a_stored_trace_that_is_taken_for_a_table_says_how_to_read_it():
    with pytest.raises(InputError, match=r"trace\.json: this is a stored trace.*from_dict"):
        Trace.load(STORED / "trace.json")


def test_a_run_on_a_physics_of_ones_own_decides_as_it_did_and_resumes(command, refused, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    problem = ClusterTTI.from_dict(stored("problem.json"))
    assert list(agents.load(folder)(problem).admitted) == DECISIONS["run"]

    shutil.copy(STORED / "mine.py.txt", tmp_path / "mine.py")
    resume = ["train", "--resume", folder, "--steps", 512]
    assert "Impaired" in refused(*resume)
    assert command(*resume, "--physics", "mine.py:Impaired")[0] == 0
    assert len(run_files.read_notes(folder / run_files.CHECKPOINT)["curve"]) == 3


def test_a_learners_result_on_validation_problems_keeps_its_score_and_its_curve():
    scores = agents.score([STORED / "validation.json"], ["tight"], validation=True)
    assert scores.shares["mine.py:learn"]["tight"] == pytest.approx(DECISIONS["validation"])
    (trial,) = scores.rows[0].learning["tight"]
    assert trial.used == 1
    assert [steps for steps, _ in trial.curve] == [1]
