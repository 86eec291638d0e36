"""Exact solvers among processes, threads, deadlines and other solvers' settings."""

import json
import subprocess
import sys

import pulp
import pytest
from cells import DATA, python

import baselines
import nomagym
from baselines.exact import backend, clock
from baselines.exact.model import Model
from nomagym import InputError, Scenario, compiled, verify

TTI = Scenario.load("dense").sample(0)
NO_CBC = "PULP_CBC_CMD" not in pulp.listSolvers(onlyAvailable=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot fork")
def test_a_forked_worker_solves_after_its_parent_has():
    code = """
import multiprocessing, baselines, highspy, pulp, nomagym
tti = nomagym.Scenario().sample(0)
def solve(threads):
    solver = threads and pulp.HiGHS(msg=False, threads=threads)
    return baselines.solve(tti, "ilp", solver=solver).objective
own = highspy.Highs()  # the user's own solve leaves a pool of threads behind
own.setOptionValue("output_flag", False), own.setOptionValue("threads", 4)
own.maximize(own.addBinary())
found = {solve(None), solve(3), solve(2)}
with multiprocessing.get_context("fork").Pool(2) as pool:
    found |= set(pool.map_async(solve, [None, 3, None]).get(120))
print(len(found))
"""
    assert python("-c", code) == "1\n"


@pytest.mark.parametrize(
    "settings",
    [
        {"threads": 3},
        {"mip": False},
        {"gapRel": 0.2},
        {"gapAbs": 1e4},
        {"mip_rel_gap": 0.2},
        {"mip_max_nodes": 0},
        {"mip_max_improving_sols": 1},
        {"solve_relaxation": True},
        {"timeLimit": 1e-4},
    ],
    ids=str,
)
def test_only_the_optimum_is_called_proven(settings):
    for tti in map(Scenario.load("tight").sample, range(4)):
        best = baselines.solve(tti, "ilp").objective
        found = baselines.solve(tti, "ilp", solver=pulp.HiGHS(msg=False, **settings))
        assert verify(tti, found) == []
        assert baselines.solve(tti, "priced").objective <= found.objective <= best <= found.bound
        assert found.objective == best or not found.proven
        assert found.proven or "threads" not in settings
        assert not found.proven or not {"mip", "solve_relaxation"} & settings.keys()


@pytest.mark.skipif(NO_CBC, reason="PuLP 4 comes without CBC")
@pytest.mark.parametrize(
    "settings",
    [{"mip": False}, {"gapRel": 0.2}, {"maxNodes": 0}, {"options": ["ratio 0.2"]}],
    ids=str,
)
def test_another_solver_that_may_stop_early_proves_nothing(settings):
    found = baselines.solve(TTI, "ilp", solver=pulp.PULP_CBC_CMD(msg=False, **settings))
    assert (verify(TTI, found), found.proven) == ([], False)


def test_a_solvers_error_is_raised():
    class Broken(pulp.HiGHS):
        def callSolver(self, program, **options):
            """Leaves the status unset, as a refused option does."""

    with pytest.raises(InputError, match="solver HiGHS failed: Not Set"):
        baselines.solve(TTI, "ilp", solver=Broken(msg=False))


@pytest.mark.parametrize("name", baselines.EXACT)
def test_out_of_time_the_answer_is_the_heuristics_best(name):
    found = baselines.solve(TTI, name, time_limit=1e-6)
    rivals = {"oma-optimal": ["oma"], "ilp-printed": []}.get(name, ["priced", "greedy", "as-bep"])
    assert verify(TTI, found) == []
    assert (
        found.bound
        >= found.objective
        >= max([10, *(baselines.solve(TTI, r).objective for r in rivals)])
    )
    assert name != "oma-optimal" or found.pairs == 0


def test_every_solver_run_and_the_building_are_under_the_deadline(monkeypatch):
    left, solve = [], pulp.LpProblem.solve
    monkeypatch.setattr(
        pulp.LpProblem, "solve", lambda *a: left.append(clock.seconds_left()) or solve(*a)
    )
    monkeypatch.setattr("baselines.exact.lazy.LAZY_ABOVE", 0)
    baselines.solve(TTI, "optimal", time_limit=100)
    assert len(left) > 2  # the warm-up, too
    assert max(left) <= 100
    left.clear()
    large = Scenario(devices=(2000,) * 3, subcarriers=1200).sample(0)  # ten million binaries
    assert baselines.solve(large, "ilp-printed", time_limit=0.1).objective > 0
    assert left == []


def test_an_empty_last_run_keeps_an_earlier_answer(monkeypatch):
    best, runs, run = baselines.solve(TTI, "optimal").objective, [], backend.run

    def once(*arguments):
        runs.append(arguments)
        return run(*arguments) if len(runs) == 1 else backend.Verdict(False, False, float("inf"))

    monkeypatch.setattr(backend, "run", once)
    monkeypatch.setattr(Model, "answer", lambda model: None)  # so that it asks for another run
    found = baselines.solve(TTI, "optimal")
    assert (len(runs), found.proven, verify(TTI, found)) == (2, False, [])
    assert baselines.solve(TTI, "ilp").objective < found.objective <= best <= found.bound


@pytest.mark.skipif(NO_CBC, reason="PuLP 4 comes without CBC")
@pytest.mark.parametrize("name", ["ilp", "optimal", "ilp-printed"])
def test_cbc_finds_the_optimum_from_an_mps_file(name, tmp_path):
    tti = Scenario(devices=(3, 3, 3), subcarriers=4).sample(1)
    baselines.export(tti, name, tmp_path / "m.mps")
    words = [pulp.PULP_CBC_CMD().path, "m.mps", "solve", "solution", "m.sol"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    rows = [
        line.split() for line in (tmp_path / "m.sol").read_text(encoding="utf-8").splitlines()[1:]
    ]
    actions = [int(r[1][6:]) for r in rows if r[1].startswith("admit_") and float(r[2]) > 0.5]
    weight = sum(tti.weight_of(tti.requests[action][0]) for action in actions)
    assert weight == pytest.approx(baselines.solve(tti, name).objective)


@pytest.mark.skipif(NO_CBC, reason="PuLP 4 comes without CBC")
def test_cbc_keeps_the_optimum_when_a_budget_is_nearly_tight():
    tti = nomagym.TTI.from_dict(json.loads((DATA / "false_proof.json").read_bytes()))
    found = baselines.solve(tti, "optimal", solver="PULP_CBC_CMD")
    assert (found.objective, found.proven) == (2.5, True)


@pytest.mark.parametrize("case", ["ilp", "optimal", "utility", "hindsight"])
def test_a_proof_that_a_heuristic_beats_is_dropped(case, monkeypatch):
    def admits_nobody(program, *_):
        for variable in program.variables():
            variable.varValue = 0
        return backend.Verdict(True, True, 0.0)

    cell = Scenario(devices=(3, 3, 3), subcarriers=4, strong_share=0)
    cell = cell.replace(utility="a + b" if case == "utility" else None)
    problem = (nomagym.Traffic(ttis=6) if case == "hindsight" else cell).sample(0)
    monkeypatch.setattr(backend, "run", admits_nobody)
    found = baselines.solve(problem, "ilp" if case == "utility" else case)
    assert not found.proven
    assert 0 < baselines.solve(problem, "priced").objective <= found.objective <= found.bound


def test_compiling_under_a_time_limit_is_said(caplog):
    for limit in (None, 9):
        new = compiled.kernel(lambda x: x + 1)
        new._cache.disable()
        with clock.limit(limit):
            new(1)
        assert ("time_limit cannot hold" in caplog.text) == bool(limit)


def test_a_cell_in_which_nobody_fits_has_a_proven_optimum():
    tti = Scenario(devices=(3, 0, 0), subcarriers=1, weights=(0, 0.5, 0.5)).sample(0)
    assert baselines.solve(tti, "optimal").proven
