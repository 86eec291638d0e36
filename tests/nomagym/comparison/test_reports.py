"""What a comparison's output must say, in each of its forms."""

import csv
import json
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
from cells import ROOT
from matplotlib.text import Text

import agents
import baselines
from baselines.table import BASELINES, Baseline
from nomagym import InputError, Problem, Scenario, Trace, Traffic
from nomagym.comparison.measures import MEASURES, Measure

SMALL = Traffic(ttis=8).replace(devices=(4, 4, 4), subcarriers=2)


def greedy(tti):
    return baselines.solve(tti, "greedy")


def saved(result, folder, suffix):
    result.save(folder / f"out.{suffix}")
    return (folder / f"out.{suffix}").read_text(encoding="utf-8")


def test_a_new_measure_and_a_new_baseline_are_one_entry_each(monkeypatch, tmp_path):
    def first_only(tti, seed):
        problem = Problem(tti)
        return problem.allocation(
            [[r] for r in problem.requests if r.servable and r.other is None][:1]
        )

    def grants(solved):
        return sum(len(allocation.grants) for allocation in solved.answer.allocations)

    monkeypatch.setitem(BASELINES, "first-only", Baseline(first_only))
    monkeypatch.setitem(MEASURES, "grants", Measure("links granted", "links", ".3f", grants))
    comparison = agents.compare(["first-only"], SMALL, ttis=4)
    schedules = [baselines.solve(SMALL.sample(2**40 + i), "first-only") for i in range(4)]
    mean = np.mean([sum(map(len, schedule.through)) for schedule in schedules])
    assert re.search(rf"links granted\n.*\nfirst-only .* {mean:.3f} \[", str(comparison))
    row = next(csv.DictReader(saved(comparison, tmp_path, "csv").splitlines()))
    assert (row["method"], float(row["grants"])) == ("first-only", mean)
    assert 1 < float(row["grants_low"]) <= mean <= float(row["grants_high"])
    comparison.save(tmp_path / "t.tex", columns=["grants"])
    assert f"first-only & {mean:.3f}" in (tmp_path / "t.tex").read_text(encoding="utf-8")
    sweep = agents.sweep(["first-only"], SMALL, "subcarriers", [2, 3], metric="grants", ttis=4)
    axes = sweep.figure().axes[0]
    assert (axes.get_ylabel(), sweep.to_dict()["rows"][0]["grants"]) == (
        "links granted (links)",
        mean,
    )
    assert mean in [line.get_ydata()[0] for line in axes.lines]


def test_a_mark_is_in_every_table():
    comparison = agents.compare({"own": lambda tti: baselines.solve(tti, "optimal")}, SMALL, ttis=2)
    rows = [line for line in str(comparison).splitlines() if line.startswith("own")]
    assert [row[:7] for row in rows] == ["own (*)"] * 4


@pytest.mark.parametrize(
    ("flags", "word"),
    [("--split", "split"), ("--samples 2", "samples=2"), ("--time-limit 9", "time_limit=9.0")],
)
def test_an_option_that_changes_a_score_is_in_all_output(flags, word, command, tmp_path):
    common = ["ppo", "--ttis", 2, "--scenario", "tight"]
    assert word not in command("compare", *common)[1]
    for words, suffixes in (
        (["compare", *common], ["csv", "json", "tex"]),
        (["sweep", *common, "--vary", "subcarriers=4"], ["csv", "json", "svg"]),
        (["solve", ROOT / "examples" / "devices.csv", "--method", "ppo"], ["csv", "json"]),
    ):
        outs = [part for suffix in suffixes for part in ("--out", f"f.{suffix}")]
        assert word in command(*words, *flags.split(), *outs)[1].splitlines()[0]
        for suffix in suffixes:
            text = (tmp_path / f"f.{suffix}").read_text(encoding="utf-8")
            assert word in text.replace("\\allowbreak{}", "").replace("\\", "")


def test_csv_names_changes_and_the_power_rule_and_a_loaded_agent_its_options(tmp_path):
    agent = agents.load("ppo", "minimal", split=True)
    comparison = agents.compare({"mine": agent}, "tight", ttis=1, changes={"subcarriers": 4})
    assert "subcarriers=4 minimal power" in saved(comparison, tmp_path, "csv")
    assert "mine splits large cells" in str(comparison)


@pytest.mark.parametrize(
    ("scenario", "field", "values"),
    [
        (SMALL, "spread_power", [True, False]),
        (SMALL.replace(fading=False), "correlation", [0.7, 0.9]),
        (Scenario(devices=(0, 9, 0)), "bs_power_dbm", [30, 20]),
        ("t.toml", "deadline", [2, 3]),
        ("t.toml", "weights", [(0.7, 0.2, 0.1), (0.1, 0.1, 0.8)]),
    ],
)
def test_a_change_without_effect_gets_a_warning(scenario, field, values, caplog, command, tmp_path):
    (tmp_path / "t.csv").write_text("id,slice,path_loss_db,period,deadline,weight\na,C,99,4,2,1")
    (tmp_path / "t.toml").write_text('trace = "t.csv"\n[traffic]\nttis = 8\ndeadline = 2')
    agents.compare(["greedy"], scenario, ttis=1, changes={field: values[0], "subcarriers": 7})
    agents.sweep(["greedy"], scenario, "subcarriers", [3, 4], ttis=1)
    assert not caplog.text
    agents.sweep(["greedy"], scenario, field, values, ttis=1)
    agents.compare(["greedy"], scenario, ttis=1, changes={field: values[1]})
    assert [(m.startswith(field), "changes nothing" in m) for m in caplog.messages] == [(1, 1)] * 2


def test_delays_on_a_short_trace_get_the_same_packets_or_a_refusal():
    traffic = Traffic(trace=Trace(SMALL.replace(ttis=100).sample(0).ttis))
    with pytest.raises(InputError, match=r"shrink from 20 to 12 TTIs .* --set ttis=12"):
        agents.sweep(["greedy"], traffic, "report_delay", [0, 8], ttis=2)
    sweep = agents.sweep(["greedy"], traffic, "report_delay", [0, 8], ttis=2, changes={"ttis": 12})
    assert sweep.values == [0, 8]
    near, far = (traffic.replace(ttis=12, report_delay=d).sample(2**40) for d in (0, 8))
    assert near.packets == far.packets


def test_one_noise_field_of_a_stored_tti_needs_the_other(command, refused, tmp_path):
    noisy = Scenario(devices=(3, 3, 3), noise_density_dbm_hz=-150)
    (tmp_path / "t.json").write_text(json.dumps(noisy.sample(0).to_dict()))
    assert "needs noise_density_dbm_hz" in refused("solve", "t.json", "--noise-figure-db", 5)
    assert "needs noise_figure_db" in refused(
        "compare", "greedy", "--scenario", "t.json", "--set", "noise_density_dbm_hz=-150"
    )
    both = ["--noise-figure-db", 5, "--noise-density-dbm-hz", -150]
    assert command("solve", "t.json", *both) == command("solve", "t.json")
    timeline = SMALL.replace(noise_density_dbm_hz=-150).sample(0)
    for scenario in (timeline, Traffic(trace=Trace(timeline.ttis), period=1, deadline=1)):
        with pytest.raises(InputError, match="needs noise_density_dbm_hz"):
            agents.compare(["greedy"], scenario, changes={"noise_figure_db": 5})
    (tmp_path / "t.json").write_text(json.dumps(Scenario().sample(0).to_dict()))
    assert command("solve", "t.json", "--noise-figure-db", 7)[0] == 0


NAMES = ["ε-greedy", "Łukasz's Δ ≤ 5%", "模型", "runs/ppo-traffic-seed0 and others (3 seeds)"]


def test_latex_is_ascii_and_has_the_columns_asked_for(command, refused, tmp_path):
    text = saved(agents.compare(dict.fromkeys(NAMES, greedy), SMALL, ttis=2), tmp_path, "tex")
    assert text.isascii()
    assert r"$\varepsilon$-greedy" in text
    assert r"\L{}ukasz's $\Delta$ $\leq$ 5\%" in text
    out = command("compare", "greedy", "--ttis", 2, "--columns", "share,ms/TTI", "--out", "t.tex")[
        1
    ]
    assert re.search(r"method +share of ilp +ms/TTI\n", out)
    assert r"method & share of ilp & ms/TTI \\" in (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert "did you mean 'share'" in refused("compare", "greedy", "--columns", "shar")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
def test_latex_compiles_and_fits_a_column(tmp_path):
    saved(agents.compare(dict.fromkeys(NAMES, greedy), "traffic-dense", ttis=2), tmp_path, "tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\textwidth=252pt\begin{document}"
        r"\begin{table}\input{out}\end{table}\end{document}"
    )
    words = ["pdflatex", "-halt-on-error", "paper"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, input="")
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout


def test_a_figure_keeps_its_labels_and_fonts_under_the_users_settings(tmp_path):
    sweep = agents.sweep(["greedy"], "tight", "subcarriers", [3, 4], metric="share", ttis=2)
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3}):
        (figure := sweep.figure()).savefig(tmp_path / "f.pdf")
        assert not any(text.get_usetex() for text in figure.findobj(Text))
    assert b"/Type3" not in (tmp_path / "f.pdf").read_bytes()
