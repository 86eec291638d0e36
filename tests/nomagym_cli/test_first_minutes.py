"""What a newcomer meets first: the wait, a notebook's shell, Ctrl-C, and the closing table."""

import json
import os
import re
import subprocess
import sys

import gymnasium as gym
import numba
import numpy as np
import pytest
from cells import ROOT, python
from short_runs import FLAGS

import agents
import agents.learning.training  # so that conftest.py turns its pictures off
import baselines
from baselines.exact import backend, fallback
from baselines.heuristics.priced import scheduler
from nomagym import Scenario, Traffic
from nomagym.basics import parallel
from nomagym.engine import compiling


def test_our_own_solver_needs_no_large_rule_and_any_other_is_checked_by_it(monkeypatch):
    tti = Scenario.load("tight").sample(0)
    best, run = baselines.solve(tti, "ilp"), backend.run
    monkeypatch.setattr(fallback, "is_compiled", lambda _: False)
    with monkeypatch.context() as without_priced:
        without_priced.setattr(fallback, "priced", None)
        assert baselines.solve(tti, "ilp") == best

    def drops_a_device(program, *arguments):
        verdict = run(program, *arguments)
        next(
            v for v in program.variables() if v.name.startswith("admit_") and v.varValue
        ).varValue = 0
        return verdict

    monkeypatch.setattr(backend, "run", drops_a_device)
    assert baselines.solve(tti, "ilp", solver="HiGHS").proven is False


def test_without_a_cache_the_notice_says_what_to_set(monkeypatch, capsys):
    monkeypatch.setenv(compiling.QUIET, "")
    monkeypatch.setattr(compiling._NOTICE, "has_a_cache", True)

    def nowhere(function):
        raise RuntimeError("no locator available")

    monkeypatch.setattr(compiling, "QuickCache", nowhere)
    compiling.kernel(lambda: 1)
    compiling._say_that_it_compiles()
    said = capsys.readouterr().err
    assert ("NUMBA_CACHE_DIR" in said, "happens once" in said) == (True, False)


COMPILED_BESIDE = """
from nomagym.basics import parallel
from nomagym.compiled import compiled_beside
from own import twice

parallel.cores = lambda: {cores}
with compiled_beside(twice, 1):
    has_helper = twice._cache.helper is not None
    print(twice(4), has_helper, "loaded" if twice.stats.cache_hits else "compiled")
"""
OWN_KERNEL = """
import sys
from nomagym.compiled import kernel

if {helper_fails} and sys.argv[0] != "-c":
    sys.exit(1)

@kernel
def twice(x):
    return 2 * x
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cores", "helper_fails", "first_run"),
    [
        (2, False, "8 True loaded\n"),
        (2, True, "8 True compiled\n"),
        (1, False, "8 False compiled\n"),
    ],
)
def test_only_a_first_run_compiles_on_a_spare_core(
    cores, helper_fails, first_run, tmp_path, monkeypatch
):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "own.py").write_text(OWN_KERNEL.format(helper_fails=helper_fails))
    script = COMPILED_BESIDE.format(cores=cores)
    assert python("-c", script, cwd=tmp_path) == first_run
    assert python("-c", script, cwd=tmp_path) == "8 False loaded\n"


def test_the_spare_core_compiles_priced_for_the_types_that_it_is_called_with(monkeypatch):
    monkeypatch.setattr(scheduler, "compiled_beside", lambda _, *arguments: arguments)
    types = tuple(numba.typeof(argument) for argument in scheduler.compiled_on_a_spare_core())
    baselines.solve(Scenario.load("tight").sample(0), "priced")
    assert scheduler.schedule.signatures == [types]


@pytest.mark.slow
def test_a_notebooks_backend_that_is_not_installed_costs_no_picture(tmp_path):
    words = [sys.executable, "-m", "nomagym_cli", "solve", ROOT / "examples" / "devices.csv"]
    hidden = "import sys; sys.modules['matplotlib_inline'] = None"
    (tmp_path / "sitecustomize.py").write_text(hidden)
    backends = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    paths = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    subprocess.run(
        [*words, "--out", tmp_path / "c.png"], env=os.environ | backends | paths, check=True
    )
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


CTRL_C_WHILE_IMPORTING = """
import sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
from nomagym_cli import main
sys.stderr = sys.stdout
print(main(["tasks"]))
"""


def test_ctrl_c_during_the_imports_gives_one_line():
    assert python("-c", CTRL_C_WHILE_IMPORTING).split() == ["nomagym:", "interrupted", "130"]


def threads_as_started(_):
    with open("/proc/self/environ", "rb") as file:
        return re.search(rb"OMP_NUM_THREADS=(\d+)", file.read())[1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_workers_start_with_their_share_of_the_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(parallel, "cores", lambda: 6)
    assert {found for _, found in parallel.run(threads_as_started, [0, 1], 2, None)} == {b"3"}
    assert "OMP_NUM_THREADS" not in os.environ


def test_one_command_starts_a_run_or_continues_it_and_its_table_is_fair(command, refused, tmp_path):
    words = ("train", "--task", "tight", "--out", "job", "--resume", *FLAGS)
    status, out, _ = command(*words, "--steps", 128)
    assert (status, command(*words, "--steps", 256)[0]) == (0, 0)
    steps = np.loadtxt(tmp_path / "job" / "curve.csv", delimiter=",", skiprows=1)[:, 0]
    assert (steps[0], steps[-1] >= 256) == (0, True)
    assert "cannot be read" in refused("train", "--resume", "jbo")

    methods = json.loads((tmp_path / "job" / "comparison.json").read_text())["methods"]
    assert "the weighted objective, under the paper's fixed powers" in out
    assert f"greedy has {methods['greedy']['summary']['share']['mean']:.1%} on this cell" in out
    assert "AS-BEP is our implementation" in out
    assert "The weights are in job" in out  # this test draws no picture


def test_a_task_does_not_resume_the_run_of_another(command, refused):
    assert command("train", "--task", "agreements", "--out", "a", "--steps", 128, *FLAGS)[0] == 0
    assert "cannot change on --resume" in refused("train", "--task", "tight", "--resume", "a")


def test_a_point_of_a_sweep_has_the_value_that_it_is_drawn_at(caplog):
    sweep = agents.sweep(["greedy"], "tight", "subcarriers", [10, 20], ttis=1, changes=["scale=2"])
    played = [each.identity["scenario"] for each in sweep.comparisons]
    assert [(cell["subcarriers"], cell["devices"][0]) for cell in played] == [(10, 40), (20, 40)]
    agents.compare([], "tight", ttis=1, changes=["scale=2", "subcarriers=10"])
    assert "scale applies to subcarriers=10 too, so it is 20" in caplog.text


def test_a_curve_near_the_ceiling_also_shows_its_gap():
    curves = agents.curves([], reference="paper")
    shares, gaps = curves.figure().axes
    assert gaps.get_yscale() == "symlog"
    assert gaps.lines[0].get_ydata() == pytest.approx(100 - shares.lines[0].get_ydata())


def test_packet_values_go_on_under_a_collectors_options(caplog):
    env = agents.PacketValueReward(gym.make("NomaTraffic-v0", scenario=Traffic(ttis=6)))
    _, info = env.reset(seed=0)
    keys, ttis = set(info), []
    while not info["timeline_over"]:
        *_, ended, _, info = env.step(info["action_mask"].argmax())
        assert set(info) == keys
        if ended and not info["timeline_over"]:
            _, info = env.reset(options={"minari_autoseed": False})
            assert set(info) == keys
            ttis.append(info["tti"])
    assert ttis == [1, 2, 3, 4, 5]
    env.reset(seed=0)
    env.step(env.action_space.n - 1)
    while not env.step(env.action_space.n - 1)[2]:
        pass
    assert (env.reset(seed=1)[1]["tti"], "minari_autoseed" in caplog.text) == (0, True)


def test_a_schedules_own_margins_become_actions():
    timeline = Traffic.load("energy").replace(ttis=12).sample(0)
    for name in ("thrifty", "forecast"):
        schedule = baselines.solve(timeline, name)
        env = gym.make("NomaEnergy-v0", timeline=timeline)
        env.reset()
        earned = sum(env.step(action)[1] for action in baselines.to_actions(timeline, schedule))
        assert earned == pytest.approx(schedule.objective, rel=1e-6)
