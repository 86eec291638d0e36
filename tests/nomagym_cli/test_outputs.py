"""`--out` never replaces an input, and a file that cannot be written costs no result."""

import errno
import json
import os
import sys
from pathlib import Path

import pytest

from nomagym import Scenario

TABLE = "id,slice,path_loss_db\na,B,100\nb,B,110\n"
READER = "import baselines\nopen('mine.csv').close()\nact = lambda t: baselines.solve(t, 'greedy')"
GREEDY = "import baselines\nact = lambda tti: baselines.solve(tti, 'greedy')"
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


@pytest.mark.parametrize(
    "words",
    ["score as-bep", "score failing.py:act", "score nowhere/{task}*", "score", "compare greedy"],
)
def test_an_earlier_result_is_kept_under_another_name(words, command, tmp_path, caplog):
    (tmp_path / "failing.py").write_text("def act(tti):\n    raise ValueError")
    flags = ["--tasks", "tight"] if words.startswith("score") else ["--ttis", 1]
    for number in (1, 2):
        (tmp_path / "r.json").write_text(f"earlier {number}")
        assert command(*words.split(), *flags, "--out", "r.json")[0] in (0, 1)
        assert (tmp_path / f"r-aside-{number}.json").read_text() == f"earlier {number}"
        assert "format" in json.loads((tmp_path / "r.json").read_text())
    assert "the earlier r.json is kept as r-aside-2.json" in caplog.text


def test_the_same_file_again_leaves_no_copy(command, tmp_path):
    for _ in range(2):
        assert command("score", "--tasks", "tight", "--out", "r.md")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["r.md"]


def test_a_file_that_only_a_script_would_write_is_no_input(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        f"{GREEDY}\nif __name__ == '__main__':\n    open('r.csv', 'w')"
    )
    (tmp_path / "r.csv").write_text("earlier")
    assert command("compare", "mine.py:act", "--ttis", 1, "--out", "r.csv")[0] == 0


@pytest.mark.parametrize("words", ["score --tasks tight", "compare --ttis 2"])
def test_a_method_that_changes_its_folder_moves_no_output(words, command, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "name.txt").write_text("greedy")
    code = "import os, baselines\nos.chdir('sub')\n"
    code += "act = lambda tti: baselines.solve(tti, open('name.txt').read())"
    (tmp_path / "mine.py").write_text(code)
    assert command(*words.split(), "--out", "r.csv", "--", "mine.py:act")[0] == 0
    assert (Path.cwd(), (tmp_path / "r.csv").exists()) == (tmp_path, True)
    assert os.listdir(tmp_path / "sub") == ["name.txt"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have only Unicode names")
def test_a_folder_with_a_name_in_latin_1_is_named_in_every_file(command, tmp_path):
    (folder := tmp_path / os.fsdecode(b"pr\xfcfung")).mkdir()
    (folder / "mine.py").write_text(GREEDY)
    outs = [word for end in ("csv", "json", "md", "tex", "html") for word in ("--out", f"o.{end}")]
    assert command("score", f"{folder.name}/mine.py:act", "--tasks", "tight", *outs)[0] == 0
    assert "pr\\udcfcfung" in (tmp_path / "o.csv").read_text(encoding="utf-8")
