import csv
import dataclasses
import io
import json
import time

import numpy as np
import oracle
import pulp
import pytest
from cells import DATA, SEEDS, TIMELINES, energy_traffics, examples
from hypothesis import given, settings

import agents
import baselines
from baselines.exact.objective import Objective
from baselines.traffic.hindsight import Program
from nomagym import Timeline, Traffic, allocate, verify

SMALL = Traffic.load("energy").replace(devices=(4, 4, 4), subcarriers=2, ttis=8)
OPTIMA = [
    json.loads(line)
    for line in (DATA / "energy_optima.jsonl").read_text(encoding="utf-8").splitlines()
]


def with_fixed_action(value):
    return lambda tti: allocate(tti, np.full((len(tti.devices), 3), value))


@pytest.mark.parametrize("case", OPTIMA, ids=range(len(OPTIMA)))
def test_known_optima(case):
    timeline = Timeline.from_dict(TIMELINES[case["timeline"]]["timeline"])
    ttis = [dataclasses.replace(tti, energy_price=case["energy_price"]) for tti in timeline.ttis]
    timeline = dataclasses.replace(timeline, ttis=ttis)
    schedule = baselines.solve(timeline, "hindsight", power="minimal")
    assert (schedule.proven, verify(timeline, schedule)) == (True, [])
    assert schedule.objective == pytest.approx(case["hindsight"], abs=1e-6)
    assert baselines.bound(timeline, "minimal") >= schedule.objective - 1e-7


@settings(max_examples=examples(40))
@given(energy_traffics(most=2, longest=4), SEEDS)
def test_hindsight_is_the_best_by_exhaustive_search_and_can_be_played(traffic, seed):
    timeline = traffic.replace(report_delay=0).sample(seed)
    best = baselines.solve(timeline, "hindsight", power="minimal")
    assert best.objective == pytest.approx(oracle.hindsight(timeline, "minimal"), abs=1e-6)
    wanted = iter(best.allocations)

    def following(tti):
        action, admitted = np.full((len(tti.devices), 3), -1.0), next(wanted).admitted
        action[[device.id in admitted for device in tti.devices], 0] = 1
        return allocate(tti, action)

    assert timeline.play(following).objective == pytest.approx(best.objective, abs=1e-6)


@settings(max_examples=examples(25))
@given(energy_traffics(), SEEDS)
def test_every_rule_is_feasible_and_none_passes_the_bound(traffic, seed):
    timeline = traffic.sample(seed)
    ceiling = baselines.bound(timeline, "minimal")
    schedules = [timeline.play(with_fixed_action(value)) for value in (-0.4, 0, 1)]
    schedules += [
        baselines.solve(timeline, name, power="minimal")
        for name in ("thrifty", "forecast", "optimal", "urgency", "edf")
    ]
    for schedule in schedules:
        assert verify(timeline, schedule) == []
        assert schedule.objective <= ceiling + 1e-7


@pytest.mark.parametrize("price", [0, 0.5])
def test_adding_pairs_as_needed_gives_the_relaxation_of_the_whole_program(price):
    timeline = Traffic.load("energy").replace(ttis=6, deadline=3, energy_price=price).sample(1)
    parts = Program(timeline, "minimal").parts
    objective, program = Objective(parts), parts[0].program
    program.setObjective(objective.scaled())
    program.solve(pulp.HiGHS(mip=False, msg=False))
    whole = pulp.value(program.objective) / objective.scale
    assert baselines.bound(timeline, "minimal") == pytest.approx(whole, rel=1e-8)


def test_a_bound_out_of_time_is_still_a_ceiling(monkeypatch):
    timeline, now, calls = Traffic.load("energy").replace(ttis=12).sample(0), time.perf_counter, []
    exact = baselines.bound(timeline)
    # The clock jumps when the first pairs have been added.
    monkeypatch.setattr("baselines.exact.highs.run_again", calls.append)
    monkeypatch.setattr(time, "perf_counter", lambda: now() + 1e3 * len(calls))
    loose = baselines.bound(timeline, time_limit=100)
    assert (loose.proven, len(calls)) == (False, 1)
    assert loose > exact


def test_the_rules_are_in_order_and_a_higher_price_saves_power(tmp_path):
    methods = {"zero": with_fixed_action(0), "thrifty": "thrifty", "forecast": "forecast"}
    short = Traffic.load("energy").replace(ttis=24)
    shares = [s.share.mean for s in agents.compare(methods, short, ttis=2).summaries.values()]
    assert 0.45 < shares[0] + 0.05 < shares[1] < shares[2] < 0.9
    sweep = agents.sweep(["thrifty"], SMALL, "energy_price", [0, 0.5, 4], ttis=2, metric="power_w")
    sweep.save(tmp_path / "sweep.csv")
    rows = csv.DictReader(io.StringIO((tmp_path / "sweep.csv").read_text(encoding="utf-8")))
    watts = [float(row["power_w"]) for row in rows if row["method"] == "thrifty"]
    assert watts[0] > watts[1] > watts[2] > 0


def test_negative_objectives_print_and_draw(tmp_path):
    methods = {"lavish": with_fixed_action(1), "thrifty": "thrifty"}
    comparison = agents.compare(methods, SMALL.replace(energy_price=5), ttis=3)
    summary = comparison.summaries["lavish"]
    assert summary.share.low < summary.share.mean < min(summary.share.high, 0)
    assert f"{summary.objective.mean:.2f} [" in str(comparison)
    assert "total power (W)" in str(comparison)
    sweep = agents.sweep(methods, SMALL, "energy_price", [1, 5], ttis=3)
    assert sweep.figure().axes[0].get_ylim()[0] < summary.objective.mean
    comparison.save(tmp_path / "report.html")
    assert f"{summary.objective.mean:.2f}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_free_power_raises_the_ceiling_of_plain_traffic(command):
    words = ["compare", "urgency", "--scenario", "traffic", "--set", "ttis=16", "--ttis", "1"]
    bounds = []
    for power in ("given", "minimal"):
        status, out, _ = command(*words, "--power", power)
        assert (status, "total power" in out) == (0, False)
        bounds.append(float(out.split("\nbound")[1].split()[0]))
    assert bounds[1] > bounds[0]
