"""Logs as they were written, streams with their own periods, and site surveys."""

import json
from datetime import UTC, datetime, timedelta

import gymnasium as gym
import numpy as np
import pytest

import agents
from nomagym import InputError, Trace, Traffic, verify
from nomagym.basics import seeds

START = datetime(2024, 3, 13, 23, 59, 59, 800_000, tzinfo=UTC)
# In tenths of a second: `a` repeats in the first bin and skips the next two, and `b` comes late.
SAMPLES = [(0, "a", -90), (0.5, "a", -100), (2.2, "b", -80), (3, "a", -70), (3.9, "b", -85)]
FORMS = {
    "seconds": lambda tenths: f"{tenths / 10:g}",
    "negative": lambda tenths: f"{tenths / 10 - 0.2:.2f}",
    "comma": lambda tenths: f"{tenths / 10:g}".replace(".", ","),
    "epoch": lambda tenths: f"{1710374399.8 + tenths / 10:.2f}",
    "epoch ms": lambda tenths: str(1710374399800 + round(100 * tenths)),
    "epoch ns": lambda tenths: str((1710374399800 + round(100 * tenths)) * 10**6),
    "iso": lambda tenths: (START + timedelta(seconds=tenths / 10)).isoformat(),
    **{
        style: lambda tenths, style=style: (START + timedelta(seconds=tenths / 10)).strftime(style)
        for style in ("%d/%m/%Y %H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p", "%d %b %Y %H:%M:%S,%f")
    },
}


@pytest.fixture
def traffic(tmp_path):
    def load(table, top="", pattern="period = 1\ndeadline = 1\nttis = 2"):
        (tmp_path / "t.csv").write_text(table)
        fields = 'trace = "t.csv"\nuplink_rate_kbps = 40\ndownlink_rate_kbps = 40'
        (tmp_path / "t.toml").write_text(f"{fields}\n{top}\n[traffic]\n{pattern}")
        return Traffic.load(tmp_path / "t.toml")

    return load


@pytest.fixture
def trace(tmp_path):
    def load(rows, header="tti;id;uplink_gain_db", **options):
        lines = [header, *(";".join(map(str, row)) for row in rows)]
        (tmp_path / "t.csv").write_text("\n".join(line for line in lines if line))
        return Trace.load(tmp_path / "t.csv", {"uplink_rate_kbps": 40}, slice="B", **options)

    return load


def gains(trace):
    return [
        {d.id: pytest.approx(d.uplink_gain, 1e-9, 0) for d in tti.devices} for tti in trace.ttis
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", [1, -1])
def test_samples_are_averaged_in_linear_power_and_gaps_hold_the_last(form, order, trace, caplog):
    rows = [(FORMS[form](time), *rest) for time, *rest in SAMPLES][::order]
    assert gains(trace(rows, tti_seconds=0.1)) == [
        {"a": 5.5e-10},
        {"a": 5.5e-10},
        {"a": 5.5e-10, "b": 1e-8},
        {"a": 1e-7, "b": 10**-8.5},
    ]
    (line,) = caplog.messages
    assert "2 samples (40%) are averaged with others, and 2 of the 6 values (33%) are held" in line
    assert trace(rows).labels == tuple(row[0] for row in rows[::order])
    assert "as in a log; set tti_seconds" in caplog.messages[1]


def test_time_zones_count_and_a_blank_level_is_a_gap(trace):
    rows = [("2024-10-27T02:30+01:00", "a", -80), ("2024-10-27T02:45+02:00", "a", -90)]
    assert gains(trace(rows)) == [{"a": 1e-9}, {"a": 1e-8}]
    assert gains(trace([(0, "a", -90), (1, "a", ""), (2, "a", -80)], tti_seconds=1))[1] == {
        "a": 1e-9
    }


def test_a_node_has_no_packets_and_no_mean_before_its_first_sample(traffic):
    rows = [f"{t + 0.3 * n},n{n},B,{-90 - t}" for t in range(20) for n in range(2) if t >= 5 * n]
    loaded = traffic("\n".join(["tti,id,slice,uplink_gain_db", *rows]), "tti_seconds = 1")
    for each in (loaded, Traffic.from_dict(json.loads(json.dumps(loaded.to_dict())))):
        assert [p for p in each.sample(4).packets if p.device == "n1"] == [("n1", 1, 1)]
        before, after = (tti.devices[1] for tti in each.sample(4).ttis)
        assert before.uplink_gain < 1e-30
        assert after.mean_gain == pytest.approx(np.mean(10 ** (-np.arange(95, 104) / 10)), 1e-9, 0)
    assert loaded.replace(report_delay=1).report_error_db == pytest.approx(1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            [("01/02/2024", "a", -90), ("02/01/2024", "a", -90), ("01/01/2024", "a", -90)],
            {},
            "'01/02/2024' is ambiguous",
        ),
        (
            [("01/02/2024", "a", -90), ("02/02/2024", "a", -90)],
            {"tti_seconds": 9e4},
            "day or month",
        ),
        ([("23:59:59", "a", -90), ("00:00:01", "a", -90)], {"tti_seconds": 1}, "pass midnight"),
        ([(0, "a", -90), ("soon", "a", -90)], {"tti_seconds": 1}, "column tti: 'soon' is not"),
        ([(45365.41667, "a", -90)], {"tti_seconds": 1}, "or a spreadsheet's days"),
        ([(20240102103000, "a", -90)], {"tti_seconds": 1}, "neither seconds nor an epoch time"),
        ([(0, "a", -90), (1.7e9, "a", -90)], {"tti_seconds": 1}, "limit of 1,000,000 TTIs"),
        ([(0, "a", -90)], {"tti_seconds": 0}, "tti_seconds must be a number"),
        ([(0, "a", -90), (0, "a", -91)], {}, "if this is a log, set tti_seconds"),
        ([(0, -90, -91, -92)] * 2, {"header": "time;n1;n2;n3"}, "a column for each node; reshape"),
        ([(0, -90, "", -92)] * 2, {"header": "tti;n1;n2;n3"}, "a column for each node; reshape"),
        ([(0.5, "n1", -91)] * 2, {"header": ""}, "no header: the first row holds values"),
    ],
)
def test_other_shapes_get_a_line_that_says_what_to_do(rows, options, message, trace):
    with pytest.raises(InputError, match=message):
        trace(rows, **options)


def test_what_matters_only_under_traffic_is_said_there_once(traffic, caplog, tmp_path):
    header = "tti,id,slice,uplink_gain_db\n"
    loaded = traffic(header + "\n".join(f"{label},a,B,-90" for label in "zyxwv"))
    loaded.replace(subcarriers=3)
    assert loaded.trace.labels == tuple("zyxwv")
    expected = ("downlink_rate_kbps has no effect", "file's order", "lower ttis")
    assert all(words in line for words, line in zip(expected, caplog.messages, strict=True))
    caplog.clear()
    Trace.load(tmp_path / "t.csv", {"uplink_rate_kbps": 40})
    with pytest.raises(InputError, match="about one of the 3 devices each, as in a log"):
        traffic(header + "\n".join(f"{t},n{t % 3},B,-90" for t in range(9)))
    assert all(expected[0] in line for line in caplog.messages)


SURVEY = "id,slice,path_loss_db,{}\nlamp,C,112,{}\nprobe,B,105,{}\narm,A,100,{}\nbelt,B,118,,,"


@pytest.mark.parametrize(
    "cells",
    [
        ("period,deadline,offset", "5,2,1", "3,,0", ",1,2"),
        ("Period (ms),deadline_ms,offset_ms", "1.5,0.6,0.3", "0.9,,0", ",0.3,0.6"),
    ],
)
def test_a_device_may_have_a_stream_of_its_own(cells, traffic, caplog):
    loaded = traffic(
        SURVEY.format(*cells), "tti_seconds = 0.0003", "ttis = 12\ndeadline = [6, 4, 4]"
    )
    for each in (loaded, Traffic.from_dict(json.loads(json.dumps(loaded.to_dict())))):
        packets = each.sample(0).packets
        own = {
            name: [p[1:] for p in packets if p.device == name] for name in ("lamp", "probe", "arm")
        }
        assert own == {
            "lamp": [(1, 2), (6, 2)],
            "probe": [(0, 3), (3, 3), (6, 3), (9, 3)],
            "arm": [(2, 1), (8, 1)],
        }
        assert {p.deadline for p in packets if p.device == "belt"} == {4}
    unused = ["--tti-seconds has no effect" in line for line in caplog.messages]
    assert unused == ([] if "ms" in cells[0] else [True])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ("period,deadline,offset", "5,2,1", "3,4,0", ",,"),
            "row 3, column deadline: 4 TTIs is above",
        ),
        (("period,deadline,offset", ",,", ",,", ",7,"), "row 4, device 'arm': its deadline of 7"),
        (("period,deadline,offset", "2.5,,", ",,", ",,"), "row 2, column period: 2.5 is no whole"),
        (("period,deadline,offset", "0,,", ",,", ",,"), "row 2, column period: that is 0 TTIs"),
        (("period_ms,deadline,offset", "5,,", ",,", ",,"), "period_ms: needs the length of a TTI"),
        (
            ("period,deadline,offset", "90,60,", ",,", ",,"),
            "ttis is 48, less than the deadline of device",
        ),
    ],
)
def test_a_stream_that_will_not_do_is_named(cells, message, traffic):
    with pytest.raises(InputError, match=message):
        traffic(SURVEY.format(*cells), pattern="")


def test_a_column_that_is_no_stream_does_no_harm_without_traffic(trace):
    assert gains(trace([("a", -90, -2.5)], "id;uplink_gain_db;offset")) == [{"a": 1e-9}]


def test_a_survey_gives_the_means_that_fading_is_drawn_over(traffic):
    table = SURVEY.format("x,y,z", ",,", ",,", ",,")
    loaded = traffic(table, "antennas = 2", "ttis = 6000\ncorrelation = 0.6\nreport_delay = 1")
    timeline = loaded.sample(seeds.TEST[0])
    drawn = np.array([[d.gain(link) for d, link in tti.requests] for tti in timeline.ttis])
    assert drawn.mean(0) == pytest.approx(2 * 10 ** -np.array([10.5, 10, 11.8, 11.2, 10]), 0.06, 0)
    assert (drawn.var(0) / drawn.mean(0) ** 2).mean() == pytest.approx(1 / 2, abs=0.03)
    assert np.corrcoef(drawn[1:, 0], drawn[:-1, 0])[0, 1] == pytest.approx(0.36, abs=0.05)
    assert (np.array(timeline.actual_gains)[:-1] == drawn[1:]).all()
    assert all(
        t.devices[1].strong == (t.devices[1].uplink_gain > t.devices[3].uplink_gain)
        for t in timeline.ttis
    )
    short = loaded.replace(ttis=12, antennas=4, correlation=0.9)
    assert short.sample(1) == traffic(
        table, "antennas = 4", "ttis = 12\ncorrelation = 0.9\nreport_delay = 1"
    ).sample(1)
    assert short.sample(1).ttis != short.sample(2).ttis
    env = gym.make("NomaStale-v0", scenario=short).unwrapped
    info, over = env.reset(seed=1)[1], False
    while not over:
        _, _, over, _, info = env.step(info["action_mask"].argmax())
    assert verify(short.sample(1), env.schedule) == []


@pytest.mark.parametrize("delay", [0, 1])
def test_a_survey_and_its_streams_are_enough_to_train_and_to_compare(delay, traffic, tmp_path):
    cells = ("period,deadline,offset", "5,2,1", "3,,0", ",1,2")
    traffic(SURVEY.format(*cells), "subcarriers = 2", f"ttis = 8\nreport_delay = {delay}")
    quick = {"steps": 128, "envs": 4, "validation_ttis": 1, "test_ttis": 2}
    agents.train(
        agents.Settings(scenario=tmp_path / "t.toml", **quick), tmp_path / "run", progress=False
    )
    table = agents.resume(tmp_path / "run", steps=256, progress=False)
    assert not any(map(table.failures, table.outcomes))
    assert table.summaries["priced"].share.mean > 0.5


def test_a_log_whose_nodes_are_not_named_is_not_taken_for_one_device(trace, caplog):
    trace([(t, f"n{t % 2}", -90) for t in range(6)], "tti;node;uplink_gain_db")
    assert "name its nodes (--column id=NAME)" in caplog.text
