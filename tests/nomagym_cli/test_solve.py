import csv
import json
import shutil

import pytest
from cells import KNOWN, ROOT, device, unit_cell

import baselines
from nomagym import TTI, Allocation, verify
from nomagym.views.explanation import explain

TABLE = ROOT / "examples" / "devices.csv"


@pytest.mark.parametrize(("method", "devices"), [("ilp", 7), ("optimal", 8)])
def test_the_sample_table_has_its_known_optima(method, devices, command):
    status, out, _ = command("solve", TABLE, "--subcarriers", 6, "--method", method, "--json")
    allocation = Allocation.from_dict(json.loads(out))
    assert (status, allocation.objective, len(allocation.admitted)) == (0, 3.4, devices)


def test_a_json_tti_with_an_agent_and_with_overrides(command, tmp_path):
    (tmp_path / "tti.json").write_text(json.dumps(KNOWN[0]["tti"]))
    tti = TTI.from_dict(KNOWN[0]["tti"])

    def solved(*words):
        return Allocation.from_dict(json.loads(command("solve", "tti.json", "--json", *words)[1]))

    assert solved().objective == 16
    assert verify(tti, solved("--method", "ppo")) == []
    assert solved("--subcarriers", 1, "--weights", "0,1,0").objective == 2
    assert solved("--uplink-rate-kbps", 5000, "--weights", 0.5, 0.5, 0).objective == 0
    assert solved("--noise-figure-db", 90).objective == 0


def test_outputs_keep_ids_as_text(command, tmp_path):
    (tmp_path / "in.csv").write_text(
        TABLE.read_text(encoding="utf-8").replace("agv-0", "=1+1").replace("agv-1", "\x1b[2J")
    )
    outs = [word for s in ("csv", "json", "png", "lp") for word in ("--out", f"new/out.{s}")]
    status, out, _ = command("solve", "in.csv", "--subcarriers", 6, *outs)
    assert status == 0
    assert "\x1b" not in out
    assert "proven optimal" in out
    rows = list(csv.DictReader((tmp_path / "new/out.csv").read_text(encoding="utf-8").splitlines()))
    assert sum(row["id"] == "'=1+1" for row in rows) == 2
    assert sum(row["status"] == "rejected" and bool(row["reason"]) for row in rows) == 5
    assert "=1+1" in json.loads((tmp_path / "new/out.json").read_text(encoding="utf-8"))["admitted"]
    assert (tmp_path / "new/out.png").read_bytes().startswith(b"\x89PNG")
    assert len(list((tmp_path / "new").iterdir())) == 4


def test_reasons_for_rejection():
    devices = [
        device("C1", True, down=(1 / 6, 1)),
        device("C2", True, down=(1 / 7, 1)),
        device("B1", True, up=(0.01, 1)),
        device("A1", True, up=(1, 1), down=(1, 1)),
        device("B2", True, up=(1, 1)),
    ]
    tti = unit_cell(devices, subcarriers=2)
    allocation = baselines.solve(unit_cell(devices[:1], subcarriers=2), "ilp")
    assert {line.id: line.reason for line in explain(tti, allocation, "given")} == {
        "C1": None,
        "C2": "no power left",
        "B1": "out of reach",
        "A1": "no sub-carrier left",
        "B2": "not chosen, though it would fit",
    }


def test_a_trace_is_solved_tti_by_tti(command, refused, tmp_path):
    header, *rows = TABLE.read_text(encoding="utf-8").splitlines()
    lines = [f"tti,{header}", *(f"{'early' if i < 4 else 'late'},{r}" for i, r in enumerate(rows))]
    (tmp_path / "trace.csv").write_text("\n".join(lines))
    both = command("solve", "trace.csv", "--json")[1].splitlines()
    assert command("solve", "trace.csv", "--json", "--tti", "late")[1].splitlines() == both[1:]
    assert "--tti" in refused("solve", "trace.csv", "--out", "a.png")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in.csv --subcarriers -3", "subcarriers"),
        ("in.csv --bs-power-dbm nan", "bs_power_dbm"),
        ("in.csv --weights 0.5,0.2,0.1", "weights must sum to 1"),
        ("in.csv --weights a", "weights"),
        ("in.csv --method nope", "unknown method"),
        ("in.csv --method bep", "use as-bep"),
        ("in.csv --out in.csv", "would overwrite the input"),
        ("in.csv --out in.csv/a.json", "cannot be written"),
        ("in.csv --encoding nope", "encoding"),
        ("gone.csv", "gone.csv: cannot be read"),
        ("bad.json", "bad.json: not valid JSON"),
    ],
)
def test_bad_input_gets_one_line(words, message, refused, tmp_path):
    shutil.copy(TABLE, tmp_path / "in.csv")
    (tmp_path / "bad.json").write_text('{"format": 1,')
    assert message in refused("solve", *words.split())
