"""What users store with release 0.5.0. Never regenerate these fixtures: add new ones."""

import json
import pickle
import shutil

from cells import DATA, FAIRNESS

import agents
import baselines
from agents.runs import run_files
from nomagym import TTI, Scenario, Trace, from_policy

STORED = DATA / "format-5"
DECISIONS = json.loads((STORED / "decisions.json").read_text(encoding="utf-8"))
CELL = Scenario(devices=(2, 2, 2), subcarriers=4, utility=FAIRNESS)


def test_files_with_a_utility_load():
    assert Scenario.load(STORED / "scenario.json") == CELL
    tti = TTI.from_dict(json.loads((STORED / "tti.json").read_text(encoding="utf-8")))
    assert Trace.from_dict(
        json.loads((STORED / "trace.json").read_text(encoding="utf-8"))
    ).ttis == (tti,)
    assert baselines.solve(tti, "ilp").objective == DECISIONS["optimum"]


def test_a_run_with_soap_and_a_utility_decides_as_it_did_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert list(agents.load(folder)(CELL.sample(0)).admitted) == DECISIONS["run"]
    before = run_files.read_notes(folder / run_files.CHECKPOINT)["optimizer_steps"]
    agents.resume(folder, steps=256, progress=False)
    assert run_files.read_notes(folder / run_files.CHECKPOINT)["optimizer_steps"] > before


def test_a_recorded_curve_keeps_its_name_and_its_problems():
    curves = agents.curves(STORED / "recorded")
    assert (curves.problems, curves.cautions) == ({"mine": 2}, {"mine": []})


def test_a_saved_dqn_decides_as_it_did():
    model = agents.MaskedDQN.load(STORED / "dqn.zip")
    assert list(from_policy(model)(CELL.sample(0)).admitted) == DECISIONS["dqn"]


def test_a_pickled_comparison_keeps_its_worst_problem():
    comparison = pickle.loads((STORED / "comparison.pickle").read_bytes())
    assert FAIRNESS in str(comparison)
    assert comparison.worst.tti.utility == FAIRNESS
