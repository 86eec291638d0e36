"""A table that would flatter says so."""

import csv
import shutil
from functools import partial
from pathlib import Path

import pytest
from cells import DATA

import agents
import baselines
from nomagym import Scenario, Traffic, evaluate

CELL = Scenario(devices=(2, 2, 2), subcarriers=4)


def test_a_yardstick_that_is_no_optimum_is_named(tmp_path):
    ttis = [Scenario().sample(seed) for seed in range(2)]
    methods = {n: partial(baselines.solve, name=n) for n in ("priced", "random", "as-bep")}
    comparison = evaluate(methods, ttis, optimum="as-bep")
    (row,) = [line for line in str(comparison).splitlines() if line.startswith("priced (+)  ")]
    assert row.split().count("-") == 2  # exact, and worst gap
    for suffix in ("csv", "tex", "html"):
        comparison.save(tmp_path / f"table.{suffix}")
        assert "passes the yardstick as-bep on 2 of 2" in (tmp_path / f"table.{suffix}").read_text(
            encoding="utf-8"
        )
    assert comparison.to_dict()["methods"]["priced"]["passes_the_yardstick"] == 2
    del methods["priced"]
    assert "as-bep gives no proof" in str(evaluate(methods, ttis, optimum="as-bep"))
    assert "proof" not in str(agents.compare(["priced"], CELL, ttis=2))


@pytest.mark.parametrize(
    ("scenario", "changes", "slices"),
    [
        ("paper", ["uplink_rate_kbps=40000"], "AB"),
        ("paper", ["downlink_rate_kbps=40000"], "AC"),
        ("paper-two-slice", [], ""),
        (Traffic(ttis=6), ["uplink_rate_kbps=40000"], "AB"),
    ],
)
def test_slices_that_are_out_of_reach_are_named(scenario, changes, slices):
    remarks = agents.compare(["priced"], scenario, ttis=2, changes=changes).remarks
    assert [remark.partition(":")[0] for remark in remarks] == [
        f"Slice {name} is out of reach" for name in slices
    ]


def test_an_agent_that_was_trained_on_something_else_is_named(tmp_path):
    run = DATA / "format-4" / "ppo-default"
    assert agents.compare({"mine": run, "ours": "ppo"}, CELL, ttis=1).remarks == ()
    elsewhere = agents.compare({"mine": run, "ours": "ppo"}, "tight", ttis=1)
    assert elsewhere.remarks == ("mine was trained on paper with devices=2:2:2 subcarriers=4.",)
    over_time = agents.compare(["ppo", "hybrid-priced"], Traffic(ttis=6), ttis=1)
    over_time.save(tmp_path / "table.csv")
    rows = csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines())
    assert [row["notes"] for row in rows] == ["ppo was trained in NomaSlice-v0.", "", ""]
    on_a_log = agents.compare([DATA / "format-3" / "rollout-on-log"], CELL, ttis=1)
    assert "was trained on a trace, in NomaStale-v0" in on_a_log.remarks[0]


@pytest.mark.parametrize("name", ["ppo", "priced"])
def test_a_path_names_the_users_run_and_never_ours(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "format-4" / "ppo-default", name)
    assert agents.Settings(init=Path(f"./{name}")).width == 16
    assert "was trained on" in agents.compare([Path(name)], "tight", ttis=1).remarks[0]
