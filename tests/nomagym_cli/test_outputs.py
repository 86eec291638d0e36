"""`--out` never replaces an input, and a file that cannot be written costs no result."""

import errno
import json
from pathlib import Path

import pytest

from nomagym import Scenario

TABLE = "id,slice,path_loss_db\na,B,100\nb,B,110\n"
READER = "import baselines\nopen('mine.csv').close()\nact = lambda t: baselines.solve(t, 'greedy')"
LATE_READER = "def act(tti):\n    open('mine.csv').close()"


@pytest.mark.parametrize(
    "words",
    [
        "compare priced --scenario cell.toml --out mine.csv",
        "compare priced --scenario cell.toml --out ./sub/../mine.csv",
        "sweep priced --scenario cell.toml --vary subcarriers=1,2 --out mine.csv",
        "solve mine.csv --scenario cell.json --out cell.json",
        "compare reader.py:act --ttis 1 --out mine.csv",
        "compare late.py:act --ttis 1 --out mine.csv",
    ],
)
def test_no_file_that_was_read_is_replaced(words, command, tmp_path):
    inputs = {"mine.csv": TABLE, "reader.py": READER, "late.py": LATE_READER}
    inputs["cell.toml"] = 'trace = "mine.csv"\nuplink_rate_kbps = 40'
    inputs["cell.json"] = json.dumps(Scenario(uplink_rate_kbps=40).to_dict())
    (tmp_path / "sub").mkdir()
    for name, text in inputs.items():
        (tmp_path / name).write_text(text)
    status, _, err = command(*words.split())
    assert (status, "would overwrite the input" in err) == (2, True)
    assert {name: (tmp_path / name).read_text(encoding="utf-8") for name in inputs} == inputs


@pytest.mark.parametrize("words", ["compare greedy", "sweep greedy --vary subcarriers=2,3"])
def test_a_full_disk_still_gives_the_table_and_names_the_file(words, command, monkeypatch):
    real = Path.write_bytes

    def no_room_for_csv(path, data):
        if path.suffix == ".csv":
            raise OSError(errno.EFBIG, "File too large")
        return real(path, data)

    monkeypatch.setattr(Path, "write_bytes", no_room_for_csv)
    status, out, err = command(*words.split(), "--ttis", 1, "--out", "a.csv", "--out", "b.json")
    assert (status, "greedy" in out, "a.csv" in err, Path("b.json").exists()) == (2, *[True] * 3)


def test_words_in_a_docstring_are_no_import(command, refused, tmp_path):
    (tmp_path / "baselines.py").touch()
    function = "import nomagym\nact = lambda tti: nomagym.Allocation(0.0, (), ())"
    (tmp_path / "mine.py").write_text(f'"""Taken from the paper\'s baselines."""\n{function}')
    assert command("compare", "mine.py:act", "--ttis", 1)[0] == 0
    (tmp_path / "mine.py").write_text(f"import os, \\\n  baselines\n{function}")
    assert "has the name of nomagym's package" in refused("compare", "mine.py:act")
