import csv
import dataclasses
import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from cells import ROOT

import agents
import baselines
from agents.runs.run_files import folder_of
from nomagym import Comparison, Scenario, evaluate
from nomagym.comparison.outcome import Outcome


def comparison_of(**objectives):
    outcomes = {
        name: [
            [Outcome(0.002, None, x, (1, 2, 0), 1) for x in run]
            for run in np.atleast_2d(runs).tolist()
        ]
        for name, runs in objectives.items()
    }
    return Comparison("", "best", outcomes)


def test_the_statistics_of_a_small_case():
    summary = comparison_of(mine=[10, 6, 20, 0], best=[10, 8, 22, 0]).summaries["mine"]
    assert (summary.objective.mean, summary.share.mean) == (9, 0.9)
    assert (summary.exact, summary.worst_gap) == (0.5, 0.25)
    assert (summary.devices, summary.by_slice["B"], summary.median_ms) == (3, 2, 2)


def test_intervals_match_normal_theory_and_differences_are_paired():
    rng = np.random.default_rng(0)
    best = rng.normal(100, 10, 400)
    comparison = comparison_of(mine=best - rng.normal(1, 0.1, 400), best=best)
    objective, gap = comparison.summaries["mine"].objective, comparison.difference("best", "mine")
    assert objective.high - objective.low == pytest.approx(2 * 1.96 * 10 / 20, rel=0.1)
    assert gap.high - gap.low == pytest.approx(2 * 1.96 * 0.1 / 20, rel=0.1)


def test_the_spread_between_training_seeds_widens_the_interval():
    summary = comparison_of(mine=[[8] * 50, [9] * 50, [10] * 50], best=[10] * 50).summaries["mine"]
    assert summary.share_by_seed == (0.8, 0.9, 1.0)
    assert summary.share.low < 0.85 < summary.share.mean < 0.95 < summary.share.high


@pytest.mark.parametrize(
    ("seeds", "ttis", "spread"), [(2, 30, 2), (3, 30, 2), (1, 2, 0), (1, 5, 0)]
)
def test_intervals_cover_the_truth_95_times_in_100(seeds, ttis, spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        best = rng.normal(100, 5, ttis)
        own = 0.9 * best + rng.normal(0, spread, (seeds, 1)) + rng.normal(0, 1, (seeds, ttis))
        comparison = comparison_of(mine=own, best=best)
        summary, gap = comparison.summaries["mine"], comparison.difference("best", "mine")
        found = zip((summary.share, summary.objective, gap), (0.9, 90, 10), strict=True)
        covered.append([estimate.low <= truth <= estimate.high for estimate, truth in found])
    assert np.mean(covered, 0) == pytest.approx(0.955, abs=0.03)


def test_one_problem_gives_no_interval(tmp_path):
    comparison = comparison_of(mine=[9], best=[10])
    assert np.isnan(comparison.summaries["mine"].share[1:]).all()
    assert "90.00%" in str(comparison)
    assert "[" not in str(comparison)
    for name in ("a.json", "a.csv", "a.html"):
        comparison.save(tmp_path / name)
    assert comparison.to_dict()["methods"]["mine"]["summary"]["share"]["low"] is None
    assert "nan" not in (tmp_path / "a.csv").read_text(encoding="utf-8")


def test_failures_are_reported_and_count_as_0():
    ttis = [Scenario().sample(seed) for seed in range(4)]

    def greedy(tti):
        return baselines.solve(tti, "greedy")

    def boaster(tti):
        return dataclasses.replace(greedy(tti), objective=99.0) if tti is ttis[1] else greedy(tti)

    methods = {"boaster": boaster, "crash": lambda tti: 1 / 0, "mute": lambda tti: None}
    comparison = evaluate({**methods, "greedy": greedy}, ttis, optimum="greedy")
    summary = comparison.summaries["boaster"]
    earned = [greedy(tti).objective for tti in ttis]
    assert (summary.scored, summary.share.mean) == (3, pytest.approx(1 - earned[1] / sum(earned)))
    assert comparison.difference("greedy", "boaster").mean == pytest.approx(earned[1] / 4)
    assert comparison.summaries["crash"] is comparison.summaries["mute"] is None
    for words in ("boaster failed on 1 of 4", "TTI 1: infeasible", "ZeroDivisionError", "NoneType"):
        assert words in str(comparison)


def test_users_text_stays_text_in_html_and_csv(tmp_path):
    name = '=<script>alert("$\\x$")</script>'
    comparison = comparison_of(**{name: [1, 2], "best": [2, 2]})
    for suffix in ("html", "csv"):
        comparison.save(tmp_path / f"out.{suffix}")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert name in texts
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert [a["src"][:15] for tag, a in tags if tag == "img"] == ["data:image/png;"] * 4
    row = next(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()))
    assert (row["method"], row["share"]) == ("'" + name, "0.75")


def test_the_command_takes_every_kind_of_method(command, tmp_path):
    shutil.copy(ROOT / "examples" / "own_heuristic.py", tmp_path / "mine.py")
    for seed in (0, 1):
        folder = shutil.copytree(folder_of("dqn", None), tmp_path / f"run{seed}")
        record = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
        record["settings"]["seed"] = seed
        (folder / "settings.json").write_text(json.dumps(record))
    methods = ["ppo", "ppo@4", "run0", "run1", "mine:first_fit", "bep"]
    status, out, _ = command("compare", *methods, "--ttis", 3, "--json", "--out", "out.json")
    data = json.loads(out)
    assert (status, data) == (1, json.loads((tmp_path / "out.json").read_text(encoding="utf-8")))
    failures = {name: method["failures"] for name, method in data["methods"].items()}
    assert failures == {
        "ppo": 0,
        "ppo@4": 0,
        "run0 and others (2 seeds)": 0,
        "mine:first_fit": 0,
        "bep": 3,
        "ilp": 0,
    }


def test_worker_processes_give_the_same_numbers():
    methods = ["ppo@3", "random", f"{ROOT}/examples/own_heuristic.py:first_fit"]
    one, two = (agents.compare(methods, ttis=12, workers=n) for n in (1, 2))
    assert one.differences() == two.differences() != {}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("asbep", "did you mean 'as-bep'"),
        ("nothing:here", "No module named"),
        ("ilp --ttis 0", "ttis"),
        ("ilp --power some", "power"),
        ("ilp --time-limit -1", "time_limit"),
        ("ilp --solver nope", "solver"),
        ("ilp --scenario gone.toml", "gone.toml"),
        ("ilp --out table.doc", "must end in"),
        ("ilp --workers 0", "workers"),
    ],
)
def test_bad_arguments(words, message, refused):
    assert message in refused("compare", *words.split())
