"""`--resume` never mixes two methods, and no command loses work that is finished."""

import json
import shutil
from pathlib import Path

import pytest
from cells import DATA
from short_runs import FLAGS

import agents

MINE = """
import baselines
from pathlib import Path
METHOD = Path("weights.txt").read_text()
def act(tti):
    import helper
    if len(tti.devices) == 90 and Path("stop").exists():
        raise KeyboardInterrupt
    with open("calls.log", "a") as log:
        log.write("x")
    return baselines.solve(tti, helper.chosen(METHOD))
"""
HELPER = """
from pathlib import Path
def chosen(method):
    hidden = Path("hidden" + ".onnx")  # as compiled code would open it, or a name that is computed
    return hidden.read_text() if hidden.exists() else method
"""
WORDS = ("score", "mine.py:act", "--tasks", "paper", "tight", "factory", "--out", "r.json")


@pytest.fixture
def project(command, tmp_path, monkeypatch):
    """The folder of a scoring that Ctrl-C stopped after two tasks."""
    (folder := tmp_path / ".cache" / "app").mkdir(parents=True)
    monkeypatch.chdir(folder)
    files = {
        "mine.py": MINE,
        "helper.py": HELPER,
        "weights.txt": "as-bep",
        "stop": "",
        "calls.log": "",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    status, _, err = command(*WORDS)
    assert (status, "--resume" in err) == (130, True)
    (folder / "stop").unlink()
    return folder


def calls(folder):
    return len((folder / "calls.log").read_text())


def test_finished_tasks_are_reused_after_a_check_of_five_problems_each(project, command):
    assert command(*WORDS, "--resume")[0] == 0
    assert calls(project) == 600 + 2 * 5
    assert not (project / "r.json.unfinished").exists()
    scores = agents.score([project / "r.json"], ["paper", "tight", "factory"])
    assert scores.shares["mine.py:act"] == scores.references["as-bep"]
    assert json.loads((project / "r.json").read_text())["command"].startswith("nomagym score mine")


def test_forgetting_resume_keeps_the_journal_aside(project, command, caplog):
    journal = (project / "r.json.unfinished").read_bytes()
    assert (command(*WORDS)[0], calls(project)) == (0, 1000)
    assert (project / "r-aside-1.json.unfinished").read_bytes() == journal
    assert "kept as r-aside-1.json.unfinished" in caplog.text


def test_resuming_some_tasks_keeps_the_others(project, command, caplog):
    assert (
        command("score", "mine.py:act", "--tasks", "paper", "--out", "r.json", "--resume")[0] == 0
    )
    assert "other finished work on tight" in caplog.text
    assert (command(*WORDS, "--resume")[0], calls(project)) == (0, 600 + 3 * 5)


@pytest.mark.parametrize("in_a_copy", [False, True])
def test_resuming_is_refused_after_a_change(in_a_copy, project, refused, tmp_path, monkeypatch):
    if in_a_copy:
        monkeypatch.chdir(project := shutil.copytree(project, tmp_path / "copy"))
    for name, text in (("mine.py", MINE), ("helper.py", HELPER), ("weights.txt", "as-bep")):
        (project / name).write_text(text + "\n")
        assert f"{name} has changed" in refused(*WORDS, "--resume")
        (project / name).write_text(text)
    (project / "hidden.onnx").write_text("greedy")
    assert "mine.py:act on paper gives other answers now" in refused(*WORDS, "--resume")
    other = [word.replace("mine.py:act", "mine.py:act=priced") for word in WORDS]
    assert "was another method" in refused(*other, "--resume")
    assert "needs the --out" in refused("score", "priced", "--resume")
    assert (project / "r.json.unfinished").exists()


def test_a_copy_resumes_whatever_becomes_of_the_original(project, command, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(project, tmp_path / "copy"))
    (project / "mine.py").write_text("")
    assert command(*WORDS, "--resume")[0] == 0


def test_the_weights_that_a_pattern_matches_are_checked(project, command, refused):
    for seed in (0, 1):
        assert command("train", "--task", "tight", "--seed", seed, "--steps", 128, *FLAGS)[0] == 0
    (project / "stop").touch()
    words = (
        "score",
        "runs/{task}-*",
        "mine.py:act",
        "--tasks",
        "tight",
        "factory",
        "--out",
        "p.csv",
    )
    assert command(*words)[0] == 130
    shutil.copy(*(project / "runs" / f"tight-seed{n}" / "weights.safetensors" for n in (0, 1)))
    assert "weights.safetensors has changed" in refused(*words, "--resume")


def test_a_journal_of_format_2_is_read(command, tmp_path):
    shutil.copy(DATA / "format-7" / "result.json.unfinished", tmp_path)
    (job,) = json.loads((tmp_path / "result.json.unfinished").read_text())["jobs"]
    assert (
        command("score", "as-bep", "--tasks", "tight", "--out", "result.json", "--resume")[0] == 0
    )
    stored = json.loads(Path("result.json").read_text())["methods"]["as-bep"]["tasks"]["tight"]
    assert stored["time"] == job["time"]
