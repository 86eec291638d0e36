"""The rules for deadlines and for stale reports."""

import dataclasses

import numpy as np
import oracle
import pytest
from cells import SEEDS, device, examples, stale_traffics, unit_cell
from hypothesis import given, settings

import agents
import baselines
from baselines.traffic import optimal_stopping
from baselines.traffic.error_laws import FadingErrors
from nomagym import Timeline, Trace, Traffic, verify
from nomagym.basics import seeds

SMALL = Traffic.load("stale").replace(devices=(8, 8, 8), subcarriers=3, ttis=10)
METHODS = [*baselines.TRAFFIC_NAMES[1:], "hybrid-priced", "ppo-traffic", "ppo-stale", "dqn"]


def play(timeline, name):
    if name in baselines.TRAFFIC_NAMES + baselines.NAMES:
        return baselines.solve(timeline, name)
    return timeline.play(agents.load(name))


@settings(max_examples=examples(25))
@given(stale_traffics(), SEEDS)
def test_the_new_rules_keep_to_given_power(traffic, seed):
    comparison = agents.compare(
        ["olla", "expected", "forecast", "stopping", "ppo-stale"], traffic.sample(seed)
    )
    for name, summary in comparison.summaries.items():
        assert (comparison.failures(name), comparison.uncovered(name)) == ([], 0)
        assert summary.share.mean <= 1 + 1e-9


@pytest.mark.parametrize("name", METHODS)
def test_no_decision_depends_on_a_ttis_actual_gains_before_it_is_over(name):
    timeline = SMALL.sample(0)
    lost = [row if t < 5 else [1e-30] * len(row) for t, row in enumerate(timeline.actual_gains)]
    one, other = (
        play(t, name) for t in (timeline, dataclasses.replace(timeline, actual_gains=lost))
    )
    assert verify(timeline, one) == []
    assert one.allocations[:6] == other.allocations[:6]
    assert one.allocations[6:] != other.allocations[6:]


def test_rules_count_deliveries_and_not_admissions():
    cell = unit_cell([device("B1", True, up=(1, 1)), device("C1", True, down=(1, 1))], 1)
    always = [(name, t, 1) for name in ("B1", "C1") for t in range(40)]
    served = {
        gain: {
            a.admitted
            for a in play(Timeline([cell] * 40, always, [[gain, 1]] * 40), "pf").allocations
        }
        for gain in (1, 1e-9)
    }
    assert served == {1: {("B1",), ("C1",)}, 1e-9: {("B1",)}}


def test_the_margin_of_olla_rises_with_failures():
    cell = unit_cell([device("B1", True, up=(0.12, 1))], 1)  # it has 0.8 dB to spare
    timeline = Timeline([cell] * 30, [("B1", t, 1) for t in range(30)], [[0.01]] * 30)
    sent = [len(allocation.admitted) for allocation in play(timeline, "olla").allocations]
    assert sent == sorted(sent, reverse=True)
    assert 5 < sum(sent) < 25


def test_without_errors_expected_finds_the_optimum():
    for timeline in map(
        Traffic(ttis=1, period=1, deadline=1).replace(devices=(2, 3, 3), subcarriers=3).sample,
        range(8),
    ):
        best = oracle.optimum(timeline.ttis[0], "given")[0]
        assert play(timeline, "expected").objective == pytest.approx(best)


@pytest.mark.slow
def test_the_ladder_on_stale_reports():
    names = ["ppo-stale", "expected", "olla", "priced"]
    timelines = Traffic.load("stale").held_out(seeds.TEST, 3)
    found = [sum(play(timeline, name).objective for timeline in timelines) for name in names]
    granted = (dataclasses.replace(timeline, spread_power=False) for timeline in timelines)
    assert min(found[:2]) > found[2] > 1.1 * found[3]
    assert found[3] > 1.1 * sum(play(timeline, "priced").objective for timeline in granted)


def test_stopping_and_hybrid_priced_beat_ties_by_deadline_with_no_solver(monkeypatch):
    timelines = Traffic.load("traffic").held_out(seeds.TEST, 5)
    rule = sum(play(timeline, "urgency").objective for timeline in timelines)
    monkeypatch.setattr("baselines.exact.backend.run", None)
    for name in ("stopping", "hybrid-priced"):
        assert sum(play(timeline, name).objective for timeline in timelines) > rule


def test_a_packets_priority_falls_with_its_time_and_scales_with_the_weights():
    tti = Traffic.load("traffic").sample(0).ttis[0]

    def priorities(left, scale=1):
        devices = [
            dataclasses.replace(d, ttis_left=left, weight=scale * tti.weight_of(d))
            for d in tti.devices
        ]
        return optimal_stopping.priorities(dataclasses.replace(tti, devices=devices))

    assert priorities(1).tolist() == [tti.weight_of(device) for device in tti.devices]
    assert (priorities(5) <= priorities(2)).all()
    assert priorities(5).sum() < priorities(2).sum() < priorities(1).sum()
    assert priorities(5, 1e-9) == pytest.approx(1e-9 * priorities(5), rel=1e-9, abs=0)


@pytest.mark.parametrize(("antennas", "memory"), [(1, 0.9), (2, 0.49), (8, 0.2)])
def test_the_fading_law_matches_simulated_antennas(antennas, memory):
    rng, peaks = np.random.default_rng(0), np.array([0.2, 1, 3])  # reports over their mean
    noise = rng.normal(size=(2, 3, 20_000, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    before = np.sqrt(peaks)[:, None, None]
    after = np.sqrt(memory) * before + np.sqrt(1 - memory) * noise
    ratios = (abs(after) ** 2).mean(3) / peaks[:, None]
    law = FadingErrors(1 / peaks, antennas, memory)
    for margin in (1, 2, 6):
        assert law.chances(np.arange(3), margin) == pytest.approx(
            (ratios[0] * margin >= 1).mean(1), abs=0.02
        )
    host = ratios[0, 1] * 60 >= 2 * 10 * ratios[1, 2] + 1
    both = host & (2 * ratios[1, 2] >= 1)
    assert law.uplink_pair(1, 2, 60, 2, 10) == pytest.approx([host.mean(), both.mean()], abs=0.03)


def test_forecast_is_expected_where_its_law_does_not_fit():
    rng, first = np.random.default_rng(0), SMALL.sample(0).ttis[0]
    walks = 10 ** (rng.normal(0, 0.15, (150, len(first.devices))).cumsum(0))

    def moved(device, factor):
        gains = {f"{link}_gain": factor * device.gain(link) for link in device.links}
        return dataclasses.replace(device, mean_gain=None, **gains)

    ttis = [dataclasses.replace(first, devices=list(map(moved, first.devices, w))) for w in walks]
    timeline = Traffic(trace=Trace(ttis), ttis=12, report_delay=1).sample(seeds.TEST[0])
    assert play(timeline, "forecast") == play(timeline, "expected")
    assert play(SMALL.sample(0), "forecast") != play(SMALL.sample(0), "expected")
