"""Damaged copies of our own samples. Each must give a value or an `InputError`, and nothing else.

`NOMAGYM_EXAMPLES=5000` runs them at depth.
"""

import contextlib
import io
import json
import re
import shutil

import openpyxl
import pytest
from cells import DATA, ROOT
from hypothesis import given, strategies as st

import agents
from agents.learning import starting
from nomagym import TTI, Allocation, InputError, Schedule, Timeline, Trace, Traffic
from nomagym.sources import load_source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WORDS = st.sampled_from(
    [
        *'",;\t|\n\r .-:=[]{}#\\/_+eT\0\ufeff\u2212é٣İ',
        *("", "0", "-1", "99", "1e999", "-1e999", "1e-999", "1e99999999999999999999", "nan", "inf"),
        *("9" * 30, "9" * 5000, "1.234", "1,5", "true", "A", "id", "tti", "weight", "period_ms"),
        *("2024-02-30", "0000-00-00", "24:00", "9999-12-31 23:59:59-23:59", "[" * 2000, "''"),
    ]
)
VALUES = st.sampled_from(
    [None, True, -1, 0, 2, 1.5, 1e308, 10**400, float("nan"), "", "A", [], [[]], [1], {}, {"": 1}]
)
TIMES = (
    "1710374399.85",
    "1710374399850",
    "2024-03-14T10:15:00.5+01:00",
    "03/14/24 10:15:00 PM",
    "14 Mar 2024 10:15",
    "2024.03.14_10.15.00",
    "10:15:00,5",
)
TABLES = {
    ROOT / "examples" / "devices.csv": {},
    ROOT / "examples" / "survey.csv": {"tti_seconds": 0.001},
    DATA / "format-2" / "hall.csv": {},
    DATA / "format-3" / "log.csv": {
        "columns": {"tti": "time", "id": "node"},
        "slice": "B",
        "tx_power_dbm": 14,
        "tti_seconds": 1,
        "missing": 0,
    },
}
SCENARIO_FILES = [
    ROOT / "examples" / "plant.toml",
    DATA / "format-1" / "scenario.toml",
    DATA / "format-2" / "traffic.toml",
    DATA / "format-3" / "log.toml",
]
STORED = [
    (Allocation, DATA / "format-1" / "allocation.json"),
    *(
        (k, DATA / "format-3" / f"{k.__name__.lower()}.json")
        for k in (TTI, Timeline, Schedule, Trace)
    ),
    (Traffic, DATA / "format-3" / "traffic.json"),
]


@st.composite
def damaged_text(draw, text):
    """With a few of its words or marks replaced, lengthened or repeated, and perhaps cut short."""
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(draw(st.integers(1, 3))):
        place, word = draw(st.integers(0, len(parts) - 1)), draw(WORDS)
        parts[place] = draw(st.sampled_from([word, parts[place] + word, parts[place] * 2]))
    return "".join(parts[: draw(st.sampled_from([None, None, None, place + 1]))])


def damaged_form(draw, value):
    """With one value somewhere inside replaced or removed."""
    if not (isinstance(value, dict | list) and value) or draw(st.integers(0, 9)) == 9:
        return draw(VALUES)
    copy = value.copy()
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    if draw(st.integers(0, 9)) == 9:
        del copy[key]
    else:
        copy[key] = damaged_form(draw, value[key])
    return copy


@contextlib.contextmanager
def value_or_input_error():
    try:
        yield
    except InputError as error:
        assert "\n" not in str(error)  # noqa: PT017


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    for table in TABLES:
        shutil.copy(table, folder)
    return folder


@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.name)
@given(data=st.data())
def test_tables(table, folder, data):
    lines = table.read_text(encoding="utf-8").splitlines()[:40]
    (folder / "t.csv").write_text(data.draw(damaged_text("\n".join(lines))), "utf-8")
    with value_or_input_error():
        trace = Trace.load(folder / "t.csv", {"uplink_rate_kbps": 40}, **TABLES[table])
        assert TTI.from_dict(trace.ttis[-1].to_dict()) == trace.ttis[-1]
        assert Traffic(trace=trace, ttis=30).sample(0).ttis


@given(data=st.data())
def test_workbooks(folder, data):
    rows = [["id", "slice", "path_loss_db", "tti"], ["a", "C", 90.5, 1], [2, "C", 95, 2.5]]
    book = openpyxl.Workbook()
    rows[data.draw(st.integers(0, 2))][data.draw(st.integers(0, 3))] = data.draw(
        st.sampled_from([None, True, -1, 1e308, "x", "=1/0", "1,5", book.properties.created])
    )
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    cut = data.draw(st.sampled_from([0, 0, 0, 100, 2000]))
    (folder / "t.xlsx").write_bytes(content.getvalue()[:cut] + content.getvalue()[2 * cut :])
    with value_or_input_error():
        assert Trace.load(folder / "t.xlsx", tti_seconds=data.draw(st.sampled_from([1, None]))).ttis


@given(st.sampled_from(TIMES), st.sampled_from([1, None]), st.data())
def test_times(folder, time, tti_seconds, data):
    labels = data.draw(st.permutations([time, data.draw(damaged_text(time))]))
    rows = "".join(f"{label}|n{number}|C|90\n" for number, label in enumerate(labels))
    (folder / "t.csv").write_text("tti|id|slice|path_loss_db\n" + rows, "utf-8")
    with value_or_input_error():
        assert Trace.load(folder / "t.csv", tti_seconds=tti_seconds).ttis[-1].devices


@given(st.sampled_from(SCENARIO_FILES), st.data())
def test_scenario_files(folder, sample, data):
    (folder / "s.toml").write_text(
        data.draw(damaged_text(sample.read_text(encoding="utf-8"))), "utf-8"
    )
    with value_or_input_error():
        assert load_source(folder / "s.toml").sample(0)


@pytest.mark.parametrize(("kind", "sample"), STORED, ids=[kind.__name__ for kind, _ in STORED])
@given(data=st.data())
def test_stored_forms(kind, sample, data):
    damaged = damaged_form(data.draw, json.loads(sample.read_text(encoding="utf-8")))
    with value_or_input_error():
        stored = kind.from_dict(damaged).to_dict()
        assert json.dumps(kind.from_dict(stored).to_dict()) == json.dumps(stored)


@given(data=st.data())
def test_a_runs_settings(folder, data):
    run = shutil.copytree(DATA / "format-3" / "ppo-stale", folder / "run", dirs_exist_ok=True)
    damaged = damaged_form(
        data.draw, json.loads((run / "settings.json").read_text(encoding="utf-8"))
    )
    (run / "settings.json").write_text(json.dumps(damaged))
    with value_or_input_error():
        assert callable(agents.load(run))
        assert starting.reopen(run, None, None)
