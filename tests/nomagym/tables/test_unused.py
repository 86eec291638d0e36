"""What a table or a flag says in vain gets a warning, and a damaged table its true cause."""

import pytest
from cells import DATA

from nomagym import InputError, Trace

CELL = {"uplink_rate_kbps": 40}


@pytest.fixture
def warnings_for(tmp_path, caplog):
    def read(text, **options):
        caplog.clear()
        (tmp_path / "table.csv").write_text(text)
        Trace.load(tmp_path / "table.csv", CELL, slice="B", **options)
        return caplog.messages

    return read


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Distance (m),PL (dB)\n28,122", "PL (dB)"),
        ("distance_m,rssi,room\n28,-80,hall", "rssi"),
        ("distance_m;Level\n28;-80,5 dBm\n30;", "Level"),
    ],
)
def test_a_distance_is_not_used_in_silence_beside_unread_numbers(text, name, warnings_for):
    (warning,) = warnings_for(text)
    assert f"the numbers in {name!r} are not read" in warning
    assert "--column" in warning


def test_a_table_that_is_read_whole_gets_no_warning(warnings_for):
    assert warnings_for("distance_m,room\n28,hall") == []
    assert warnings_for("distance_m,PL,x\n28,122,7", columns={"path_loss_db": "PL"}) == []
    every = {"tx_power_dbm": 0, "missing": [-200, "lost"], "decimal": ","}
    found = warnings_for("id;tti;rssi_dbm\na;1;-80,5\na;2;-200\na;3;LOST", **every)
    assert [warning for warning in found if "no effect" in warning] == []


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"tx_power_dbm": 0}, "--tx-power-dbm"),
        ({"tti_seconds": 0.1}, "--tti-seconds"),
        ({"missing": -200}, "--missing -200"),
        ({"decimal": ","}, "--decimal"),
        ({"columns": {"downlink_gain_db": "x"}}, "--column downlink_gain_db"),
    ],
)
def test_an_option_without_effect_is_named(options, flag, warnings_for):
    (warning,) = warnings_for("path_loss_db,x\n100,-90", **options)
    assert f"{flag} has no effect" in warning


def test_a_rate_or_antennas_that_the_table_overrules_are_named(command, tmp_path, caplog):
    (tmp_path / "t.csv").write_text("slice,uplink_gain_db,uplink_rate_kbps\nB,-100,30")
    command("compare", "greedy", "--scenario", "t.csv", "--uplink-rate-kbps", 40)
    command("solve", "t.csv", "--antennas", 2)
    assert [line.partition(" has no effect")[0] for line in caplog.messages] == [
        "uplink_rate_kbps",
        "antennas",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "id,path_loss_db\na,100.5\nb,101.5,7\nc,99.0,7",
            "row 3: .*; if the rows gain a column[^;]*$",
        ),
        ("id,path_loss_db\na,100\nb,101,ok", "row 3: .*; if the rows gain a column[^;]*$"),
        ("id,path_loss_db\na,100,5", "row 2: .*; put any decimal commas in quotes"),
        ("id,path_loss_db\n,dB\na,100", "row 2 holds units"),
        ("id,distance_m,rssi_dbm\n-,[m],(dBm)\na,10,-80", "row 2 holds units"),
    ],
)
def test_a_damaged_table_is_blamed_on_its_true_cause(text, cause, warnings_for):
    with pytest.raises(InputError, match=cause):
        warnings_for(text)


@pytest.mark.parametrize(
    "file", ["format-1/scenario.toml", "format-1/scenario.json", "format-2/traffic.toml"]
)
def test_a_scenario_is_not_read_as_a_table(file, refused):
    assert "this is a scenario, and not a table" in refused("solve", DATA / file)
