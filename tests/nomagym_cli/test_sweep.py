import csv
import json
import os
import re

import numpy as np
import pytest
from PIL import Image

import agents
import baselines
from nomagym import InputError, Scenario, Traffic, evaluate
from nomagym.changes import changed, parsed, varied, words_of
from nomagym.views import curves, figures

TRAFFIC = Traffic(ttis=8).replace(devices=(4, 4, 4), subcarriers=2)


def objectives(comparison):
    return {name: [o.objective for o in runs[0]] for name, runs in comparison.outcomes.items()}


@pytest.mark.parametrize(
    ("scenario", "field", "values", "meant"),
    [
        (Scenario(), "bs_power_dbm", np.array([27, 24]), [27, 24]),
        (Scenario(devices=(2, 1, 1)), "devices", [8, 9], [(4, 2, 2), (5, 2, 2)]),
        (Scenario(), "uplink_rate_kbps", [(38, 50), 45], [(38, 50), 45]),
        (TRAFFIC, "report_delay", [0, 1], [0, 1]),
    ],
)
def test_each_comparison_is_what_compare_gives_there(scenario, field, values, meant):
    methods, options = ["random", "ppo@2"], {"ttis": 2, "seed": 3}
    sweep = agents.sweep(iter(methods), scenario, field, values, **options)
    alone = [agents.compare(methods, scenario.replace(**{field: v}), **options) for v in meant]
    assert list(map(objectives, sweep.comparisons)) == list(map(objectives, alone))
    assert sweep._repr_png_()[0].startswith(b"\x89PNG")


def test_values_as_people_type_them():
    assert varied("uplink-rate-kbps=38:50, 38-60,[38, 70],1e-3") == (
        "uplink_rate_kbps",
        [(38, 50), (38, 60), (38, 70), 0.001],
    )
    words = [
        "ftpc_tau=-0.5",
        "channel=indoor-factory",
        "fading=False",
        "devices=1,2,3",
        "sporadic=[]",
    ]
    expected = {
        "ftpc_tau": -0.5,
        "channel": "indoor-factory",
        "fading": False,
        "devices": (1, 2, 3),
    }
    assert parsed(words) == parsed(words_of(parsed(words))) == expected | {"sporadic": ()}
    assert changed(Traffic(), parsed(words)) == Traffic().replace(sporadic=(), **expected)


def test_the_command_writes_every_kind_of_file(command, tmp_path):
    name = "<b>$x$.py"
    (tmp_path / name).write_text(
        "import baselines\nact = lambda tti: baselines.solve(tti, 'greedy')"
    )
    outs = [
        word for s in ("png", "pdf", "svg", "html", "csv", "json") for word in ("--out", f"f.{s}")
    ]
    common = [f"{name}:act", "as-bep", "--ttis", 6, "--set", "subcarriers=12"]
    status, out, _ = command(
        "sweep", *common, "--vary", "devices=30,60", "--metric", "share", *outs
    )
    assert (status, "share of ilp (%)" in out) == (0, True)
    rows = list(csv.DictReader((tmp_path / "f.csv").read_text(encoding="utf-8").splitlines()))
    assert [(r["value"], r["method"]) for r in rows[1:4]] == [
        ("30", "as-bep"),
        ("30", "ilp"),
        ("60", common[0]),
    ]
    compared = json.loads(command("compare", *common, "--json", "--workers", 2)[1])["methods"]
    share = compared["as-bep"]["summary"]["share"]["mean"]
    assert (
        float(rows[4]["share"])
        == json.loads((tmp_path / "f.json").read_text(encoding="utf-8"))["rows"][4]["share"]
        == share
    )
    assert "<b>" not in (tmp_path / "f.html").read_text(encoding="utf-8")
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)  # 3.5 inches
    assert Image.open(tmp_path / "f.png").width == 1050


def test_any_column_is_a_metric():
    sweep = agents.sweep(
        ["greedy"], TRAFFIC.replace(report_delay=1), "correlation", [0.5, 0.9], ttis=2
    )
    row = sweep.to_dict()["rows"][0]
    for metric, column, scale in (
        *(
            (name, name, 1)
            for name in ("objective", "packets", "packets_b", "pairs", "delay", "difference")
        ),
        *(
            (name, name, 100)
            for name in ("share", "exact", "failed", "delivery_a", "double_losses")
        ),
        ("ms/TTI", "median_ms", 1),
        ("worst gap", "worst_gap", 100),
    ):
        lines = sweep.figure(metric).axes[0].lines
        line = next(line for line in lines if line.get_linestyle() != "None")
        assert line.get_ydata()[0] == pytest.approx(scale * row[column])


def test_curves_that_coincide_all_show_in_grey():
    def drawn(shown):
        with curves.journal_figure(2, 2) as figure:
            lines = curves.draw(
                figure.subplots(), [1, 2], dict.fromkeys("abcd", [(1, 1, 1)] * 2), {}, "", ""
            )
        for name, line in lines.items():
            line.set_visible(name in shown)
        return figures.pixels(figure).mean(2)

    for hidden in "abcd":
        assert (abs(drawn("abcd") - drawn("abcd".replace(hidden, ""))) > 60).sum() > 100


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary subcarriers=8,0", "subcarriers=0: subcarriers must be"),
        ("--vary subcarrier=8", "did you mean 'subcarriers'"),
        ("--vary subcarriers", "as in bs_power_dbm=24"),
        ("--vary subcarriers=8,,9", "empty value"),
        ("--vary subcarriers=8,8", "listed twice"),
        ("--vary correlation=0.5", "only in a scenario of traffic"),
        ("--vary subcarriers=8 --set subcarriers=9", "both set and varied"),
        ("--vary subcarriers=8 --metric delay", "needs a scenario with traffic"),
        ("--vary subcarriers=8 --metric shar", "did you mean 'share'"),
        ("--vary subcarriers=8 --out f.doc", "must end in"),
        ("hindsight --scenario traffic --vary report_delay=0,1", "not for stale reports"),
    ],
)
def test_every_value_is_checked_before_the_first_runs(words, message, refused, tmp_path):
    (tmp_path / "mine.py").write_text("def act(tti):\n    open('ran', 'w').close()")
    assert message in refused("sweep", "mine.py:act", *words.split())
    assert not (tmp_path / "ran").exists()


def test_ctrl_c_keeps_the_finished_values(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import baselines\ndef act(tti):\n    if tti.subcarriers == 3:\n"
        "        raise KeyboardInterrupt\n    return baselines.solve(tti, 'greedy')"
    )
    words = ["sweep", "mine.py:act", "--vary", "subcarriers=2,3,4", "--ttis", 2, "--out", "f.json"]
    status, _, err = command(*words)
    assert (status, "1 of 3 values are kept" in err) == (130, True)
    assert {
        row["value"]
        for row in json.loads((tmp_path / "f.json").read_text(encoding="utf-8"))["rows"]
    } == {2}


@pytest.mark.slow
def test_a_failing_value_costs_only_itself(caplog):
    def dying(tti):
        return os._exit(1) if tti.subcarriers == 3 else baselines.solve(tti, "greedy")

    sweep = agents.sweep([dying], "tight", "subcarriers", [3, 4], ttis=6, workers=2)
    assert (sweep.values, len(sweep.comparisons)) == ([4], 1)
    assert "subcarriers=3 is missing: workers: a worker died" in caplog.text
    with pytest.raises(InputError, match="at least one value"):
        agents.sweep(["greedy"], "tight", "subcarriers", [])


def test_users_text_stays_text_in_latex(tmp_path):
    name = r"[a_b] \input{x} 5% & $#^~"
    methods = {name: lambda tti: baselines.solve(tti, "greedy")}
    evaluate(methods, [Scenario().sample(0)], optimum=name, title="a\n\\b").save(tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert r"{[}a\_b{]} \textbackslash{}input\{x\} 5\% \& \$\#\textasciicircum{}" in text
    assert text.splitlines()[1].startswith(r"\begin{tabular}")


def test_a_sweep_over_the_scale_has_a_log_axis_and_writes_latex(command, refused, tmp_path):
    small = {"devices": (2, 3, 1), "subcarriers": 2}
    sweep = agents.sweep({"a_b": "as-bep"}, "tight", "scale", [1, 2, 10], ttis=2, changes=small)
    cell = sweep.comparisons[-1].identity["scenario"]
    assert (cell["devices"], cell["subcarriers"], cell["bs_power_dbm"]) == ([20, 30, 10], 20, 34)
    assert sweep.figure().axes[0].get_xscale() == "log"
    assert (
        command("sweep", "a_b=as-bep", "--vary", "scale=0.5,1", "--ttis", 2, "--out", "s.tex")[0]
        == 0
    )
    assert "scale & a\\_b & ilp" in (tmp_path / "s.tex").read_text(encoding="utf-8")
    assert "scale" in refused("sweep", "as-bep", "--vary", "scale=0,1")
