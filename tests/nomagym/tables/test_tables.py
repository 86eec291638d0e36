import csv
import io

import gymnasium as gym
import openpyxl
import pytest
from cells import ROOT

import agents
from nomagym import InputError, Scenario, Trace
from nomagym.basics import files
from nomagym.tables import sheet

CLEAN = (ROOT / "examples" / "devices.csv").read_text(encoding="utf-8").replace("valve-0", "Tür-€")
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, cell="paper", name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Trace.load(tmp_path / name, cell, **options).ttis

    return read


def test_the_clean_table(read):
    devices = read(CLEAN)[0].devices
    assert devices[0].uplink_gain == pytest.approx(10**-10.39, rel=1e-9, abs=0)
    assert (devices[0].uplink_rate_bps, devices[4].downlink_gain) == (59_600, None)
    strong = [device.id for device in devices if device.strong]
    assert strong == ["agv-0", "agv-3", "sensor-1", "sensor-3", "valve-2", "valve-3"]


def quoted(rows):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(rows)
    return out.getvalue()


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=;\n" + EUROPEAN,
    "quoted commas": quoted(line.split(";") for line in EUROPEAN.splitlines()),
    "case": CLEAN.replace(HEADER, HEADER.upper().replace("_", " ")).replace(",A,", ",a,"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "title": 'Hall 3, "survey; May\n\n' + CLEAN,
    "extra columns": "\n".join([f"note,{HEADER},", *(f"ok,{row}," for row in ROWS)]),
    "placeholders": CLEAN.replace(",,", ",n/a,"),
    "typeset minus": CLEAN.replace(",-", ",\u2212"),
    "short rows": CLEAN.replace(",\n", "\n"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(variant, read):
    assert read(VARIANTS[variant]) == read(CLEAN)


def test_a_workbook_with_a_cover_sheet_and_a_title(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["about this survey"])
    page = book.create_sheet("devices")
    for row in [["Hall 3"], [], HEADER.split(",")]:
        page.append(row)
    for row in csv.reader(ROWS):
        page.append([*row[:2], *(float(cell) if cell else None for cell in row[2:])])
    book.save(content)
    assert read(content.getvalue(), name="table.xlsx") == read(CLEAN)
    book.copy_worksheet(page)
    book.save(content := io.BytesIO())
    for data, message in ((content.getvalue(), "both list devices"), (b"PK", "not a readable")):
        with pytest.raises(InputError, match=message):
            read(data, name="table.xlsx")


def test_a_guessed_code_page_is_announced_and_another_can_be_named(read, caplog):
    content = CLEAN.replace("Tür-€", "дверь").encode("cp1251")
    assert read(content, encoding="cp1251")[0].devices[8].id == "дверь"
    assert not caplog.text
    read(content)
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("agv-2", "agv-0", "row 4, column id: 'agv-0' is a duplicate of row 2"),
        ("agv-2", "", "row 4, column id: .* missing"),
        ("-113.0", "", "row 3, column uplink_gain_db: .* missing"),
        ("-113.0", "113.0", "row 3, column uplink_gain_db: 113 dB is surely a loss"),
        ("-113.0", "low", "row 3, column uplink_gain_db: 'low' is not a number"),
        ("-113.0", "-1e999", "row 3, column uplink_gain_db"),
        ("-113.0", '"-113,0"', "row 3, column uplink_gain_db: .* decimal mark"),
        ("-113.0", "-113,0", "row 3: 7 values under 6 columns"),
        ("50.2", "-50.2", "row 3, column uplink_rate_kbps"),
        ("agv-1,A", "agv-1,D", "row 3, column slice"),
        ("agv-1,A", '"agv-1,A', "row 3: a quotation mark"),
        ("uplink_gain_db", "uplink_gain", "row 2, column uplink_gain: .* use uplink_gain_db"),
        ("downlink_rate_kbps", "downlink_rate_kpbs", "did you mean 'downlink_rate_kbps'"),
        ("downlink_gain_db", "uplink_gain_db", "appears twice"),
        ("uplink_rate_kbps", "note", "--uplink-rate-kbps"),
        ("slice", "kind", "column slice is missing: .*--slice B.* found are 'id', 'kind', "),
        ("agv-2", "agv-0", "add a tti column"),
        (HEADER, "a,b,c,d,e,f", "no header .*--column.* found are 'a', 'b'"),
        ("\n".join(ROWS), "", "no devices"),
    ],
)
def test_errors_name_the_row_and_column(old, new, message, read):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(CLEAN.replace(old, new))


def test_a_number_that_could_mean_two_things_is_not_guessed(read):
    table = "id;slice;uplink_gain_db;uplink_rate_bps\n007;B;-100;40.000\n"
    with pytest.raises(InputError, match=r"row 2, column uplink_rate_bps: .* ambiguous"):
        read(table)
    assert read(table, decimal=".")[0].devices[0].uplink_rate_bps == 40
    device = read(table.replace("-100", "-100,5"))[0].devices[0]
    assert (device.id, device.uplink_rate_bps) == ("007", 40_000)


def test_loss_and_distance_stand_for_the_mean_fading_gain(read):
    cell = Scenario(uplink_rate_kbps=45)
    for column, value in (("path_loss_db", 99.3), ("distance_m", 100)):  # 136.9 - 37.6 = 99.3
        device = read(f"id,slice,{column},set\nx,A,{value},Weak\n", cell)[0].devices[0]
        assert (device.uplink_gain, device.downlink_gain) == pytest.approx(
            [4 * 10**-9.93] * 2, rel=1e-9, abs=0
        )
        assert (device.uplink_rate_bps, device.downlink_rate_bps, device.strong) == (
            45e3,
            40e3,
            False,
        )


def test_size_limits(read, monkeypatch):
    with pytest.raises(InputError, match="limit of 100,000 devices"):
        read("id,slice\n" + "x,B\n" * 100_001)
    monkeypatch.setattr(sheet, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(CLEAN * 20)
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_a_trace_is_a_scenario_with_its_test_ttis_kept_apart(tmp_path):
    rows = [f"{t},{row}" for t in range(12, 2, -1) for row in ROWS[:t]]
    (tmp_path / "trace.csv").write_text("\n".join([f"tti,{HEADER}", *rows]), "utf-8")
    (tmp_path / "hall.toml").write_text('trace = "trace.csv"\nsubcarriers = 6')
    env, sizes = gym.make("NomaSlice-v0", scenario=tmp_path / "hall.toml"), set()
    env.reset(seed=0)
    for _ in range(60):
        env.reset()
        sizes.add(len(env.unwrapped.tti.devices))
    assert sizes == set(range(3, 10))
    best = agents.compare(["greedy"], tmp_path / "hall.toml").outcomes["ilp"][0]
    assert (len(best), best[1].objective) == (2, 3.4)  # the last TTI is the whole sample table
    assert agents.compare(["greedy"], tmp_path / "trace.csv").ttis == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["id,slice\n€0,B\n", "Übersicht\nÄÖÜßäöü1;B\n", "测量\nid\n"])
def test_short_unicode_is_never_taken_for_a_code_page(text, encoding, tmp_path):
    (tmp_path / "short.csv").write_bytes(text.encode(encoding))
    assert files.read_text(tmp_path / "short.csv") == text
