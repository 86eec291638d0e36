"""Stale reports: spreading, decoding, the error's size, and the stored forms."""

import dataclasses
import json

import numpy as np
import pytest
from cells import DATA, SEEDS, device, stale_traffics, unit_cell
from hypothesis import given

import baselines
from nomagym import TTI, Allocation, Grant, InputError, Schedule, Timeline, Trace, Traffic, verify
from nomagym.basics import seeds

OUTCOMES = [
    json.loads(line) for line in (DATA / "outcomes.jsonl").read_text(encoding="utf-8").splitlines()
]
SMALL = Traffic.load("stale").replace(devices=(4, 4, 4), subcarriers=3, ttis=12)


def gains(ttis):
    return np.array([[d.gain(link) for d, link in tti.requests] for tti in ttis])


def once(tti, actual, spread=True):
    return Timeline([tti], [(d.id, 0, 1) for d in tti.devices], [actual], spread)


@pytest.mark.parametrize("case", OUTCOMES, ids=range(len(OUTCOMES)))
def test_known_powers_and_outcomes(case):
    tti, granted = TTI.from_dict(case["tti"]), Allocation.from_dict(case["allocation"])
    for spread, key, powers in (
        (True, "delivered", case["spread_powers_w"]),
        (False, "delivered_as_granted", [grant.power_w for grant in granted.grants]),
    ):
        timeline = once(tti, case["actual_gains"], spread)
        schedule = timeline.play(lambda _: granted)
        assert [g.power_w for g in schedule.allocations[0].grants] == pytest.approx(
            powers, rel=1e-9
        )
        assert sorted(schedule.delivered[0]) == case[key]
        assert verify(timeline, schedule) == []


@given(stale_traffics(), SEEDS)
def test_spread_powers_are_feasible_and_nothing_passes_the_bound(traffic, seed):
    timeline = traffic.sample(seed)
    ceiling = baselines.bound(timeline)
    for name in ("random", "priced"):
        schedule = baselines.solve(timeline, name)
        assert verify(timeline, schedule) == []
        assert schedule.objective <= ceiling + 1e-9
        for tti, allocation in zip(timeline.ttis, schedule.allocations, strict=True):
            used_w = sum(g.power_w for g in allocation.grants if g.link == "downlink")
            if used_w and traffic.spread_power:
                assert used_w == pytest.approx(tti.bs_power_w)
    assert Timeline.from_dict(json.loads(json.dumps(timeline.to_dict()))) == timeline
    assert Schedule.from_dict(json.loads(json.dumps(schedule.to_dict()))) == schedule
    assert Traffic.from_dict(traffic.to_dict()) == traffic


def test_a_failed_packet_waits_and_the_scheduler_hears_of_it():
    cell, heard = unit_cell([device("B1", True, up=(1, 1))], 1), []

    def scheduler(tti):
        heard.append(tti.devices[0].ttis_left)
        return baselines.solve(tti, "greedy")

    scheduler.acknowledge = heard.append
    timeline = Timeline([cell] * 3, [("B1", 0, 3)], [[0.09], [0.1], [1]])  # at 10 W it needs 0.1
    schedule = timeline.play(scheduler)
    assert heard == [3, (), 2, ("B1",), 0, ()]
    assert (schedule.objective, verify(timeline, schedule)) == (0.2, [])
    for change, message in (
        ({"delivered": [["B1"], [], []]}, "does not get through"),
        ({"delivered": [[], [], []], "objective": 0}, "is not stated as delivered"),
        ({"delivered": None}, "does not say who is delivered"),
        ({"delivered": [[]]}, "1 delivered for 3 TTIs"),
        ({"objective": 0.4}, "not the stated 0.4"),
        ({"allocations": schedule.allocations[:1] * 3}, "twice"),
    ):
        assert message in " ".join(verify(timeline, dataclasses.replace(schedule, **change)))


def test_spreading_does_not_rescue_a_pair_that_lemma_3_forbids():
    cell = unit_cell([device("C1", True, down=(1, 1)), device("C2", False, down=(1, 1))], 1)
    grants = (Grant("C1", "downlink", 0, 1.0), Grant("C2", "downlink", 0, 1.5))  # it needs 2 W
    timeline = once(cell, [1, 1])
    assert (
        "reaches only"
        in verify(timeline, timeline.play(lambda _: Allocation(0.2, ("C1", "C2"), grants)))[0]
    )


@pytest.mark.parametrize("delay", [1, 3])
def test_a_seed_has_the_same_reports_and_packets_at_every_delay(delay):
    fresh, stale = (SMALL.replace(report_delay=d).sample(5) for d in (0, delay))
    assert (stale.packets, [t.devices for t in stale.ttis]) == (
        fresh.packets,
        [t.devices for t in fresh.ttis],
    )
    assert (np.array(stale.actual_gains)[:-delay] == gains(fresh.ttis[delay:])).all()
    assert (fresh.to_dict()["format"], stale.to_dict()["ttis"][0]["format"]) == (1, 3)
    assert "report_delay" not in SMALL.replace(report_delay=0).to_dict()["traffic"]


@pytest.mark.parametrize(
    ("name", "delay", "stated"),
    [
        ("stale", 1, 3.76),
        ("stale-slow", 1, 3.57),
        ("stale-dense", 1, 1.51),
        ("stale-dense", 4, 2.54),
    ],
)
def test_the_error_has_its_stated_size(name, delay, stated):
    timeline = Traffic.load(name).replace(ttis=400, report_delay=delay).sample(0)
    errors_db = 10 * np.log10(timeline.actual_gains / gains(timeline.ttis))
    assert timeline.ttis[0].report_error_db == pytest.approx(stated, abs=0.005)
    assert np.sqrt(np.mean(errors_db**2)) == pytest.approx(stated, rel=0.03)


def test_a_trace_gives_its_own_later_rows_from_within_one_part():
    trace = Trace(SMALL.replace(ttis=100, report_delay=0).sample(0).ttis)
    traffic, rows = Traffic(trace=trace, ttis=8, report_delay=2), gains(trace.ttis)
    levels_db = 10 * np.log10(rows[:70])
    assert traffic.report_error_db == pytest.approx(
        np.sqrt(np.mean((levels_db[2:] - levels_db[:-2]) ** 2))
    )
    for first, part in (
        (0, range(70)),
        (seeds.VALIDATION[0], range(70, 80)),
        (seeds.TEST[0], range(80, 100)),
    ):
        for timeline in map(traffic.sample, range(first, first + 70, 3)):
            (start,) = (rows[:, 0] == gains(timeline.ttis)[0, 0]).nonzero()[0]
            assert (timeline.actual_gains == rows[start + 2 : start + 10]).all()
            assert {start, start + 9} <= set(part)
    with pytest.raises(InputError, match="validation part has 10 TTIs, too few for a report_delay"):
        traffic.replace(report_delay=10).sample(seeds.VALIDATION[0])


def test_actual_gains_follow_their_devices_when_a_tti_lists_them_in_another_order():
    one = unit_cell([device("B1", True, up=(1, 1)), device("B2", True, up=(1, 1))], 1)
    other = dataclasses.replace(one, devices=one.devices[::-1])
    assert Timeline([one, other], [], [[1, 2], [4, 3]]).actual_gains == ((1, 2), (3, 4))


def test_bad_input_is_named():
    data = SMALL.sample(0).to_dict()
    rows = data["actual_gains"]
    for attempt, message in (
        (lambda: Traffic(report_delay=-1), "report_delay must be a whole number"),
        (lambda: Traffic(spread_power="no"), "spread_power must be true or false"),
        (lambda: Timeline.from_dict(data | {"actual_gains": rows[1:]}), "actual_gains has 11 rows"),
        (
            lambda: Timeline.from_dict(data | {"actual_gains": [r[1:] for r in rows]}),
            r"\[0\] has 15",
        ),
        (
            lambda: Timeline.from_dict(data | {"actual_gains": [[0] * 16] * 12}),
            r"\[0\]\[0\] must be",
        ),
        (lambda: baselines.solve(SMALL.sample(0), "hindsight"), "compare with the method bound"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()
