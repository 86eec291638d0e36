"""A physics from the command line: `compare`, `sweep`, `solve` and `train`."""

import csv
import json
import shutil
from dataclasses import dataclass

import gymnasium as gym
import pytest
from cells import ROOT
from own_physics import FILE, SMALL, SMALL_FLAGS, Impaired
from short_runs import FLAGS

import agents
import baselines
import nomagym
from agents.settings import read_settings
from nomagym import Allocation, ClusterTTI, InputError, Physics, Scenario, Trace, Traffic, verify
from nomagym.basics import seeds

MINE = ("--physics", "mine.py:Impaired")
CELL = Scenario.load("triples").replace(devices=(3, 3, 3), subcarriers=3)


@pytest.fixture(autouse=True)
def _files(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    shutil.copy(ROOT / "examples" / "devices.csv", tmp_path)


def optimum(cell, count):
    return (
        sum(baselines.solve(cell.sample(seed), "optimal").objective for seed in seeds.TEST[:count])
        / count
    )


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_subclass_is_swept_over_its_own_field(command, tmp_path, workers):
    words = ["sweep", "priced", "as-bep", *SMALL_FLAGS, *MINE, "--vary", "distortion=0,0.3"]
    status, out, _ = command(
        *words, "--ttis", 6, "--workers", workers, "--out", "f.csv", "--out", "f.pdf"
    )
    assert (status, "physics=Impaired" in out, (tmp_path / "f.pdf").exists()) == (0, True, True)
    rows = csv.DictReader((tmp_path / "f.csv").read_text(encoding="utf-8").splitlines())
    found = [float(row["objective"]) for row in rows if row["method"] == "optimal"]
    assert found == pytest.approx(
        [optimum(CELL, 6), optimum(CELL.replace(physics=Impaired, distortion=0.3), 6)]
    )
    assert found[1] < found[0]


def test_a_class_gets_the_scenarios_fields_and_an_instance_keeps_its_own(command):
    def fields(name):
        _, out, _ = command(
            "compare", "ilp", *SMALL_FLAGS, "--physics", name, "--ttis", 1, "--json"
        )
        result = json.loads(out)
        assert list(result["methods"]) == ["ilp"]  # it is the ceiling, and is solved only once
        return [result["scenario"][field] for field in ("cluster_size", "residual", "distortion")]

    assert fields("mine.py:Impaired") == [3, 0.02, 0.01]
    assert fields("mine.py:ROUGH") == [2, 0, 0.1]


def test_a_residual_at_the_papers_rates_is_said_to_be_plain_oma(command):
    _, out, _ = command("compare", "priced", "oma-optimal", "--set", "residual=0.01", "--ttis", 2)
    assert "this is plain OMA. A pair needs ε·γ₁·γ₂ < 1" in out
    assert "plain OMA" not in command("compare", "priced", *SMALL_FLAGS, "--ttis", 2)[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--physics", "mine.py"), "physics must name a file and a class"),
        (("--physics", "mine.py:Other"), "physics 'mine.py:Other': AttributeError"),
        (("--physics", "mine.py:nomagym"), "must be a subclass of nomagym.Physics"),
        ((*MINE, "--set", "distorsion=0"), "did you mean 'distortion'"),
        (("--set", "distortion=0"), "unknown field 'distortion'"),
        (("--set", "residual=2"), "residual must be"),
        (("--set", "cluster_size=9"), "reduce cluster_size"),
        ((*MINE, "--scenario", "traffic"), "does not work with traffic"),
        (("--scenario", "energy", "--set", "residual=0.1"), "does not work with traffic"),
        ((*MINE, "--set", "utility=a"), "utility does not work with a physics"),
        ((*MINE, "--power", "given"), "a physics sets the powers itself"),
        ((*MINE, "--out", "mine.py"), "--out mine.py"),
    ],
)
def test_mistakes_are_refused_in_one_line(refused, words, message):
    assert message in refused("compare", "greedy", "--ttis", 1, *words)


def test_a_users_field_may_have_the_name_of_one_of_ours():
    @dataclass(frozen=True)
    class Clashing(Physics):
        correlation: float = 0.0
        antennas: int = 1

    changes = ["correlation=0.5", "physics.antennas=3", "antennas=2"]
    found = agents.compare(["greedy"], SMALL, physics=Clashing, changes=changes, ttis=1).identity[
        "scenario"
    ]
    assert (found["correlation"], found["physics.antennas"], found["antennas"]) == (0.5, 3, 2)


def test_a_class_without_its_decorator_is_told_so():
    class Bare(Physics):
        distortion: float = 0.0

    with pytest.raises(InputError, match="put @dataclass"):
        agents.sweep(["greedy"], SMALL, "distortion", [0, 1], physics=Bare)


def test_a_scenario_file_has_a_table_for_its_physics(tmp_path):
    (tmp_path / "cell.toml").write_text('base = "triples"\n[physics]\nresidual = 0.1\n')
    cell = Scenario.load(tmp_path / "cell.toml")
    assert cell.physics == Physics(3, 0.1, True)
    assert Scenario.load(json.loads(json.dumps(cell.to_dict()))) == cell
    assert ("physics" in Scenario().to_dict(), Scenario().to_dict()["format"]) == (False, 1)
    spec = gym.make("NomaCluster-v0", scenario=cell).spec.to_json()
    again = gym.make(gym.envs.registration.EnvSpec.from_json(spec))
    again.reset(seed=1)
    assert again.unwrapped.tti == cell.sample(1)
    with pytest.raises(InputError, match="traffic"):
        Traffic(scenario=cell)


def test_solve_takes_a_table_of_devices_or_a_stored_problem(command, tmp_path):
    status, out, _ = command(
        "solve",
        "devices.csv",
        "--scenario",
        "triples",
        *MINE,
        "--set",
        "distortion=0.001",
        "--out",
        "a.png",
        "--out",
        "a.lp",
    )
    assert (status, "proven optimal" in out, (tmp_path / "a.lp").exists()) == (0, True, True)
    problem = SMALL.replace(physics=Impaired, distortion=0.2).sample(0)
    (tmp_path / "p.json").write_text(json.dumps(problem.to_dict()))
    assert "pass it again" in command("solve", "p.json")[2]
    answer = Allocation.from_dict(json.loads(command("solve", "p.json", *MINE, "--json")[1]))
    assert (verify(problem, answer), answer.objective) == (
        [],
        baselines.solve(problem, "ilp").objective,
    )
    out = command("solve", "p.json", *MINE, "--out", "p.csv")[1]
    assert "no sub-carrier left" in out


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_table_of_measured_devices_is_the_cell(command, workers):
    words = [
        "compare",
        "priced",
        "--scenario",
        "devices.csv",
        *MINE,
        "--set",
        "subcarriers=2",
        "--json",
    ]
    assert json.loads(command(*words)[1])["ttis"] == 1
    faded = json.loads(
        command(*words, "--set", "selective=true", "--ttis", 7, "--workers", workers)[1]
    )
    assert (faded["ttis"], faded["methods"]["priced"]["failures"]) == (7, 0)


def test_a_trace_of_problems_is_split_stored_and_keeps_its_gains(tmp_path):
    problems = [SMALL.sample(seed) for seed in range(10)]
    trace = Trace.from_dict(json.loads(json.dumps(Trace(problems).to_dict())))
    assert (list(trace.training), list(trace.test)) == (problems[:7], problems[8:])
    found = agents.compare(["greedy"], trace, changes={"residual": 0.3}).summaries["optimal"]
    harder = [ClusterTTI(p.tti, Physics(3, 0.3, True), p.gains) for p in problems[8:]]
    assert found.objective.mean == pytest.approx(
        sum(baselines.solve(p, "ilp").objective for p in harder) / 2
    )
    with pytest.raises(InputError, match="ttis must hold"):
        Trace([problems[0], problems[0].tti])


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_run_names_its_physics_runs_no_code_and_notices_another(command, refused, tmp_path, algo):
    words = ["train", "--algo", algo, *SMALL_FLAGS, *MINE, "--set", "distortion=0.05", *FLAGS]
    status, out, _ = command(*words, "--steps", 512, "--out", "run")
    assert (status, "physics=Impaired" in out) == (0, True)
    stored = read_settings(tmp_path / "run")[1]["scenario"]["physics"]
    assert (stored["class"], stored["distortion"]) == ("Impaired", 0.05)

    (tmp_path / "mine.py").write_text("raise SystemExit('it was run')")
    status, out, _ = command("compare", "run", "run@4", *SMALL_FLAGS, "--ttis", 2)
    assert (status, "was trained on triples with" in out) == (0, True)
    assert "pass it again, as in --physics" in refused("train", "--resume", "run")
    (tmp_path / "mine.py").write_text(FILE.replace("+ self.distortion", "+ 2 * self.distortion"))
    assert "physics: it differs" in refused("train", "--resume", "run", *MINE)
    (tmp_path / "mine.py").write_text(FILE)
    assert command("train", "--resume", "run", *MINE, "--steps", 1024)[0] == 0
    assert (
        command("train", "--init", "run", *SMALL_FLAGS, *FLAGS, "--steps", 256, "--out", "next")[0]
        == 0
    )


def test_a_run_on_a_task_reads_its_ceilings_and_solves_none(tmp_path, monkeypatch):
    monkeypatch.setattr("baselines.clusters.exact._rows_for", None)
    settings = agents.Settings(scenario="residual", steps=256, validation_ttis=2, test_ttis=3)
    comparison = agents.train(settings, tmp_path / "run", progress=False)
    stored = [outcome.objective for outcome in comparison.outcomes["optimal"][0]]
    assert stored == list(nomagym.CLUSTER_TASKS["residual"].ceilings[:3])
    assert "nan" not in str(comparison)
    assert (
        agents.Settings(scenario="triples").test_ttis,
        agents.Settings(scenario=SMALL).test_ttis <= 16,
    ) == (200, True)
