"""Tables and figures that explain themselves, and can go into a paper as they are."""

import html
import re
import shutil

import numpy as np
import pytest
from cells import DATA

import agents
import baselines
import nomagym
from baselines.table import BASELINES
from nomagym import InputError, Scenario, Trace, Traffic
from nomagym.views import curves

CELL = Scenario.load("tight").replace(devices=(4, 4, 4), subcarriers=3)
RUN = DATA / "format-4" / "ppo-default"


def styles_in(figure):
    legend = figure.legends[0]
    return {
        text.get_text(): (line.get_color(), line.get_linestyle())
        for text, line in zip(legend.texts, legend.legend_handles, strict=True)
    }


def test_the_table_says_what_the_optimum_and_the_papers_heuristic_are():
    text = str(agents.compare(["ppo", "Paper=as-bep"], CELL, ttis=2))
    assert "ilp is the proven optimum" in text
    assert "Paper is the paper's heuristic." in text
    assert "proven optimum" not in str(agents.compare(["ilp"], Traffic(ttis=6), ttis=1))
    assert "proven optimum" not in str(agents.compare(["ilp"], "dense", ttis=1, time_limit=1e-6))


@pytest.mark.parametrize(
    "source", [CELL, Trace([CELL.sample(seed) for seed in range(20)]), Traffic(ttis=6)]
)
def test_the_report_has_a_line_that_gives_the_worst_problem(source, tmp_path):
    comparison = agents.compare(["as-bep"], source, ttis=7)
    comparison.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    names = {"nomagym": nomagym}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page)[1]), names)
    problem = names.get("tti") or names["timeline"]
    is_tti = "tti" in names
    best = baselines.solve(problem, "ilp").objective if is_tti else baselines.bound(problem)
    gap = 1 - baselines.solve(problem, "as-bep").objective / best
    assert gap == pytest.approx(comparison.summaries["as-bep"].worst_gap)
    assert page.count('alt="The allocation of') == 2 * is_tti


def test_labels_name_methods_join_seeds_and_spare_paths_with_an_equals_sign(command, tmp_path):
    shutil.copytree(RUN, tmp_path / "lr=0.1")
    methods = ["lr=0.1", "Mine (λ=1)=lr=0.1", f"Mine (λ=1)={RUN}", "Best=ilp", "ilp=greedy"]
    comparison = agents.compare(methods, CELL, ttis=2)
    seeds = {label: len(runs) for label, runs in comparison.outcomes.items()}
    assert seeds == {"lr=0.1": 1, "Mine (λ=1)": 2, "Best": 1, "ilp'": 1}
    assert comparison.optimum == "Best"
    assert re.search(r"\nMine +2 ", command("curves", "Mine=lr=0.1", f"Mine={RUN}")[1])


def test_a_baseline_has_one_style_in_every_figure():
    one = agents.sweep(["ppo", "Paper=as-bep", "greedy"], CELL, "subcarriers", [2], ttis=1)
    other = agents.sweep(["greedy", "as-bep"], CELL, "subcarriers", [2], ttis=1)
    learning = agents.curves([], reference="paper", baselines=["as-bep", "greedy", "ilp"])
    first, *others = (styles_in(each.figure()) for each in (one, other, learning))
    for styles in others:
        assert [styles[name] for name in ("as-bep", "greedy", "ilp")] == [
            first[name] for name in ("Paper", "greedy", "ilp")
        ]
    every = curves.styles(BASELINES, {name: name for name in BASELINES}).values()
    assert {style["linewidth"] for style in every} == {0.8}  # each has a place in the list
    assert len({(style["color"], style["marker"]) for style in every}) == len(BASELINES)
    assert "priced" not in others[1]
    assert "nomagym PPO" in others[1]
    with pytest.raises(InputError, match="baselines"):
        agents.curves([], reference="paper", baselines=["oma"])


def test_the_band_of_two_seeds_spans_just_those(tmp_path):
    shares = []
    for seed, name in enumerate(("as-bep", "priced")):
        recorder = agents.Recorder(tmp_path / f"seed{seed}", CELL, name="mine", count=3)
        for steps in (0, 1):
            share = recorder.record(steps, lambda tti, name=name: baselines.solve(tti, name))
        shares.append(100 * share)
    figure = agents.curves(tmp_path.iterdir()).figure()
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert np.percentile(heights, [0, 100]) == pytest.approx(shares, rel=1e-4)
    assert "two seeds" in figure.get_supxlabel()
