"""The suite's group `cluster`."""

import dataclasses
import shutil
import subprocess

import numpy as np
import pytest
from cells import ROOT

import agents
import baselines
from nomagym import CLUSTER_TASKS, TASKS, verify
from nomagym.comparison.fingerprints import are_equal, fingerprint
from nomagym.suite.results import references
from nomagym.suite.tasks import chosen


def test_they_must_be_asked_for(command, tmp_path):
    assert list(CLUSTER_TASKS) == chosen("cluster") == ["selective", "triples", "residual"]
    assert (len(TASKS), agents.score([]).tasks) == (15, list(TASKS))
    assert "triples" not in command("tasks")[1]
    assert "triples" in command("tasks", "--tasks", "cluster")[1]


def test_a_fingerprint_covers_each_gain_and_the_physics():
    problem = CLUSTER_TASKS["triples"].scenario.sample(0)
    gains = problem.gains.copy()
    gains[7, 3] *= 1.0001
    physics = dataclasses.replace(problem.physics, residual=0.021)
    for other in (
        dataclasses.replace(problem, gains=gains),
        dataclasses.replace(problem, physics=physics),
    ):
        assert not are_equal(fingerprint([problem]), fingerprint([other]))


@pytest.mark.parametrize("name", CLUSTER_TASKS)
def test_the_stored_references_and_ceilings_are_what_is_played_today(name):
    task = CLUSTER_TASKS[name]
    problems = task.problems()[:3]
    assert (len(task.ceilings), len(set(task.ceilings)) > 20) == (200, True)
    assert baselines.solve(problems[0], "optimal").objective == task.ceilings[0]
    for row in references("cluster"):
        method = row.methods[name]
        play = (
            agents.load(method)
            if method == "ppo-cluster"
            else lambda p, m=method: baselines.solve(p, m)
        )
        answers = list(map(play, problems))
        assert not any(map(verify, problems, answers))
        assert [each.objective for each in answers] == [
            each.objective for each in row.runs(name)[0][:3]
        ]


def test_a_scheduler_for_flat_ttis_has_no_score_there_and_a_result_is_replayed(tmp_path):
    scores = agents.score(["greedy", "ppo-v2", "oma"], ["triples"], validation=True)
    assert (scores.shares["ppo-v2"], scores.shares["oma"]) == ({}, {})
    scores.save(tmp_path / "r.json")
    assert agents.score([tmp_path / "r.json"], ["triples"]).shares == scores.shares


def test_the_tables_have_the_gains_and_a_broken_cluster_names_its_rows(command, tmp_path):
    assert command("tasks", "--tasks", "triples", "--out", "p")[0] == 0
    gains = np.loadtxt(tmp_path / "p/triples/gains.csv", delimiter=",", skiprows=1)
    assert np.array_equal(gains[-40:, 3:], CLUSTER_TASKS["triples"].problems()[-1].gains)
    (tmp_path / "p/triples/answers.csv").write_text(
        "".join(f"1,{device},1,0\n" for device in (11, 12, 13, 14))
    )
    assert "rows 1, 2, 3, 4: sub-carrier 1 holds 4 devices" in command("score", "p")[1]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_the_matlab_example_answers_from_the_equations_in_the_readme(command, tmp_path):
    command("tasks", "--tasks", "triples", "--out", "p")
    subprocess.run(
        ["octave", "--path", ROOT / "examples", "--eval", "cluster_method('p')"], check=True
    )
    scores = agents.score([tmp_path / "p"], ["triples"])
    assert scores.rows[0].failures("triples") == []
    assert scores.shares[str(tmp_path / "p")]["triples"] > 0.6
