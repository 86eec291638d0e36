import csv
import json

import pytest
from cells import TIMELINES, device, unit_cell

import baselines
from nomagym import Schedule, Timeline, Traffic, evaluate, verify

CASE = TIMELINES[9]


@pytest.fixture
def timeline(tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(CASE["timeline"]))
    return Timeline.from_dict(CASE["timeline"])


def test_solve_takes_a_timeline(timeline, command, tmp_path):
    outs = [word for s in ("json", "csv", "png", "html", "lp") for word in ("--out", f"o/s.{s}")]
    status, out, _ = command("solve", "t.json", *outs)
    assert status == 0
    assert all(
        part in out for part in ("objective 12.35", "proven optimal", "share of bound", "Jain")
    )
    schedule = Schedule.from_dict(json.loads((tmp_path / "o/s.json").read_text(encoding="utf-8")))
    assert (schedule.objective, verify(timeline, schedule)) == (CASE["hindsight"], [])
    rows = list(csv.DictReader((tmp_path / "o/s.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == len(timeline.packets)
    assert sum(r["status"] == "delivered" for r in rows) == sum(
        len(a.admitted) for a in schedule.allocations
    )
    assert len(list((tmp_path / "o").iterdir())) == 5
    wider = json.loads(
        command("solve", "t.json", "--method", "edf", "--subcarriers", 9, "--json")[1]
    )
    assert wider["objective"] > CASE["hindsight"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve t.json --method ilp --out m.lp", "hindsight"),
        ("solve t.json --tti 3", "solved whole"),
        ("compare edf", "needs a timeline"),
        ("train --scenario traffic --power minimal", "given power only"),
        ("compare ppo-traffic@4 --scenario traffic", "samples must be 1"),
        ("export hybrid --out h.onnx", "calls a solver"),
    ],
)
def test_bad_input_gets_one_line_under_traffic(words, message, timeline, refused):
    assert message in refused(*words.split())


@pytest.mark.slow
def test_compare_gives_the_same_figures_with_workers(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        'base = "traffic"\ndevices = [5, 5, 5]\nsubcarriers = 2\n[traffic]\nttis = 14'
    )
    words = ["compare", "hybrid", "pf", "hindsight", "--scenario", "s.toml", "--timelines", 4]
    status, out, _ = command(*words, "--out", "a.csv", "--out", "a.html", "--out", "a.json")
    assert status == 0
    assert "4 timelines" in out
    assert "hybrid calls a solver" in out
    assert "lose two in a row" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (
        json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))["methods"]["pf"]["service"][
            "delay"
        ]["mean"]
        > 0
    )
    command(*words, "--workers", 2, "--out", "b.csv")
    one, two = (
        [
            row | {"median_ms": 0}
            for row in csv.DictReader((tmp_path / name).read_text(encoding="utf-8").splitlines())
        ]
        for name in ("a.csv", "b.csv")
    )
    assert one == two
    assert [row["method"] for row in one] == ["hybrid", "pf", "hindsight", "bound"]
    assert float(one[1]["share"]) <= float(one[2]["share"]) <= float(one[3]["share"]) == 1


def test_service_figures_of_a_schedule_worked_by_hand():
    # B1 outweighs C1, and there is one sub-carrier. So C1 waits a TTI once, and then loses two.
    cell = unit_cell([device("B1", True, up=(1, 1)), device("C1", True, down=(1, 1))], 1)
    packets = [("B1", t, 1) for t in (0, 2, 3)] + [("C1", 0, 2), ("C1", 2, 1), ("C1", 3, 1)]
    methods = {"ilp": lambda tti: baselines.solve(tti, "ilp"), "bound": baselines.bound}
    comparison = evaluate(methods, [Timeline([cell] * 4, packets)], optimum="bound")
    figures = {name: value and value.mean for name, value in comparison.services["ilp"].items()}
    watts = [figures.pop(f"{link}power_w") for link in ("uplink_", "downlink_", "")]
    assert watts[0] + watts[1] == pytest.approx(watts[2])
    assert figures == pytest.approx(
        {
            "delivery_a": None,
            "delivery_b": 1,
            "delivery_c": 1 / 3,
            "delay": 0.25,
            "fairness": 0.8,
            "double_losses": 0.5,
        }
    )
    assert repr(comparison) == str(comparison)
    assert comparison._repr_html_().count("<table>") == 4


def test_solve_and_compare_take_a_stale_timeline(command, refused, tmp_path):
    stale = Traffic.load("stale").replace(devices=(6, 6, 6), subcarriers=3, ttis=12).sample(0)
    (tmp_path / "t.json").write_text(json.dumps(stale.to_dict()))
    outs = [word for suffix in ("json", "csv", "png") for word in ("--out", f"s.{suffix}")]
    status, out, _ = command("solve", "t.json", "--method", "priced", "--subcarriers", 3, *outs)
    schedule = Schedule.from_dict(json.loads((tmp_path / "s.json").read_text(encoding="utf-8")))
    assert (status, verify(stale, schedule)) == (0, [])
    sent = sum(len(allocation.admitted) for allocation in schedule.allocations)
    failed = sent - sum(map(len, schedule.delivered))
    rows = csv.DictReader((tmp_path / "s.csv").read_text(encoding="utf-8").splitlines())
    assert sum(int(row["failed_attempts"]) for row in rows) == failed > 0
    assert f"{failed} attempts failed" in out
    compared = json.loads(command("compare", "priced", "--scenario", "t.json", "--json")[1])
    assert compared["methods"]["priced"]["service"]["failed"]["mean"] == pytest.approx(
        failed / sent
    )
    assert command("solve", "t.json")[1].startswith("expected: ")
    assert "compare with the method bound" in refused("solve", "t.json", "--method", "hindsight")
