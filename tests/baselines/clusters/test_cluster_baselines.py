"""The baselines under a physics, against known optima and exhaustive search."""

import runpy
from dataclasses import replace

import cluster_oracle
import highspy
import numpy as np
import pulp
import pytest
from cells import ROOT, device, examples, unit_cell
from hypothesis import given, settings
from own_physics import CASES, SMALL, Impaired, Thrifty, cluster_ttis, problem_of

import agents
import baselines
import nomagym
from baselines.clusters import priced
from baselines.table import UNDER_A_PHYSICS
from nomagym import CLUSTER_TASKS, ClusterTTI, InputError, Physics, Scenario, verify


@pytest.fixture(params=["from priced", "from nothing"])
def _either_start(request, monkeypatch):
    """`priced` solves most small problems, which would leave the solver untested."""
    if request.param == "from nothing":
        monkeypatch.setattr(priced, "best_rows", lambda table: [])


@pytest.mark.usefixtures("_either_start")
def test_the_optima_are_those_of_a_separate_program():
    for case in CASES[:-1]:
        best = baselines.solve(problem_of(case), "optimal")
        assert (best.proven, best.objective) == (True, pytest.approx(case["optimum"]))


def test_the_optimum_of_a_large_case_is_found_for_a_subclass_too():
    best = baselines.solve(problem_of(CASES[-1], Impaired, distortion=0.0), "ilp")
    assert (best.proven, best.objective) == (True, pytest.approx(CASES[-1]["optimum"]))


@pytest.mark.usefixtures("_either_start")
@given(cluster_ttis())
def test_the_optimum_is_that_of_exhaustive_search(problem):
    best = baselines.solve(problem, "optimal")
    assert (best.proven, verify(problem, best)) == (True, [])
    assert best.objective == best.bound == pytest.approx(cluster_oracle.optimum(problem), 1e-9)


@pytest.mark.usefixtures("_either_start")
@given(cluster_ttis([Thrifty]))
def test_the_same_holds_for_a_worth_of_ones_own(problem):
    tti = problem.tti

    def worth(_, powers):
        devices = [tti.requests[request][0] for request in powers]
        weight = sum(tti.weight_of(each) / len(each.links) for each in devices)
        return weight - 0.3 * sum(powers.values()) / tti.device_power_w

    best = baselines.solve(problem, "optimal")
    assert (best.proven, verify(problem, best)) == (True, [])
    assert best.objective == pytest.approx(cluster_oracle.optimum(problem, worth), 1e-7)


def test_a_row_of_negative_worth_may_complete_a_device():
    tti = unit_cell([device("A0", True, up=(1, 1), down=(1 / 15, 1))], 2, bs_power_w=20)
    problem = ClusterTTI.drawn(tti, Thrifty(), 0)
    assert problem.clusters.worth.min() < 0
    assert baselines.solve(problem, "optimal").objective == pytest.approx(0.7 - 0.03 - 0.45)


@pytest.mark.usefixtures("_either_start")
@pytest.mark.parametrize(("excess", "admitted"), [(0, 3), (1e-8, 2), (5e-7, 2)])
def test_the_budget_is_kept_exactly(excess, admitted):
    devices = [device(f"C{n}", True, down=(1, 1)) for n in range(4)]
    problem = ClusterTTI.drawn(unit_cell(devices, 4, 3 / (1 + excess)), Physics(cluster_size=1), 0)
    best = baselines.solve(problem, "optimal")
    assert (len(best.admitted), best.proven) == (admitted, True)


@settings(max_examples=examples(60))
@given(cluster_ttis([Physics, Impaired, Thrifty]))
def test_every_baseline_is_feasible_repeatable_and_below_the_optimum(problem):
    best = baselines.solve(problem, "optimal").objective
    for name in UNDER_A_PHYSICS:
        answer = baselines.solve(problem, name)
        assert (verify(problem, answer), answer) == ([], baselines.solve(problem, name))
        assert answer.objective <= best + 1e-9 * abs(best)


@given(cluster_ttis())
def test_oma_optimal_is_the_optimum_of_single_devices(problem):
    alone = ClusterTTI(problem.tti, replace(problem.physics, cluster_size=1), problem.gains)
    assert baselines.solve(problem, "oma-optimal").objective == pytest.approx(
        cluster_oracle.optimum(alone)
    )


@pytest.mark.parametrize("name", ["as-bep", "as-nfp"])
def test_the_papers_schemes_keep_their_flat_pairs(name):
    def groups(answer):
        places = {grant.subcarrier for grant in answer.grants}
        return [{g[:2] for g in answer.grants if g.subcarrier == place} for place in places]

    problem = Scenario.load("selective").sample(0)
    flat, placed = baselines.solve(problem.tti, name), baselines.solve(problem, name)
    assert (placed.pairs > 0, placed.proven) == (True, None)
    assert all(any(own <= bundle for bundle in groups(flat)) for own in groups(placed))
    paper = Scenario().sample(0)
    same_model = ClusterTTI.drawn(paper, Physics(), 0)
    assert (
        baselines.solve(same_model, name).objective >= 0.99 * baselines.solve(paper, name).objective
    )


@pytest.mark.parametrize("name", ["paper", "tight"])
def test_the_papers_model_as_a_subclass_has_the_optima_of_the_engine(name):
    paper = runpy.run_path(str(ROOT / "examples" / "paper_physics.py"))["Paper"]
    task = nomagym.TASKS[f"{name}-minimal"]
    for tti, ceiling in list(zip(task.problems(), task.ceilings, strict=True))[:4]:
        best = baselines.solve(ClusterTTI.drawn(tti, paper(), 0), "optimal")
        assert (best.proven, best.objective, verify(tti, best)) == (True, ceiling, [])


@pytest.mark.parametrize("name", CLUSTER_TASKS)
def test_priced_is_near_the_stored_optima_and_well_above_greedy(name):
    task = CLUSTER_TASKS[name].for_validation()
    problems, best = task.problems()[:15], sum(task.ceilings[:15])
    strong, plain = (
        sum(baselines.solve(p, rule).objective for p in problems) for rule in ("priced", "greedy")
    )
    assert 0.7 * best < plain < 0.95 * best < 0.98 * best < strong <= best


def test_a_time_limit_gives_an_answer_and_a_true_bound():
    problem = problem_of(CASES[-1])
    answer = baselines.solve(problem, "optimal", time_limit=1e-3)
    assert (answer.proven, verify(problem, answer)) == (False, [])
    assert 0.9 * CASES[-1]["optimum"] < answer.objective <= CASES[-1]["optimum"] <= answer.bound


@pytest.mark.usefixtures("_either_start")
def test_a_solver_that_is_allowed_a_gap_proves_nothing():
    answer = baselines.solve(
        problem_of(CASES[-1]), "optimal", solver=pulp.HiGHS(msg=False, gapRel=0.5)
    )
    assert answer.proven is False
    assert answer.objective <= CASES[-1]["optimum"] <= answer.bound


@pytest.mark.parametrize(("suffix", "sign"), [(".lp", 1), (".mps", -1)])
@pytest.mark.parametrize("selective", [True, False])
def test_an_exported_program_has_the_same_optimum(suffix, sign, selective, tmp_path):
    problem = SMALL.replace(selective=selective).sample(1)
    baselines.export(problem, "optimal", tmp_path / f"model{suffix}")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(tmp_path / f"model{suffix}"))
    solver.run()
    assert sign * solver.getObjectiveValue() == pytest.approx(cluster_oracle.optimum(problem))


def test_what_knows_only_the_papers_model_refuses():
    problem = SMALL.sample(0)
    for name in {*baselines.NAMES, *baselines.TRAFFIC_NAMES} - set(UNDER_A_PHYSICS):
        with pytest.raises(
            baselines.NotApplicableError, match=f"{name} cannot play under a physics"
        ):
            baselines.solve(problem, name)
    for name in ("ppo-v2", "dqn", "ppo-energy", "hybrid-priced"):
        with pytest.raises(baselines.NotApplicableError, match="physics"):
            agents.load(name)(problem)
        with pytest.raises(baselines.NotApplicableError, match=f"method {name}.*ppo-cluster can"):
            agents.compare([name], SMALL)
    with pytest.raises(InputError, match="power: a physics sets the powers"):
        baselines.solve(problem, "greedy", power="given")
    with pytest.raises(InputError, match="priorities"):
        baselines.solve(problem, "priced", priorities=np.ones(9))
    with pytest.raises(InputError, match="physics"):
        nomagym.Problem(problem)
