"""Measurement files as they are published, with no editing."""

import json

import openpyxl
import pytest

from nomagym import InputError, Trace

SURVEY = "Node;Zeit;PLreal;RSSI (dBm);distance\n" + "".join(
    f"n{node};{t};{95 + node + t / 10};{-81 - node - t / 10};24\n"
    for t in range(12)
    for node in range(3)
)
FLAGS = ["--column", "id=Node", "--column", "tti=Zeit", "--slice", "B", "--uplink-rate-kbps", 40]


@pytest.fixture
def devices(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_text(content)
        return Trace.load(tmp_path / "t.csv", **options).ttis[0].devices

    return read


@pytest.mark.parametrize(
    "extra", ["distance", "downlink_rate", "rate_limit", "downlink_gain_bd", "strongs"]
)
def test_a_column_that_is_not_needed_is_no_misspelling(extra, devices):
    (device,) = devices(f"id,slice,uplink_gain_db,uplink_rate_kbps,{extra}\nn1,B,-100,40,24")
    assert (device.uplink_gain, device.uplink_rate_bps) == (1e-10, 40_000)


def test_one_that_is_needed_gets_a_hint(devices):
    with pytest.raises(InputError, match="did you mean 'distance_m'"):
        devices("id,slice,uplink_rate_kbps,distance\nn1,B,40,24")


def test_rows_get_a_slice_and_numbers(devices):
    found = devices("path_loss_db,uplink_rate_kbps\n100,40\n90,40", slice="b")
    assert [(d.id, d.slice, d.strong) for d in found] == [("1", "B", False), ("2", "B", True)]


@pytest.mark.parametrize("column", ["rssi_dbm", "RSRP [dBm]", "downlink_rssi_dbm"])
def test_received_power_is_read_as_a_loss(column, devices):
    expected = devices("slice,path_loss_db\nC,104")
    assert devices(f"slice,{column},tx_power_dbm\nC,-90,14") == expected
    assert devices(f"slice,{column},distance_m\nC,-90,3", tx_power_dbm=14) == expected
    with pytest.raises(InputError, match=r"add a column tx_power_dbm, .*--tx-power-dbm"):
        devices(f"slice,{column}\nC,-90")
    with pytest.raises(InputError, match=r"row 2, column .*less is received than was sent"):
        devices(f"slice,{column}\nC,90", tx_power_dbm=14)
    assert devices(f"slice,{column},distance_m\nC,-90,3") == devices("slice,distance_m\nC,3")


def test_device_weights(devices):
    found = devices("slice,path_loss_db,weight\nC,100,2.5\nC,100,\nC,100,0")
    assert [device.weight for device in found] == [2.5, None, 0]
    with pytest.raises(InputError, match="row 2, column weight: -1 is not from 0"):
        devices("slice,path_loss_db,weight\nC,100,-1")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["path_los_db=PL"], "did you mean 'path_loss_db'"),
        (["path_loss_db"], "path_loss_db=YOUR_NAME"),
        (["path_loss_db=PL", "path_loss_db=x"], "named twice"),
        ({"path_loss_db": "loss"}, "'loss', named for path_loss_db, is not there; .* 'PL'"),
    ],
)
def test_a_bad_renaming_is_named(columns, message, devices):
    with pytest.raises(InputError, match=message):
        devices("slice,PL\nC,100", columns=columns)


def test_own_column_names_by_flag_by_file_and_in_a_workbook(command, tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    book = openpyxl.Workbook()
    for line in ["A title", *SURVEY.splitlines()]:
        book.active.append(line.split(";"))
    book.save(tmp_path / "survey.xlsx")
    (tmp_path / "hall.toml").write_text(
        'trace = "survey.csv"\nslice = "B"\nuplink_rate_kbps = 40\n'
        '[column]\nid = "Node"\ntti = "Zeit"\npath_loss_db = "PLreal"'
    )
    by_flags = command("solve", "survey.csv", *FLAGS, "--column", "path_loss_db=PLreal")
    assert "TTI 11: objective 0.6: 3 of 3 devices" in by_flags[1]
    assert command("solve", "survey.csv", "--scenario", "hall.toml") == by_flags
    assert command("solve", "survey.xlsx", *FLAGS, "--tx-power-dbm", 14) == by_flags
    compared = json.loads(command("compare", "greedy", "--scenario", "hall.toml", "--json")[1])
    assert (compared["ttis"], compared["methods"]["greedy"]["failures"]) == (2, 0)


def test_the_advice_on_missing_rates_works_for_compare_and_train(command, refused, tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    reading = ["--scenario", "survey.csv", *FLAGS[:-2], "--tx-power-dbm", 14]
    for words in (["compare", "greedy"], ["train", "--steps", 64, "--envs", 2, "--out", "run"]):
        assert "--uplink-rate-kbps" in refused(*words, *reading)
        status, out, _ = command(*words, *reading, *FLAGS[-2:])
        assert status == 0
        assert "survey.csv, given power: 2 TTIs" in out
    assert command("train", "--resume", "run", "--steps", 128)[0] == 0
    assert "--slice is for a table" in refused("compare", "greedy", "--slice", "B")


@pytest.mark.parametrize(
    ("row", "cause"),
    [("C,,24000,40", "dB short at full power, so check the unit"), ("C,90,,40000", "rates need")],
)
def test_a_warning_names_why_nothing_is_in_reach(row, cause, devices, caplog):
    devices("slice,path_loss_db,distance_m,downlink_rate_kbps\nC,,24,40\n" + row)
    assert not caplog.text
    devices("slice,path_loss_db,distance_m,downlink_rate_kbps\n" + row)
    assert "no device is in reach" in caplog.text
    assert cause in caplog.text
