"""One column gives a table's gains, in the unit that its name says."""

import numpy as np
import pytest

from nomagym import InputError, Scenario, Trace

CELL = Scenario(uplink_rate_kbps=40, antennas=1)


@pytest.fixture
def losses_db(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n"))
        trace = Trace.load(tmp_path / "table.csv", CELL, slice="B", tx_power_dbm=15, **options)
        return [round(-10 * np.log10(d.uplink_gain)) for tti in trace.ttis for d in tti.devices]

    return read


@pytest.mark.parametrize("log", [{}, {"tti_seconds": 1}])
def test_a_gap_holds_the_last_value_and_is_not_filled_from_another_column(log, losses_db):
    table = "time,node,ref_level,rssi_dbm|0,a,-135,-95|1,a,,-95|2,a,-135,-95"
    names = {"rsrp_dbm": "ref_level", "tti": "time", "id": "node"}
    assert losses_db(table, columns=names, **log) == [150] * 3
    assert losses_db("tti,id,uplink_gain_db,path_loss_db|0,a,-120,90|1,a,,90", **log) == [120] * 2


def test_the_choice_among_columns_is_said_and_holds_for_every_device(losses_db, caplog):
    assert losses_db("id,rsrp_dbm,rssi_dbm|a,-125,-95") == [110]
    assert "the gains come from rssi_dbm, and not from rsrp_dbm" in caplog.text
    with pytest.raises(InputError, match="row 3, column rsrp_dbm: the value is missing"):
        losses_db("id,rsrp_dbm,rssi_dbm|a,-125,-95|b,,-95", columns={"rsrp_dbm": "rsrp_dbm"})


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("id,rsrp_dbm|a,2e-14|b,0|c,3e-9", "in watts"),
        ("id,path_loss_db|a,2e-14", "linear, not in dB"),
        ("rssi,spot|-71,door", "--column rssi_dbm=rssi"),
        ("id,RSRP mean|a,-71", "--column rsrp_dbm=.RSRP mean"),
        ("id,rssi_dbm|,[dBm/15kHz]|a,-90", "row 2 holds units"),
        ("id,rssi_dbm,weight|,in dBm,points|a,-90,1", "row 2 holds units"),
    ],
)
def test_a_wrong_unit_is_named(table, words, losses_db):
    with pytest.raises(InputError, match=words):
        losses_db(table)
