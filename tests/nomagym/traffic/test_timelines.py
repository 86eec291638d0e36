"""The model of traffic: sampling, stored forms, playing and verification."""

import dataclasses
import json
import tomllib
from collections import defaultdict
from functools import partial

import numpy as np
import pytest
from cells import DATA, ROOT, TIMELINES, device, timelines, unit_cell
from hypothesis import given

import baselines
from nomagym import InputError, Packet, Scenario, Schedule, Timeline, Trace, Traffic, verify
from nomagym.basics import seeds

PRICED = partial(baselines.solve, name="priced")
TWO = unit_cell([device("B1", True, up=(1, 1)), device("C1", True, down=(1, 1))], subcarriers=1)


def fading(timeline):
    """By TTI, device and link: the gain over its mean. All devices are of slice A."""
    gains = [[(d.uplink_gain, d.downlink_gain) for d in tti.devices] for tti in timeline.ttis]
    return np.array(gains) / np.array([d.mean_gain for d in timeline.ttis[0].devices])[:, None]


@pytest.mark.parametrize(("antennas", "c"), [(1, 0.5), (2, 0.7), (4, 0.9), (3, 0.0), (2, -0.4)])
def test_fading_is_that_of_the_antennas_own_recursion(antennas, c):
    traffic = Traffic().replace(devices=(300, 0, 0), ttis=100, antennas=antennas, correlation=c)
    ours, rng = fading(traffic.sample(1)), np.random.default_rng(0)
    shape = (100, 300, 2, antennas)
    h = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    for t in range(1, 100):
        h[t] = c * h[t - 1] + np.sqrt(1 - c * c) * h[t]
    literal = (abs(h) ** 2).mean(3)
    assert ours.mean() == pytest.approx(1, abs=0.02)
    assert ours.var() == pytest.approx(1 / antennas, rel=0.06)
    for lag in (1, 2, 5):  # the gains' correlation is the square of the channels'
        found = np.corrcoef(ours[lag:].ravel(), ours[:-lag].ravel())[0, 1]
        assert found == pytest.approx(c ** (2 * lag), abs=0.025)
    marks = [0.05, 0.25, 0.5, 0.75, 0.95]
    ratios = [np.quantile(gains[1:] / gains[:-1], marks) for gains in (ours, literal)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.06)
    assert abs(np.corrcoef(ours[..., 0].ravel(), ours[..., 1].ravel())[0, 1]) < 0.03


def test_arrivals_have_the_stated_periods():
    traffic = Traffic().replace(
        devices=(100, 100, 100), ttis=400, period=(5, 9, 7), deadline=(5, 2, 4)
    )
    arrivals = defaultdict(list)
    for packet in traffic.sample(0).packets:
        assert packet.deadline == {"A": 5, "B": 2, "C": 4}[packet.device[0]]
        arrivals[packet.device].append(packet.arrival)
    for name, period in (("A", 5), ("B", 9), ("C", 7)):
        own = [times for key, times in arrivals.items() if key[0] == name]
        gaps = np.concatenate([np.diff(times) for times in own])
        assert {times[0] for times in own} == set(range(period))
        if name == "B":  # the deadline, and a geometric gap of mean 7
            assert gaps.mean() == pytest.approx(period, rel=0.04)
            assert (gaps.min(), (gaps == 2).mean()) == pytest.approx((2, 1 / 8), abs=0.015)
        else:
            assert set(gaps) == {period}


@pytest.mark.parametrize("channel", ["paper", "indoor-factory"])
def test_each_tti_is_the_cells_with_sets_over_all_devices(channel):
    traffic = Traffic().replace(channel=channel, ttis=6)
    timeline, single = traffic.sample(4), traffic.scenario.sample(4)
    bare = [dataclasses.replace(d, mean_gain=None) for d in timeline.ttis[0].devices]
    assert dataclasses.replace(timeline.ttis[0], devices=bare) == single
    for tti in timeline.ttis:
        for name in "ABC":
            ranked = sorted(
                (d for d in tti.devices if d.slice == name), key=lambda d: -d.gain(d.links[0])
            )
            assert [d.strong for d in ranked] == [True] * 10 + [False] * 10
        assert [d.uplink_rate_bps for d in tti.devices] == [d.uplink_rate_bps for d in bare]
    still = traffic.replace(fading=False).sample(4)
    assert still.ttis[0] == still.ttis[4]
    assert still.ttis[0].devices[0].mean_gain == still.ttis[0].devices[0].uplink_gain


@given(timelines())
def test_stored_forms_come_back_whole(timeline):
    assert Timeline.from_dict(json.loads(json.dumps(timeline.to_dict()))) == timeline
    data = {**timeline.play(PRICED).to_dict(), "by": "me"}
    assert Schedule.from_dict(json.loads(json.dumps(data))).to_dict() == data


def test_a_scheduler_is_reset_and_sees_what_still_waits():
    class Patient:
        def reset(self):
            self.seen = []

        def __call__(self, tti):
            self.seen.append([d.ttis_left for d in tti.devices])
            ready = [dataclasses.replace(d, ttis_left=int(d.ttis_left == 2)) for d in tti.devices]
            return PRICED(dataclasses.replace(tti, devices=ready))

    timeline, patient = Timeline([TWO] * 5, [("B1", 0, 3), ("C1", 1, 3), ("B1", 4, 1)]), Patient()
    for _ in range(2):
        schedule = timeline.play(patient)
        assert patient.seen == [[3, 0], [2, 3], [0, 2], [0, 0], [1, 0]]
        assert (schedule.objective, verify(timeline, schedule)) == (0.3, [])


def test_verify_finds_late_repeated_and_miscounted_packets():
    timeline, send = Timeline([TWO] * 3, [Packet("B1", 0, 2)]), PRICED(TWO)
    idle = dataclasses.replace(send, objective=0, admitted=(), grants=())
    faint = dataclasses.replace(send, grants=(send.grants[0]._replace(power_w=0.5),))
    assert verify(timeline, Schedule.of([idle, send, idle])) == []
    for schedule, message in (
        (Schedule.of([idle, idle, send]), "TTI 2: device 'B1' is admitted late"),
        (Schedule.of([send, send, idle]), "TTI 1: device 'B1' sends its packet of TTI 0 twice"),
        (Schedule.of([idle, faint, idle]), "TTI 1: device 'B1' reaches only"),
        (Schedule.of([send, idle]), "there are 2 allocations for 3 TTIs"),
        (Schedule(0.4, (send, idle, idle)), "the objective is 0.2, not the stated 0.4"),
    ):
        (violation,) = verify(timeline, schedule)
        assert violation.startswith(message)
    with pytest.raises(InputError, match="a Timeline and a Schedule"):
        verify(timeline, send)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["packets"].append(d["packets"][0]), "windows of device '.*' overlap"),
        (lambda d: d["packets"][1].update(device="Z9"), r"packets\[1\]: unknown device 'Z9'"),
        (lambda d: d["packets"][0].update(deadline=0), r"packets\[0\]: deadline must be"),
        (lambda d: d["packets"][0].update(deadline=99), "deadline 99 .* runs past"),
        (lambda d: d["packets"][0].update(arrival=-1), "arrival must be"),
        (lambda d: d["packets"][0].pop("arrival"), "lacks the field 'arrival'"),
        (lambda d: d["ttis"][2]["devices"].pop(), r"ttis\[2\] has different devices"),
        (lambda d: d["ttis"][1]["devices"][0].update(ttis_left=1), r"ttis\[1\]: .* ttis_left"),
        (lambda d: d["ttis"][1]["devices"][0].update(weight=-1), r"ttis\[1\]: .* weight"),
        (lambda d: d.update(ttis=[]), "at least one TTI"),
        (lambda d: d.update(ttis=d["ttis"][:1] * 100_001), "number of ttis"),
        (lambda d: d.update(format=3), "upgrade"),
    ],
)
def test_a_bad_timeline_is_named(change, message):
    data = json.loads(json.dumps(TIMELINES[0]["timeline"]))
    change(data)
    with pytest.raises(InputError, match=message):
        Timeline.from_dict(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[traffic]\ndeadline = [7, 2, 4]", "deadline.A must not exceed its period, 6, not 7"),
        ("[traffic]\nperiod = [6, 6]", "period must be 3 counts"),
        ("[traffic]\nperiods = 6", "did you mean 'period'"),
        ("[traffic]\ncorrelation = 1.1", "correlation must be"),
        ("[traffic]\nsporadic = ['D']", "sporadic"),
        ("devices = [900, 0, 0]\n[traffic]\nttis = 90000", "over the size limit of 2,000,000"),
        ("traffic = 3", "traffic must be an object"),
        ("subcarriers = 3", r"no \[traffic\] table"),
    ],
)
def test_a_bad_scenario_file_is_named(text, message, tmp_path):
    (tmp_path / "t.toml").write_text(text)
    with pytest.raises(InputError, match=f"t.toml: .*{message}"):
        Traffic.load(tmp_path / "t.toml")


def test_a_scenario_file_changes_a_named_scenario(tmp_path):
    (tmp_path / "t.toml").write_text(
        'base = "traffic-dense"\nsubcarriers = 9\n[traffic]\nttis = 12'
    )
    traffic = Traffic.load(tmp_path / "t.toml")
    assert traffic == Traffic.load("traffic-dense").replace(subcarriers=9, ttis=12)
    assert Traffic.from_dict(json.loads(json.dumps(traffic.to_dict()))) == traffic
    (tmp_path / "t.toml").write_text("[traffic]\nperiod = 8\nsporadic = []")
    assert Traffic.load(tmp_path / "t.toml") == Traffic(scenario=Scenario(), period=8, sporadic=())


def test_packets_over_a_trace_keep_its_parts_apart(tmp_path):
    header, *rows = (ROOT / "examples" / "devices.csv").read_text(encoding="utf-8").splitlines()
    lines = [f"tti,{header}"]
    for t in range(50):  # the first device's uplink gain tells the TTI; the rows' order varies
        own = [rows[0].replace("-103.9", str(-150 + t)), *rows[1:]]
        lines += [f"{t},{row}" for row in (own[::-1] if t % 2 else own)]
    (tmp_path / "hall.csv").write_text("\n".join(lines))
    (tmp_path / "t.toml").write_text(
        'trace = "hall.csv"\n[traffic]\nttis = 5\nperiod = 3\ndeadline = 2'
    )
    traffic = Traffic.load(tmp_path / "t.toml")

    def used(timelines):
        gains = {tti.devices[0].uplink_gain for each in timelines for tti in each.ttis}
        return {round(10 * np.log10(gain)) + 150 for gain in gains}

    tests = traffic.held_out(seeds.TEST, 9)
    assert used(map(traffic.sample, range(100))) == set(range(35))
    assert used(traffic.held_out(seeds.VALIDATION, 9)) == set(range(35, 40))
    assert used(tests) == used(tests[:2]) == set(range(40, 50))
    assert len({timeline.packets for timeline in tests}) == 9
    first = [{d.id: d for d in tti.devices}["agv-0"] for tti in traffic.trace.training]
    mean = np.mean([(d.uplink_gain, d.downlink_gain) for d in first])
    assert tests[0].ttis[0].devices[0].mean_gain == pytest.approx(mean, rel=1e-12, abs=0)
    with pytest.raises(InputError, match="TTI 1 has different devices"):
        Traffic(trace=Trace([TWO, unit_cell(TWO.devices[:1], 1)]))


def test_replace_on_a_trace_is_applied_or_refused():
    path = DATA / "format-2" / "hall.toml"
    changes = {"subcarriers": 1, "bs_power_dbm": 20, "bandwidth_hz": 9000, "uplink_rate_kbps": 30}
    traffic, fields = (
        Traffic.load(path),
        {"format": 1} | tomllib.loads(path.read_text(encoding="utf-8")),
    )
    in_file = Traffic.from_dict(fields | changes, path.parent).sample(0)
    for changed in (
        traffic.replace(**changes),
        traffic.replace(scenario=traffic.scenario.replace(**changes)),
    ):
        assert changed.sample(0).ttis[0].noise_w == pytest.approx(in_file.ttis[0].noise_w)
        assert changed.sample(0).ttis[0].devices == in_file.ttis[0].devices
        assert (changed.sample(0).ttis[0].subcarriers, changed.sample(0).ttis[0].bs_power_w) == (
            1,
            0.1,
        )
    for field, value in (("correlation", 0), ("radius_m", 9), ("uplink_rate_kbps", (1, 2))):
        with pytest.raises(InputError, match=f"{field} cannot be set"):
            traffic.replace(**{field: value})


def test_a_deadline_that_fits_no_timeline_is_refused():
    with pytest.raises(InputError, match="ttis is 5, less than the deadline of slice A"):
        Traffic(ttis=5)
    assert Traffic().replace(ttis=5, devices=(0, 3, 3)).sample(0).packets
    measured = Traffic.load(DATA / "format-2" / "hall.toml")
    with pytest.raises(InputError, match="ttis in its test part is 8, less than the deadline"):
        measured.replace(ttis=20, period=9, deadline=(9, 2, 2)).sample(2**40)
