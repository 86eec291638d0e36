"""What a learner's paper needs: curves, validation problems, merged jobs and checks."""

import csv
import json
import random

import numpy as np
import pytest

import agents
import baselines
from nomagym import CLUSTER_TASKS, TASKS, InputError, from_policy, verify
from nomagym.basics import seeds
from nomagym.suite import optima
from nomagym.suite.results import reference_curves
from nomagym.suite.tasks import ALL_TASKS, BUDGET

LEARNER = """
import numpy as np

def learn(trial):
    env = trial.make_env()
    weights = np.random.normal(size=24)
    def policy(seen):
        return np.where(seen["action_mask"], [*seen["requests"] @ weights, -9], -99).argmax()
    trial.report(policy)
    observation, _ = env.reset()
    for _ in range(trial.steps // 2):
        observation, _, done, _, _ = env.step(policy(observation))
        if done:
            observation, _ = env.reset()
    trial.report(policy)
    return policy
"""
LEARN = ("score", "--learner", "mine.py:learn", "--steps", 20, "--validation")


def first_legal(observation):
    return observation["action_mask"].argmax()


@pytest.fixture(autouse=True)
def _learner(tmp_path):
    (tmp_path / "mine.py").write_text(LEARNER)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(("name", "count"), [("tight", 20), ("traffic", 4), ("triples", 20)])
def test_a_report_is_a_share_of_validation_problems_and_costs_nothing(name, count):
    def learn(trial):
        env, state = trial.make_env(), random.getstate()
        env.reset()
        env.step(0)
        assert trial.report(first_legal) is None
        assert (trial.used, random.getstate()) == (1, state)
        raise SystemExit(json.dumps(trial._curve))  # before the long test

    (row,) = agents.score_learners([learn], [name], steps=1, seeds=1, validation=True).rows
    task = ALL_TASKS[name]
    policy, earned, ceiling = (
        from_policy(first_legal, task.make_env()),
        0.0,
        sum(task.for_validation().ceilings[:count]),
    )
    for seed in seeds.VALIDATION[:count]:
        earned += policy(task.scenario.sample(seed)).objective
    assert "SystemExit" in row.errors[name][0]
    assert row.learning[name] == [(1, [(1, pytest.approx(earned / ceiling, abs=1e-6))])]


def test_the_callback_reports_and_changes_nothing_that_is_learned():
    from sb3_contrib import MaskablePPO

    def learner(points):
        def learn(trial):
            model = MaskablePPO(agents.SharedPolicy, trial.make_vec_env(4), n_steps=16, n_epochs=1)
            model.learn(trial.steps, points and trial.callback(points))
            weights.append(model.policy.network.key.weight.detach().numpy())
            return lambda tti: baselines.solve(tti, "greedy")

        return learn

    weights = []
    scores = agents.score_learners(
        {"with": learner(2), "without": learner(None)}, ["tight"], steps=128, seeds=1
    )
    assert [steps for steps, _ in scores.curves["with"]["tight"][0]] == [0, 64, 128]
    assert np.array_equal(*weights)


def test_one_command_draws_a_curve_beside_the_references(command, tmp_path):
    outs = "--out", "r.json", "--out", "r.png", "--curves", "c.csv", "--curves", "c.pdf"
    status, out, _ = command(*LEARN, "--seeds", 2, "--tasks", "tight", *outs)
    assert (status, "on validation problems" in out, "references:" in out) == (0, True, False)
    assert "used 10 of its 20 steps" in out
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text(encoding="utf-8").splitlines()))
    references = {f"{name} (reference)" for name in ("ppo", "dqn", "reinforce", "stock")}
    assert {row["method"] for row in rows} == {"mine.py:learn", *references}
    assert command("score", "r.json", "--tasks", "tight", "--curves", "again.csv")[0] == 0
    assert (tmp_path / "again.csv").read_bytes() == (tmp_path / "c.csv").read_bytes()
    assert "add --validation" in command("score", "r.json", "greedy", "--tasks", "tight")[2]


def test_each_reference_has_curves_that_rise_to_the_end_of_the_budget():
    for by_task in reference_curves().values():
        assert tuple(by_task) == BUDGET["budget"]
        for trials in by_task.values():
            assert all(trial.curve[-1][0] == trial.used == 65_536 for trial in trials)
            assert all(trial.curve[-1][1] > trial.curve[0][1] for trial in trials)


def test_jobs_with_one_label_merge_unless_they_overlap(command, tmp_path):
    for name, task, own_seeds in (
        ("a", "tight", "0,"),
        ("b", "tight", "1,"),
        ("c", "paper", "0-1"),
    ):
        assert (
            command(*LEARN, "--tasks", task, "--seeds", f"[{own_seeds}]", "--out", f"{name}.json")[
                0
            ]
            == 0
        )
    command(*LEARN, "--tasks", "tight", "paper", "--seeds", 2, "--out", "whole.json")
    tasks = ["paper", "tight"]
    whole = agents.score([f"Ours={tmp_path}/whole.json"], tasks)
    merged = agents.score([f"Ours={tmp_path}/{name}.json" for name in "bca"], tasks)
    assert (merged.shares, merged.curves, merged.rows[0].budget) == (
        whole.shares,
        whole.curves,
        (20, (0, 1)),
    )
    assert agents.score([f"Ours={tmp_path}/[abc].json"], tasks).shares == whole.shares
    assert len(agents.score(["Ours=a.json", "Ours=whole.json"], tasks).rows) == 2
    assert len(agents.score(["a.json", "b.json"], tasks).rows) == 2
    ragged = agents.score(["Ours=a.json", "Ours=c.json"], tasks)
    assert (list(ragged.shares["Ours"]), "no file has its seeds [1]" in str(ragged)) == (
        ["paper"],
        True,
    )


def test_results_of_a_plain_method_merge_by_task(tmp_path):
    for task in ("tight", "paper"):
        agents.score(["greedy"], [task]).save(tmp_path / f"{task}.json")
    merged = agents.score({"greedy": sorted(tmp_path.glob("*.json"))}, ["paper", "tight"])
    assert merged.shares == agents.score(["greedy"], ["paper", "tight"]).shares
    assert read(tmp_path / "tight.json")["format"] == 1
    with pytest.raises(InputError, match="leave --validation out"):
        agents.score([tmp_path / "tight.json"], ["tight"], validation=True)


@pytest.mark.parametrize(
    "peek",
    [
        lambda trial: trial.task.problems(),
        lambda _: agents.score(["greedy"]),
        lambda _: agents.explain("greedy"),
    ],
)
def test_the_test_problems_are_refused_inside_a_trial(peek):
    scores = agents.score_learners([peek], ["tight"], steps=1, seeds=1)
    assert "cannot be used inside a trial" in str(scores)
    assert len(TASKS["tight"].problems()) == 200


def test_seeds_with_the_same_answers_and_a_false_stored_score_are_remarked_on(tmp_path):
    scores = agents.score_learners(
        {"fixed": lambda _: first_legal}, ["tight"], steps=1, seeds=2, validation=True
    )
    assert "has seeds with the very same answers on tight" in str(scores)
    scores.save(tmp_path / "r.json")
    assert "whose answers give" not in str(agents.score([tmp_path / "r.json"], ["tight"]))
    result = read(tmp_path / "r.json")
    result["rows"][0]["share"] = 0.999
    (tmp_path / "r.json").write_text(json.dumps(result))
    replayed = agents.score([tmp_path / "r.json"], ["tight"])
    assert (replayed.shares, "has 99.90% on tight by" in str(replayed)) == (scores.shares, True)


@pytest.mark.parametrize(
    "damage", [[{"used": 1}], [{"used": 1, "curve": [[1]]}], [{"used": -1, "curve": []}], 7]
)
def test_a_damaged_curve_is_refused(damage, tmp_path):
    result = agents.score(["as-bep"], ["tight"], validation=True).to_dict()
    result["methods"]["as-bep"]["tasks"]["tight"]["learning"] = damage
    (tmp_path / "r.json").write_text(json.dumps(result))
    with pytest.raises(InputError, match=r"r\.json: method 'as-bep': tight: "):
        agents.score([tmp_path / "r.json"])


def test_a_sampling_agent_is_marked_as_search_also_in_its_file(tmp_path):
    scores = agents.score(["ppo-v2", "ppo-v2@2"], ["tight"], validation=True)
    scores.save(tmp_path / "r.json")
    for each in (scores, agents.score([tmp_path / "r.json"], ["tight"])):
        assert ("ppo-v2@2 (search)" in str(each), "ppo-v2 (search)" in str(each)) == (True, False)


@pytest.mark.parametrize("name", TASKS)
def test_the_stored_validation_ceilings_are_of_other_problems_and_right(name):
    task = TASKS[name].for_validation()
    problem = task.problems()[-1]
    assert len(task.ceilings) == (20 if task.group == "timeline" else 100)
    assert problem != TASKS[name].problems()[len(task.ceilings) - 1]
    if task.group == "timeline":
        assert baselines.bound(problem, task.power) == pytest.approx(task.ceilings[-1])
    else:
        assert (
            baselines.solve(problem, baselines.CEILING[task.power]).objective == task.ceilings[-1]
        )


@pytest.mark.parametrize("validation", [False, True])
@pytest.mark.parametrize("name", CLUSTER_TASKS)
def test_the_stored_optima_are_feasible_and_reach_their_ceilings(name, validation):
    task = CLUSTER_TASKS[name].for_validation() if validation else CLUSTER_TASKS[name]
    stored = optima.StoredOptima(task)
    for problem, ceiling in list(zip(task.problems(), task.ceilings, strict=True))[::10]:
        answer = stored(problem)
        assert (verify(problem, answer), answer.objective) == ([], ceiling)
