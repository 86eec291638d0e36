"""Starting, stopping and the compiler's cache."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pulp
import pytest
from cells import ROOT, python

from nomagym.basics import parallel

posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and a shell")


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    "more",
    [
        "optimal-printed",
        "optimal-printed --workers 2 --solver PULP_CBC_CMD",
        "ppo@4096 --scenario dense",  # one long compiled call
        "--scenario energy-dense --set ttis=280",  # the bound, with its rounds of new pairs
    ],
)
def test_ctrl_c_ends_a_solve_and_every_process(more, tmp_path):
    if "CBC" in more and "PULP_CBC_CMD" not in pulp.listSolvers(onlyAvailable=True):
        pytest.skip("PuLP 4 comes without CBC")
    # The work would take very long. The first method shows when it is about to begin.
    (tmp_path / "mark.py").write_text("def mark(tti):\n    open('begun', 'w').close()")
    words = f"-m nomagym_cli compare --ttis 10 mark:mark {more}".split()
    process = psutil.Popen(
        [sys.executable, *words],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs lack it
    )
    family = [process]
    try:
        while not (tmp_path / "begun").exists() and process.poll() is None:
            time.sleep(0.1)
        time.sleep(4 if "energy" in more else 1.5)
        while "CBC" in more and not any(
            "cbc" in p.name() for p in process.children(recursive=True)
        ):
            time.sleep(0.1)
        family += process.children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].strip() == "nomagym: interrupted"
        assert process.returncode == 130
        alive = psutil.wait_procs(family[1:], timeout=3)[1]
        assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    finally:
        for each in family:
            with contextlib.suppress(psutil.Error):
                each.kill()


@posix
@pytest.mark.slow
def test_ctrl_c_in_a_callback_from_c_ends_a_command_with_no_traceback():
    code = """
import ctypes, signal, time
from nomagym_cli import interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
with interrupts.promptly():
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    time.sleep(60)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "nomagym: interrupted")


# A stand-in for HiGHS that overlooks the clock for so many seconds, and then says so.
DEAF_SOLVER = """
import os, signal, sys, time, types
from baselines.exact import clock, highs
def solve(seconds, first=lambda: None):
    def run():
        first()
        time.sleep(seconds)
        print("stopped", flush=True)
    quiet = lambda *_: 0.0
    highs.run_again(types.SimpleNamespace(setOptionValue=quiet, getRunTime=quiet, run=run))
"""


@pytest.mark.slow
def test_a_program_ends_only_after_a_solver_that_overran_its_limit():
    code = "try:\n    with clock.limit(0.1): solve(2)\nexcept clock.OutOfTimeError: print('late')"
    assert python("-c", DEAF_SOLVER + code).split() == ["late", "stopped"]


@posix
def test_after_ctrl_c_a_command_does_not_tear_python_down_under_a_running_solver():
    code = """
import atexit, nomagym_cli, nomagym_cli.export
atexit.register(print, "torn down")
signal.signal(signal.SIGINT, signal.default_int_handler)
nomagym_cli.export.run = lambda _: solve(60, lambda: os.kill(os.getpid(), signal.SIGINT))
sys.exit(nomagym_cli.main(["export", "ppo", "--out", "never.onnx"]))
"""
    words = [sys.executable, "-c", DEAF_SOLVER + code]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip(), done.stdout) == (130, "nomagym: interrupted", "")


def test_a_worker_may_finish_stopping_although_another_has_stopped(tmp_path):
    def task(name):
        try:
            (tmp_path / f"{name} began").touch()
            while name == "slow" or not (tmp_path / "slow began").exists():
                time.sleep(0.01)
        except KeyboardInterrupt:
            time.sleep(0.25)  # Python waits as long before it lets us stop a solver's process
            (tmp_path / "tidied").touch()
            raise

    results = parallel.run(task, ["slow", "quick"], 2, None)
    assert next(results) == (1, None)
    results.close()
    assert (tmp_path / "tidied").exists()


@pytest.mark.slow
@pytest.mark.parametrize("first_line", ["", "import torch"])
def test_workers_share_out_the_cores_among_torchs_threads(first_line, tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    script = f"""{first_line}
from nomagym.basics import parallel

def threads(task):
    import torch
    return torch.get_num_threads()

if __name__ == "__main__":
    parallel.cores = lambda: 3
    print(sorted(parallel.run(threads, "ab", 2, None)))
"""
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    words = [sys.executable, tmp_path / "script.py"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert done.stdout == "[(0, 1), (1, 1)]\n"


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(parallel, "_in_processes", lambda _, tasks, workers, names: [(0, workers)])
    for platform, expected in (("win32", 61), ("linux", 128)):
        monkeypatch.setattr(parallel.sys, "platform", platform)
        assert list(parallel.run(abs, range(500), 128, None)) == [(0, expected)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(suffix, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "own.py").write_text(
        "from nomagym.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x"
    )
    code = "from own import twice; print(twice(4), sum(twice.stats.cache_hits.values()))"
    assert python("-c", code, cwd=tmp_path) == "8 0\n"
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(cached.read_bytes()[:90])
    assert [python("-c", code, cwd=tmp_path) for _ in range(2)] == ["8 0\n", "8 1\n"]


def test_without_the_compiler_there_is_one_clear_line():
    words = [sys.executable, "-m", "nomagym_cli", "compare", "greedy"]
    done = subprocess.run(
        words, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr


@posix
def test_make_finds_a_new_enough_python_or_says_so(tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("make", "rm", "touch", "mkdir"):
        (tools / name).symlink_to(shutil.which(name))
    shutil.copy(ROOT / "Makefile", tmp_path)

    def fake(name, script):
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)

    def make():
        options = {
            "cwd": tmp_path,
            "env": {"PATH": str(tools)},
            "capture_output": True,
            "text": True,
        }
        return subprocess.run(["make", ".venv/usable"], **options)

    fake("python3", "exit 1")  # as an old one answers the version check
    refusal = make()
    assert refusal.returncode != 0
    assert (refusal.stdout + refusal.stderr).count("\n") == 1
    assert "Python 3.11 or later" in refusal.stderr
    assert not (tmp_path / ".venv").exists()
    fake("python3.12", 'if [ "$1" = -m ]; then mkdir .venv; touch .venv/by-3.12; fi')
    assert make().returncode == 0
    assert (tmp_path / ".venv" / "by-3.12").exists()
