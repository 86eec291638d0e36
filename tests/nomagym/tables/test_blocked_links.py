"""Where a ray tracer finds no path, the device is out of reach."""

import pytest

import baselines
from nomagym import InputError, Trace, Traffic

CELL = {"uplink_rate_kbps": 40}


def table(folder, column, near, blocked):
    rows = [f"tti,id,{column}", f"1,cart,{near}", f"1,arm,{near}", f"2,cart,{blocked}"]
    (folder / "rays.csv").write_text("\n".join([*rows, f"2,arm,{near}"]), encoding="utf-8")
    return folder / "rays.csv"


@pytest.mark.parametrize("options", [{}, {"tti_seconds": 1}], ids=["table", "log"])
@pytest.mark.parametrize(
    ("column", "near", "blocked"),
    [
        ("uplink_gain_db", -100, "-inf"),
        ("uplink_gain_db", -100, "−∞"),
        ("path_loss_db", 100, "Inf"),
        ("path_loss_db", 100, "+Infinity"),
        ("rssi_dbm", -100, "-Inf"),
        ("uplink_gain", 1e-10, "0"),
        ("distance_m", 100, "inf"),
    ],
)
def test_a_blocked_link_is_not_served(column, near, blocked, options, tmp_path):
    sent = {"tx_power_dbm": 0} if column == "rssi_dbm" else {}
    trace = Trace.load(table(tmp_path, column, near, blocked), CELL, slice="B", **options, **sent)
    admitted = [sorted(baselines.solve(tti, "optimal").admitted) for tti in trace.ttis]
    assert admitted == [["arm", "cart"], ["arm"]]


@pytest.mark.parametrize(("column", "value"), [("uplink_gain_db", "inf"), ("path_loss_db", "-inf")])
def test_an_infinite_gain_is_refused(column, value, tmp_path):
    path = table(tmp_path, column, -100 if "gain" in column else 100, value)
    with pytest.raises(InputError, match=f"row 4, column {column}"):
        Trace.load(path, CELL, slice="B")


def test_a_logger_may_still_mean_no_reading_by_it(command, tmp_path):
    path = table(tmp_path, "uplink_gain_db", -100, "-inf")
    flags = ("--slice", "B", "--uplink-rate-kbps", 40, "--tti", 2)
    assert "1 of 2 devices" in command("solve", path, *flags)[1]
    assert "2 of 2 devices" in command("solve", path, *flags, "--missing", "-inf")[1]


def test_a_blockage_is_no_error_of_the_reports(tmp_path):
    rows = [f"{tti},cart,{'-inf' if tti % 10 == 5 else -100 - tti % 2}" for tti in range(200)]
    (tmp_path / "rays.csv").write_text("\n".join(["tti,id,uplink_gain_db", *rows]))
    trace = Trace.load(tmp_path / "rays.csv", CELL, slice="B")
    assert Traffic(trace=trace, report_delay=1).report_error_db == pytest.approx(1)


@pytest.mark.parametrize("gap", [" ", "   "])
def test_a_table_separated_by_spaces_is_read(gap, tmp_path):
    path = table(tmp_path, "path_loss_db", 100, 110)
    expected = Trace.load(path, CELL, slice="B").ttis
    path.write_text(path.read_text().replace(",", gap).replace("\n", f"\n{gap}"))
    assert Trace.load(path, CELL, slice="B").ttis == expected
    path.write_text("time_ms node rsrp\n1 a -90\n2 a -91\n".replace(" ", gap))
    with pytest.raises(InputError, match="--column rsrp_dbm=rsrp "):
        Trace.load(path, CELL, slice="B")


@pytest.mark.parametrize("units", [",,-,-", "-,-,-,-", ",,[-],dB"])
def test_a_row_of_units_is_named(units, tmp_path):
    (tmp_path / "cell.csv").write_text(f"id,slice,weight,path_loss_db\n{units}\na,B,1,100\n")
    with pytest.raises(InputError, match="row 2 holds units"):
        Trace.load(tmp_path / "cell.csv", CELL)
