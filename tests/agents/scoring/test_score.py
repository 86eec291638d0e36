import csv
import json
import math
import re
import shutil

import numpy as np
import pytest
from cells import DATA
from short_runs import FLAGS

import agents
import baselines
from agents.methods.parsing import player_of
from agents.scoring import jobs
from agents.settings import read_settings
from baselines.exact import backend
from nomagym import TASKS, Allocation, InputError, from_policy
from nomagym.suite.results import Row, references
from nomagym.suite.tasks import ALL_TASKS, BUDGET, GROUPS
from nomagym.views.scores import Scores


def row_of(name, objectives_by_task, time=None):
    row = Row(name)
    for task, objectives in objectives_by_task.items():
        row.add(task, np.asarray(objectives).tolist(), time)
    return row


def as_bep(tti):
    return baselines.solve(tti, "as-bep")


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    """The content of someone's result file."""
    path = tmp_path_factory.mktemp("theirs") / "theirs.json"
    agents.score({"paper's": "as-bep"}, ["tight", "max-min"]).save(path)
    return path.read_text(encoding="utf-8")


def scored_again(data, tmp_path, tasks=None):
    (tmp_path / "edited.json").write_text(json.dumps(data))
    return agents.score([tmp_path / "edited.json"], tasks)


def test_a_score_is_the_share_of_compare_and_calls_no_solver(monkeypatch):
    expected = agents.compare(["as-bep"], "paper").summaries["as-bep"].share
    monkeypatch.setattr(backend, "run", None)
    scores = agents.score([as_bep], "paper")
    assert scores.shares == {"as_bep": {"paper": pytest.approx(expected.mean)}}
    assert scores.rows[0].share(["paper"]) == pytest.approx(expected)
    assert scores.groups == {"as_bep": {}}
    assert scores.references["as-bep"] == scores.shares["as_bep"]


def test_a_group_is_the_mean_of_its_tasks():
    scores = agents.score(["as-bep"], ["utility"])
    mean = np.mean([scores.shares["as-bep"][task] for task in GROUPS["utility"]])
    assert scores.groups == {"as-bep": {"utility": pytest.approx(mean)}}


STORED = [
    (row, task)
    for group, tasks in GROUPS.items()
    for row in references(group)
    for task in tasks
    if row.methods[task] != "default-ppo"  # it takes minutes to train
]


@pytest.mark.slow
@pytest.mark.parametrize(("row", "name"), STORED, ids=[f"{r.methods[t]}-{t}" for r, t in STORED])
def test_the_stored_references_are_what_those_methods_score(row, name):
    task = ALL_TASKS[name]
    problems = task.problems()[: 2 if task.kind.over_time else 20]
    schedulers = jobs.schedulers_for((player_of(row.methods[name]),), task)
    (played,) = jobs.outcomes_on(task, {"it": schedulers}, problems)["it"]
    stored = row.runs(name)[0][: len(problems)]
    total = sum(outcome.objective for outcome in stored)
    # On another processor, a network may break a near tie the other way.
    assert sum(outcome.objective for outcome in played) == pytest.approx(total, rel=2e-3)


# One task of each row, and another one in each group of flat cells.
WHOLE = [
    (row.methods[task], task)
    for index, (group, tasks) in enumerate(GROUPS.items())
    for task in [tasks[index % len(tasks)]]
    for row in references(group)
    if task in TASKS and row.methods[task] != "default-ppo"
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "task"), WHOLE)
def test_a_whole_task_gives_the_share_that_is_stored(method, task):
    scores = agents.score([method], [task])
    assert scores.shares[method][task] == pytest.approx(scores.references[method][task], abs=3e-4)


def test_every_group_has_all_its_references():
    for group, tasks in (GROUPS | BUDGET).items():
        rows = references(group)
        assert len(rows) == (4 if group in BUDGET else 3)
        assert all(row.has(tasks) and row.time(tasks) for row in rows)


def test_no_interval_passes_what_is_possible():
    best = list(TASKS["tight"].ceilings)
    uneven = row_of("uneven", {"tight": [best, [0.0] * len(best)]})
    assert uneven.share(["tight"]) == pytest.approx((0.5, 0, 1))
    perfect = row_of("perfect", {"tight": [best]})
    assert perfect.lead(uneven, ["tight"]) == pytest.approx((0.5, -1, 1))


def test_only_the_assignment_counts():
    def boasting(tti):
        grants = [grant._replace(power_w=1e-30) for grant in as_bep(tti).grants]
        return Allocation(1e6, (), tuple(grants))

    def free_powers(tti):
        return baselines.solve(tti, "priced-minimal")

    scores = agents.score([boasting, free_powers, "priced-minimal"], ["tight"])
    assert scores.shares["boasting"] == scores.references["as-bep"]
    assert scores.shares["free_powers"]["tight"] < 0.9
    assert scores.shares["priced-minimal"] == {}
    assert "free_powers (!)" in str(scores)


def test_a_failure_counts_as_0_and_a_task_that_cannot_be_played_as_nothing():
    first = TASKS["tight"].problems()[0]

    def choosy(tti):
        if tti.utility == "min(a, b, c)" or tti == first:
            raise baselines.NotApplicableError("not for me")
        return as_bep(tti)

    scores = agents.score([choosy], ["tight", "utility"])
    lost = as_bep(first).objective / sum(TASKS["tight"].ceilings)
    assert scores.shares["choosy"]["tight"] == pytest.approx(
        scores.references["as-bep"]["tight"] - lost
    )
    assert (list(scores.shares["choosy"])[1:], scores.groups["choosy"]) == (
        ["proportional", "agreements"],
        {},
    )
    assert "choosy has no score on max-min: not for me" in str(scores)


def test_a_policy_plays_the_tasks_that_fit_its_spaces():
    env = TASKS["tight"].make_env()

    class MovesOn:
        observation_space, action_space = env.observation_space, env.action_space

        def predict(self, observation, *_, **__):
            return 80, None

    scores = agents.score({"mine": from_policy(MovesOn(), env)}, ["tight", "dense"])
    assert scores.shares == {"mine": {"tight": 0.0}}
    assert "no score on dense: policy: its spaces hold 80" in str(scores)


@pytest.mark.parametrize("method", ["hindsight", "bound", baselines.bound])
def test_a_method_that_sees_the_future_is_refused(method):
    with pytest.raises(InputError, match="sees the future"):
        agents.score([method], ["traffic"])


def test_a_result_file_is_a_method_and_its_scores_are_not_trusted(theirs, tmp_path):
    data = json.loads(theirs)
    for row in data["rows"]:
        row["share"] = 1.0
    (tmp_path / "theirs.json").write_text(json.dumps(data))
    scores = agents.score([tmp_path / "theirs.json", "priced"], ["tight"])
    assert scores.shares["paper's"] == scores.references["as-bep"]
    table = str(scores)
    assert table.index("\npriced ") < table.index("\npaper's ") < table.index("paper's - priced")
    assert re.search(r"\npaper's .* \(s\)\n", table)


def test_an_edited_answer_is_scored_as_it_now_stands(theirs, tmp_path):
    data, best = json.loads(theirs), TASKS["tight"].ceilings
    before = scored_again(data, tmp_path).shares["paper's"]["tight"]
    (answers,) = data["methods"]["paper's"]["tasks"]["tight"]["answers"]
    answers[0] = []
    answers[1] = [[*row[:3], 1] for row in answers[1]]
    answers[2:8] = [None, 3, [[1, 1]], [[1, 0, 1, 1]], [["1", 1, 1, 1]], {"objective": 8}]
    scores = scored_again(data, tmp_path)
    lost = sum(as_bep(tti).objective for tti in TASKS["tight"].problems()[:8])
    assert scores.shares["paper's"]["tight"] == pytest.approx(before - lost / sum(best))
    assert "no valid answer to 7 of 200 on tight; problem 2: infeasible" in str(scores)


@pytest.mark.slow
def test_answers_on_timelines_are_replayed_with_their_powers(tmp_path):
    scores = agents.score(["ppo-energy"], ["energy"])
    scores.save(tmp_path / "energy.json")
    assert (tmp_path / "energy.json").stat().st_size < 1.5e6
    again = agents.score([tmp_path / "energy.json"], ["energy"])
    assert again.shares == scores.shares
    assert re.search(r"\nppo-energy +[\d.]+ ± [\d.]+ \(s\)", str(again))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(suite=2), "of suite 2"),
        (lambda d: d.update(format=3), "upgrade"),
        (lambda d: d.pop("suite"), "lacks the field 'suite'"),
        (lambda d: d["fingerprints"].update(tight=d["fingerprints"]["tight"] + 1e-4), "other prob"),
        (lambda d: d["fingerprints"].pop("tight"), "lacks the field 'tight'"),
        (lambda d: d.update(methods={}), "no method"),
        (lambda d: d["methods"].update(x=[]), "method 'x'"),
        (lambda d: d["methods"]["paper's"]["tasks"]["tight"]["answers"][0].pop(), "200 answers"),
        (lambda d: d["methods"]["paper's"]["tasks"]["tight"].update(time=math.nan), "time"),
        (lambda d: d["methods"]["paper's"].update(budget={"steps": 1, "seeds": [0, 1]}), "seeds"),
    ],
)
def test_a_file_of_anything_else_is_refused_in_one_line(edit, message, theirs, refused, tmp_path):
    edit(data := json.loads(theirs))
    (tmp_path / "theirs.json").write_text(json.dumps(data))
    assert message in refused("score", "priced", "theirs.json")


def test_a_huge_file_is_refused_unread(refused, tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(200_000_001)
    assert "limit of 200 MB" in refused("score", "huge.json")


def test_a_strangers_text_stays_text(theirs, command, tmp_path):
    name = "=x <script>|*a*\\input{b}\x1b[2J"
    data = json.loads(theirs)
    data["methods"] = {name: data["methods"]["paper's"]}
    data["methods"][name]["tasks"]["max-min"] = {"no_score": name}
    (tmp_path / "theirs.json").write_text(json.dumps(data))
    forms = [word for end in ("csv", "md", "tex", "html") for word in ("--out", f"t.{end}")]
    status, out, _ = command("score", "theirs.json", *forms)
    texts = {path.suffix: path.read_text(encoding="utf-8") for path in tmp_path.glob("t.*")}
    assert (status, "\x1b" in out, "<script>" in texts[".html"]) == (0, False, False)
    assert r"=x \<script\>\|\*a\*" in texts[".md"]
    assert "\\input" not in texts[".tex"]
    assert next(csv.DictReader(texts[".csv"].splitlines()))["method"] == f"'{name}"


def test_the_released_result_file_is_read():
    scores = agents.score([DATA / "format-6" / "result.json"], ["tight"])
    assert scores.shares == {"as-bep": {"tight": scores.references["as-bep"]["tight"]}}


def test_the_metrics_and_the_figure():
    best = np.array(TASKS["tight"].ceilings)
    own = np.where(np.arange(200) < 50, best, 0)
    scores = Scores([row_of("mine", {"tight": [own]}, time=1234.0)], ["tight"])
    share = 100 * own.sum() / best.sum()
    for metric, cell in {"gap": f"{100 - share:.2f} ±", "exact": "25.0", "time": "1200"}.items():
        scores.metric = metric
        assert re.search(rf"\nmine +{cell}", str(scores))
    point = scores.figure().axes[0].lines[0]
    assert point.get_xdata() == pytest.approx([100 - share])


def test_runs_on_a_task_are_scored_as_its_seeds(command, refused, tmp_path):
    for seed in (0, 1):
        words = ("--task", "max-min", "--seed", seed, "--steps", 128, *FLAGS)
        assert command("train", *words)[0] == 0
    assert read_settings(tmp_path / "runs" / "max-min-seed1")[0].changes == (
        "utility=min(a, b, c)",
    )
    scores = agents.score(["runs/{task}-seed*"], ["max-min", "tight"])
    assert len(scores.rows[0].runs("max-min")) == 2
    assert list(scores.shares["runs/{task}-seed*"]) == ["max-min"]

    (tmp_path / "runs" / "dense-seed0").mkdir()  # a run that is only beginning spoils no other task
    shutil.copytree(tmp_path / "runs", tmp_path / "lr=0.1")
    again = agents.score(["lr=0.1/{task}-seed*", "Ours=lr=0.1/{task}-seed*"], ["max-min", "dense"])
    assert list(again.shares) == ["lr=0.1/{task}-seed*", "Ours"]
    assert again.shares["Ours"] == scores.shares["runs/{task}-seed*"]
    assert len(agents.compare(["runs/max-min-seed*"], ttis=1).outcomes["runs/max-min-seed*"]) == 2
    assert command("score", "nowhere/{task}*", "--tasks", "tight")[0] == 1
    assert "--task fixes" in refused("train", "--task", "tight", "--scenario", "paper")


@pytest.mark.parametrize("name", TASKS)
def test_a_run_on_a_task_has_its_scenario_and_power(name, command, tmp_path, monkeypatch):
    monkeypatch.setattr("agents.learning.training.run", lambda *_, **__: None)
    assert command("train", "--task", name)[0] == 0
    settings, source = read_settings(tmp_path / "runs" / f"{name}-seed0")
    assert (source["scenario"], settings.power) == (
        TASKS[name].scenario.to_dict(),
        TASKS[name].power,
    )


@pytest.mark.slow
def test_workers_change_no_score():
    tasks = ["tight", "max-min"]
    assert (
        agents.score(["random"], tasks, workers=2).shares == agents.score(["random"], tasks).shares
    )


def test_a_result_file_keeps_its_group_and_marks_when_a_pattern_names_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learners = {"fixed": lambda trial: as_bep}
    agents.score_learners(learners, "tight", steps=64, seeds=1).save("tight.json")
    named = agents.score({"it": "tight.json"}, "tight")
    for pattern in ("{task}.json", "ti*.json"):
        assert str(agents.score({"it": pattern}, "tight")) == str(named)
        assert agents.score([pattern]).tasks == list(BUDGET["budget"])
    assert re.search(r"^budget: .*\nit \(not standard\) +[\d.]+ ± [\d.]+ \(s\)", str(named), re.S)
    with pytest.raises(InputError, match="use nomagym score"):
        agents.compare(["tight.json"])


def test_a_bad_stored_grant_is_reported_as_its_file_counts(theirs, tmp_path):
    data = json.loads(theirs)
    (good,) = data["methods"]["paper's"]["tasks"]["tight"]["answers"]
    tti = TASKS["tight"].problems()[2]
    strong_b = [n for n, d in enumerate(tti.devices, 1) if d.slice == "B" and d.strong]
    for answer, message in (
        ([[1, device, 1, 1] for device in strong_b[:2]], "infeasible: sub-carrier 1 holds 2"),
        ([[1, 1, 1, 1]], "device 1 is admitted without its downlink"),
    ):
        data["methods"]["paper's"]["tasks"]["tight"]["answers"] = [good, [*good]]
        data["methods"]["paper's"]["tasks"]["tight"]["answers"][1][2] = answer
        printed = str(scored_again(data, tmp_path, ["tight"]))
        assert f"problem 3 with training seed 2 of 2: {message}" in printed


def test_a_failure_marks_a_method_only_in_its_own_group():
    def fails_on_a_utility(tti):
        assert tti.utility is None
        return as_bep(tti)

    printed = str(agents.score({"mine": fails_on_a_utility}, ["tight", "max-min"]))
    given, _, utility = printed.partition("utility: ")
    assert ("(!)" in given, "\nmine (!)" in utility) == (False, True)


@pytest.mark.slow
def test_a_worker_that_dies_names_its_method_and_task(refused, tmp_path):
    code = "import os, baselines\ndef act(tti):\n    len(tti.devices) == 90 and os._exit(3)\n"
    (tmp_path / "mine.py").write_text(code + "    return baselines.solve(tti, 'greedy')")
    words = ("score", "greedy", "mine.py:act", "--tasks", "tight", "factory", "--workers", 2)
    assert "died while it ran mine.py:act on factory." in refused(*words)


@pytest.mark.slow
def test_a_method_that_draws_as_the_manual_says_repeats_on_any_tasks_and_workers():
    def drawing(tti):
        rng = np.random.default_rng(np.random.randint(2**31))  # noqa: NPY002
        return baselines.solve(tti, "priced", priorities=rng.random(len(tti.devices)))

    alone = agents.score([drawing], ["tight"]).shares["drawing"]["tight"]
    assert (
        agents.score([drawing], ["paper", "tight"], workers=2).shares["drawing"]["tight"] == alone
    )
