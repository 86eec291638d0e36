"""Logs with the habits of real loggers, and long ones."""

import json
import pickle

import numpy as np
import openpyxl
import pytest

import agents
from nomagym import InputError, Scenario, Timeline, Trace, Traffic
from nomagym.tables import entries

READING = {"slice": "B", "tx_power_dbm": 0}
FLAGS = ["--slice", "B", "--tx-power-dbm", 0, "--uplink-rate-kbps", 40]


@pytest.fixture
def load(tmp_path):
    def load(header, rows, **options):
        (tmp_path / "t.csv").write_text("\n".join([header, *(";".join(map(str, r)) for r in rows)]))
        return Trace.load(tmp_path / "t.csv", {"uplink_rate_kbps": 40}, **READING | options)

    return load


def levels(trace):
    """Each TTI's losses in dB, by id."""
    return [
        {d.id: round(-10 * np.log10(d.uplink_gain / 4), 6) for d in tti.devices}
        for tti in trace.ttis
    ]


def samples(marker):
    rng = np.random.default_rng(0)
    rows = [[t, f"n{n}", round(rng.normal(-90 - 3 * n, 2))] for t in range(60) for n in range(3)]
    for row in rows[10::40]:
        row[2] = marker
    return rows


@pytest.mark.parametrize("tti_seconds", [1, None])
@pytest.mark.parametrize("marker", [-200, 0, -128, "-200,0"])
def test_a_value_for_no_reading_is_a_gap_or_gets_a_warning(marker, tti_seconds, load, caplog):
    blank = load("tti;id;rssi_dbm", samples(""), tti_seconds=tti_seconds)
    value = int(str(marker).partition(",")[0])
    marked = load("tti;id;rssi_dbm", samples(marker), tti_seconds=tti_seconds, missing=value)
    assert marked.ttis == blank.ttis
    assert levels(blank)[3]["n1"] == levels(blank)[2]["n1"]
    assert "--missing" not in caplog.text
    load("tti;id;rssi_dbm", samples(marker), tti_seconds=tti_seconds)
    assert f"5 rows have {value}, far from all other levels" in caplog.text
    assert f"--missing {value}" in caplog.text


@pytest.mark.parametrize("marker", [127, -999, "NO_SIGNAL", "inf"])
def test_one_that_is_no_level_at_all_is_refused_with_the_flag(marker, load):
    with pytest.raises(InputError, match=r"row 12, column rssi_dbm: .*--missing"):
        load("tti;id;rssi_dbm", samples(marker), tti_seconds=1)
    marked = load("tti;id;rssi_dbm", samples(marker), tti_seconds=1, missing=[0, marker])
    assert marked.ttis == load("tti;id;rssi_dbm", samples(""), tti_seconds=1).ttis


def test_deep_fades_and_near_nodes_are_no_markers(load, caplog):
    for rng in map(np.random.default_rng, range(20)):
        fades = 10 * np.log10(rng.exponential(size=(200, 3))) - [40, 85, 95]
        rows = [(t, n, round(fades[t, n])) for t in range(200) for n in range(3)]
        load("tti;id;rssi_dbm", rows)
    assert not caplog.text


@pytest.mark.parametrize("tti_seconds", [1, None])
@pytest.mark.parametrize("tx_power_dbm", [0, None])
def test_a_measured_column_wins_over_a_distance(tx_power_dbm, tti_seconds, load):
    rows = [(t, "a", 20, level, 0) for t, level in enumerate([-118, "", -110, ""])]
    options = {"tx_power_dbm": tx_power_dbm, "tti_seconds": tti_seconds}
    found = load("tti;id;distance_m;rssi_dbm;tx_power_dbm", rows, **options)
    assert levels(found) == [{"a": loss} for loss in (118, 118, 110, 110)]


def test_a_distance_that_stands_in_for_a_level_is_announced(load, caplog):
    assert levels(load("id;distance_m;rssi_dbm", [("a", 9, -90), ("b", 100, "")])) == [
        {"a": 90, "b": 99.3}
    ]
    assert "row 3: a device has no rssi_dbm" in caplog.text
    load("id;distance_m;rssi_dbm", [("a", 9, -90)], tx_power_dbm=None)
    assert "distance_m gives the gains, since rssi_dbm needs the power" in caplog.text


def test_each_link_of_a_node_holds_its_own_gaps(load):
    rows = [(0, "a", -90, ""), (1, "a", "", -80), (2, "a", -70, "")]
    found = load("tti;id;uplink_gain_db;downlink_gain_db", rows, slice="A", tti_seconds=1)
    gains = [[(d.uplink_gain, d.downlink_gain) for d in tti.devices] for tti in found.ttis]
    assert gains == [[], [(1e-9, 1e-8)], [(1e-7, 1e-8)]]


@pytest.mark.parametrize("tti_seconds", [86_400, 3_600, None])
@pytest.mark.parametrize("mark", "-/.")
def test_a_year_that_may_come_first_is_refused_where_it_matters(mark, tti_seconds, load):
    def trace(*dates):
        rows = [(date.replace("-", mark), "a", -90 - i) for i, date in enumerate(dates)]
        return levels(load("tti;id;rssi_dbm", rows, tti_seconds=tti_seconds))

    with pytest.raises(InputError, match="the day or the year may come first"):
        trace("24-01-24", "24-01-31", "24-02-02")
    assert trace("24-01-24 10:00", "24-01-24 11:00") == trace(
        "2024-01-24 10:00", "2024-01-24 11:00"
    )
    assert trace("30-01-24", "31-01-24", "01-02-24") == trace(
        "2024-01-30", "2024-01-31", "2024-02-01"
    )


@pytest.mark.parametrize(
    "form",
    [
        "2024.03.14_10.15.{}",
        "2024-03-14_10-15-{}",
        "2024-03-14-10-15-{}-250",
        "2024_03_14_10_15_{}",
        "20240314_1015{}",
        "20240314T1015{}Z",
        "14.03.2024 10.15.{},5",
        "2024:03:14 10:15:{}",
        "2024-03-14 10:15:{}:250",
        "[14/Mar/2024:10:15:{} +0100]",
        "Thu Mar 14 10:15:{} 2024",
        "2024-W11-4T10:15:{}",
    ],
)
def test_times_as_loggers_write_them(form, load):
    rows = [(form.format(second), "a", level) for second, level in (("07", -80), ("05", -90))]
    assert levels(load("tti;id;rssi_dbm", rows, tti_seconds=1)) == [{"a": 90}, {"a": 90}, {"a": 80}]


def test_a_packet_counter_gets_a_warning_and_a_log_without_ids_is_one_node(load, caplog):
    rows = [(t, t + 100, -90 - t) for t in range(8)]
    one_node = [{"1": 90 + t} for t in range(8)]
    assert levels(load("tti;rssi_dbm", [row[::2] for row in rows], tti_seconds=1)) == one_node
    assert len(caplog.messages) == 1
    load("tti;id;rssi_dbm", rows, tti_seconds=1)
    assert "no id repeats" in caplog.messages[1]
    assert levels(load("tti;id;rssi_dbm", rows, tti_seconds=1, columns=["id="])) == one_node
    load("tti;node;rssi_dbm", rows, tti_seconds=1)
    assert "if 'node' or another column names its nodes" in caplog.text


def test_a_stray_time_is_named(load, caplog, refused, command):
    rows = [(t, "a", -90) for t in (0, 1, 2, 999_000, 3, 4)]
    assert len(load("tti;id;rssi_dbm", rows, tti_seconds=1).ttis) == 999_001
    assert "row 5, '999000', is far from the others" in caplog.text
    assert "row 5" in refused("solve", "t.csv", *FLAGS, "--tti-seconds", 1)
    for stray in ("1970-01-01", "0001-01-01"):
        rows = [(f"2024-03-14 10:15:0{t}", "a", -90) for t in range(5)] + [(stray, "a", -90)]
        with pytest.raises(InputError, match=f"over the limit .* row 7, '{stray}', is far"):
            load("tti;id;rssi_dbm", rows, tti_seconds=1)


@pytest.mark.parametrize("name", ["x.log", "x.dat", "x"])
def test_a_table_or_a_scenario_file_may_have_any_suffix(name, command, tmp_path):
    (tmp_path / name).write_text("# hall 3\nid,rssi_dbm\na,-90\nb,-95")
    assert command("compare", "greedy", "--scenario", name, *FLAGS)[0] == 0
    (tmp_path / name).write_text("id,slice,path_loss_db\na,C,90")
    assert agents.compare(["greedy"], tmp_path / name).summaries["greedy"].devices == 1
    (tmp_path / name).write_text("devices = [\n1,\n0,\n0,\n]")
    assert Scenario.load(tmp_path / name).devices == (1, 0, 0)
    assert agents.compare(["greedy"], tmp_path / name, ttis=2).ttis == 2


def test_a_workbooks_sheet_is_chosen_by_name_or_number(command, refused, tmp_path):
    book = openpyxl.Workbook()
    for page, name in ((book.active, "a"), (book.create_sheet("Hall 2"), "b")):
        page.append(["id", "rssi_dbm"]), page.append([name, -90])
    book.save(tmp_path / "t.xlsx")
    assert "--sheet" in refused("solve", "t.xlsx", *FLAGS)
    assert "choose from 'Sheet', 'Hall 2'" in refused("solve", "t.xlsx", *FLAGS, "--sheet", "x")
    for sheet, admitted in (("hall 2", "b"), (2, "b"), (1, "a")):
        out = command("solve", "t.xlsx", *FLAGS, "--sheet", sheet, "--json")[1]
        assert json.loads(out)["admitted"] == [admitted]


def test_half_a_tti_is_always_rounded_up(load):
    rows = [(name, -90, ms, ms) for name, ms in (("a", 0.75), ("b", 1.05))]
    streams = load("id;rssi_dbm;period_ms;offset_ms", rows, tti_seconds=0.0003).streams
    assert [(stream.period, stream.offset) for stream in streams.values()] == [(3, 3), (4, 4)]


def test_a_long_trace_gives_the_same_ttis_and_timelines_as_a_short_one(load, monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (round(time, 2), f"n{node}", "ABC"[node % 3], round(rng.normal(-95, 4), 1))
        for node in range(5)
        for time in rng.uniform(6 * node, 80, 50)
    ]
    options = {"slice": None, "tti_seconds": 1}
    short = load("tti;id;slice;rssi_dbm", rows, **options)
    monkeypatch.setattr(entries, "_FEW_TTIS", 1)
    monkeypatch.setattr(entries, "_FEW_ENTRIES", 1)
    long = pickle.loads(pickle.dumps(load("tti;id;slice;rssi_dbm", rows, **options)))
    assert (type(short.ttis), type(long.ttis)) == (tuple, entries.LongTrace)
    assert (long.ttis, long.test, long.ttis[::-7]) == (short.ttis, short.test, short.ttis[::-7])
    assert (long.to_dict(), long.max_requests) == (short.to_dict(), short.max_requests)
    assert Timeline(long.ttis[-3:], []) == Timeline(short.ttis[-3:], [])
    one, other = (
        Traffic(trace=t, ttis=6, report_delay=1).replace(subcarriers=2) for t in (short, long)
    )
    assert all(one.sample(seed) == other.sample(seed) for seed in (0, 20, 2**40, 2**41))
    quick = {"steps": 64, "envs": 2, "validation_ttis": 1, "test_ttis": 1}
    agents.train(agents.Settings(scenario=long, **quick), tmp_path / "run", progress=False)
    assert agents.resume(tmp_path / "run", steps=128, scenario=long, progress=False).ttis == 1
    with pytest.raises(InputError, match="differs"):
        agents.resume(tmp_path / "run", scenario=load("tti;id;slice;rssi_dbm", rows[1:], **options))
    uneven = load("tti;id;rssi_dbm", [(t, n, -90) for t in range(20) for n in "abc"][:-4])
    with pytest.raises(InputError, match="TTI 18 has different devices"):
        Traffic(trace=uneven, period=1, deadline=1)
