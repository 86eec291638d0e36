"""The optimum in hindsight, its bound, and the rules that call `ilp`. These need no torch."""

import dataclasses
import functools

import gymnasium as gym
import highspy
import numpy as np
import oracle
import pulp
import pytest
from cells import SEEDS, TIMELINES, device, examples, timelines, unit_cell
from hypothesis import given, settings

import baselines
from baselines.exact import clock
from baselines.traffic import relaxation
from nomagym import InputError, Scenario, Timeline, Traffic, evaluate, verify

ONLINE = ["ilp", "priced", "greedy", "as-bep", "random", *baselines.TRAFFIC_NAMES[1:]]
ONLINE.remove("thrifty")  # it chooses its own powers, which `best` may not


def best(timeline, **options):
    schedule = baselines.solve(timeline, "hindsight", **options)
    assert verify(timeline, schedule) == []
    assert (schedule.proven, schedule.bound) == (True, schedule.objective)
    return schedule


@pytest.mark.parametrize("case", TIMELINES, ids=range(len(TIMELINES)))
def test_known_optima_in_hindsight(case):
    timeline = Timeline.from_dict(case["timeline"])
    assert timeline.to_dict() == case["timeline"]
    assert best(timeline).objective == pytest.approx(case["hindsight"], abs=1e-9)


@settings(max_examples=examples(60))
@given(timelines(most=2, longest=4), SEEDS)
def test_hindsight_against_exhaustive_search(timeline, seed):
    rng = np.random.default_rng(seed)
    if seed % 2:  # weights that differ by device and by TTI
        weighted = (
            [dataclasses.replace(d, weight=rng.random()) for d in t.devices] for t in timeline.ttis
        )
        ttis = [dataclasses.replace(timeline.ttis[0], devices=devices) for devices in weighted]
        timeline = Timeline(ttis, timeline.packets)
    assert best(timeline).objective == pytest.approx(oracle.hindsight(timeline), abs=1e-9)


@settings(max_examples=examples(40))
@given(timelines())
def test_hindsight_lies_between_the_bound_and_every_scheduler_and_can_be_played(timeline):
    ceiling = best(timeline)
    assert baselines.bound(timeline) >= ceiling.objective - 1e-9
    for name in ONLINE:
        schedule = baselines.solve(timeline, name)
        assert verify(timeline, schedule) == []
        assert schedule.objective <= ceiling.objective + 1e-9
    env = gym.make("NomaTraffic-v0", timeline=timeline, on_illegal="raise").unwrapped
    info, total, over = env.reset()[1], 0.0, False
    while not over:
        for action in baselines.to_actions(env.tti, ceiling.allocations[info["tti"]]):
            _, reward, _, over, info = env.step(action)
            total += reward
    assert total == pytest.approx(ceiling.objective)


@pytest.mark.parametrize("name", ONLINE)
def test_no_baseline_sees_the_future(name, same_until):
    one, other = (baselines.solve(timeline, name).allocations for timeline in same_until(9))
    assert one[:9] == other[:9]
    assert one[9:] != other[9:]


def test_each_rule_picks_by_its_formula():
    cell = unit_cell([device("B1", True, up=(1, 1)), device("C1", True, down=(1, 1))], 1)

    def order(name, packets):
        schedule = baselines.solve(Timeline([cell] * 40, packets), name)
        return "".join(a.admitted[0][0] if a.admitted else "." for a in schedule.allocations).strip(
            "."
        )

    # B1 weighs twice as much as C1.
    close, far = [("B1", 0, 2), ("C1", 0, 1)], [("B1", 0, 40), ("C1", 0, 1)]
    assert [order(name, close) for name in ("ilp", "urgency", "edf")] == ["B", "B", "CB"]
    assert [order(name, far) for name in ("ilp", "pf", "urgency", "m-lwdf")] == [
        "B",
        "B",
        "CB",
        "CB",
    ]
    always = [(name, t, 1) for name in ("B1", "C1") for t in range(40)]
    assert order("ilp", always) == "B" * 40
    assert 0 < order("pf", always).count("C") < 20


def test_hindsight_with_a_time_limit_or_another_solver():
    timeline = Traffic.load("traffic-dense").sample(0)
    hurried = baselines.solve(timeline, "hindsight", time_limit=0.05)
    assert verify(timeline, hurried) == []
    assert hurried.proven is False
    assert baselines.solve(timeline, "priced").objective < hurried.objective < hurried.bound
    assert hurried.bound >= baselines.bound(timeline) * 0.99
    for solver in pulp.listSolvers(onlyAvailable=True):
        found = best(Timeline.from_dict(TIMELINES[9]["timeline"]), solver=solver)
        assert found.objective == pytest.approx(TIMELINES[9]["hindsight"])


@pytest.mark.parametrize(("suffix", "sign"), [(".lp", 1), (".mps", -1)])
def test_the_exported_program_has_the_optimum_and_relaxes_to_the_bound(suffix, sign, tmp_path):
    timeline, path = Timeline.from_dict(TIMELINES[9]["timeline"]), tmp_path / f"model{suffix}"
    baselines.export(timeline, "hindsight", path)
    for relaxed, expected in (
        (False, TIMELINES[9]["hindsight"]),
        (True, baselines.bound(timeline)),
    ):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solve_relaxation", relaxed)
        highs.readModel(str(path))
        highs.run()
        assert sign * highs.getObjectiveValue() == pytest.approx(expected)


def test_names_keep_to_their_kind_of_problem():
    timeline = Timeline.from_dict(TIMELINES[0]["timeline"])
    assert not set(baselines.NAMES) & set(baselines.TRAFFIC_NAMES)
    with pytest.raises(baselines.NotApplicableError, match="needs a timeline"):
        baselines.solve(timeline.ttis[0], "edf")
    for name, options in (("optimal", {}), ("oma", {}), ("greedy", {"power": "minimal"})):
        schedule = baselines.solve(timeline, name, **options)
        assert verify(timeline, schedule) == []
        assert schedule.objective <= baselines.bound(timeline, "minimal") + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_in_blocks_is_that_of_the_whole_program(seed, monkeypatch):
    timeline = Traffic(ttis=330).replace(devices=(4, 4, 4), subcarriers=2).sample(seed)
    in_blocks = baselines.bound(timeline)
    monkeypatch.setattr(relaxation, "_LOOKS_A_BLOCK", 1000)
    whole = baselines.bound(timeline)
    assert in_blocks == pytest.approx(whole, rel=1e-4)
    for name, value in (("_LOOKS_A_BLOCK", 2), ("_LEAST_AHEAD", 4), ("_DEADLINES_AHEAD", 0)):
        monkeypatch.setattr(relaxation, name, value)
    assert whole - 1e-6 <= baselines.bound(timeline) < 1.1 * whole  # poor prices are still safe


def test_a_bound_that_runs_out_of_time_is_looser_and_says_so(monkeypatch, caplog):
    timeline = Traffic(ttis=330).replace(devices=(4, 4, 4), subcarriers=1).sample(0)
    tight, none = baselines.bound(timeline), baselines.bound(timeline, time_limit=1e-6)
    block = relaxation._block

    def one_block(program, end, prices):
        if program.span.start:
            raise clock.OutOfTimeError
        return block(program, end, prices)

    monkeypatch.setattr(relaxation, "_block", one_block)
    assert tight < baselines.bound(timeline, time_limit=100) < none
    assert none.proven is False
    assert "covers only 165 of 330 TTIs" in caplog.text
    hurried = {"bound": functools.partial(baselines.bound, time_limit=1e-6)}
    assert "shares of it are too low" in str(evaluate(hurried, [timeline], optimum="bound"))


def test_hindsight_refuses_a_limit_in_which_no_schedule_can_be_made(monkeypatch):
    from baselines.traffic import hindsight

    monkeypatch.setattr(hindsight, "_SETTLED_S", 0)
    monkeypatch.setattr(hindsight, "_GRACE_S", 0)
    with pytest.raises(InputError, match=r"time_limit is too short: .* 480 TTIs"):
        baselines.solve(Traffic(ttis=480).sample(0), "hindsight", time_limit=1e-6)


@pytest.mark.parametrize("heavy", [1e4, 1e10, 1e12])
def test_one_very_heavy_device_hides_no_others(heavy):
    tti, own = Scenario.load("tight").sample(0), np.random.default_rng(0).uniform(0.01, 1, 60)

    def others(allocation):
        return sum(own[i] for i, d in enumerate(tti.devices) if d.id in allocation.admitted)

    def cell(weight):
        weights = np.where(np.arange(60) == 25, weight, own)
        devices = (
            dataclasses.replace(d, weight=w) for d, w in zip(tti.devices, weights, strict=True)
        )
        return dataclasses.replace(tti, devices=tuple(devices))

    timeline = Timeline([cell(heavy)], [(device.id, 0, 1) for device in tti.devices])
    found, schedule = baselines.solve(cell(heavy), "ilp"), baselines.solve(timeline, "hindsight")
    expected = others(baselines.solve(cell(100), "ilp"))
    assert [others(found), others(schedule.allocations[0])] == pytest.approx([expected] * 2)
    assert found.proven == schedule.proven == (heavy < 1e7)
