"""Other modules, other shells and other processors than ours."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from cells import ROOT, python

from nomagym.basics import generators, shell

GREEDY = "import nomagym\ndef act(tti):\n    return nomagym.Problem(tti).allocation([])\n"


@pytest.mark.parametrize(
    ("files", "clash"),
    [
        ({"baselines.py": "solve = 1", "mine.py": "from baselines import solve"}, "baselines.py"),
        ({"agents/dqn.py": "", "mine.py": "def act(tti):\n    import agents.dqn"}, "agents"),
        (
            {
                "src/baselines.py": "",
                "src/helper.py": "import os, baselines",
                "mine.py": f"import sys\nsys.path.append('src')\nimport helper\n{GREEDY}",
            },
            "baselines.py",
        ),
    ],
)
def test_a_scheduler_file_does_not_get_our_package_in_place_of_its_own(
    files, clash, refused, tmp_path
):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    error = refused("compare", "mine.py:act")
    assert f"{clash} has the name of nomagym's package" in error
    assert "rename it" in error


def test_a_folder_of_saved_agents_or_a_scheduler_in_that_very_file_is_no_clash(command, tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "baselines.py").write_text(f"import agents, baselines\n{GREEDY}")
    assert command("compare", "baselines.py:act", "--ttis", 1)[0] == 0


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("agents.py", ["-m", "nomagym_cli", "compare", "greedy"]),
        ("baselines.py", ["-m", "nomagym_cli", "train"]),
        ("baselines.py", ["-c", "import agents; agents.load('ppo')"]),
    ],
)
def test_our_own_imports_do_not_run_the_users_module(own, words, tmp_path):
    (tmp_path / own).write_text("raise SystemExit('it ran')")
    options = {"env": {**os.environ, "PYTHONPATH": str(ROOT)}, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, *words], cwd=tmp_path, **options)
    assert f"{own} has the name of nomagym's package" in done.stderr.splitlines()[-1]
    assert "-m" not in words or (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_commands_are_quoted_for_the_users_shell(monkeypatch):
    words = ["runs/a", r"runs\a", "my runs", "x=2*(b>=8)"]
    monkeypatch.setattr(shell.sys, "platform", "win32")
    assert list(map(shell.quoted, words)) == ["runs/a", r"runs\a", '"my runs"', '"x=2*(b>=8)"']
    monkeypatch.setattr(shell.sys, "platform", "linux")
    assert shell.quoted("my runs") == "'my runs'"


def test_each_gpu_in_use_is_seeded_and_put_back(monkeypatch):
    import torch

    class Cuda:
        states = {0: "first", 1: "second"}  # noqa: RUF012
        is_initialized, device_count = (lambda _: True), (lambda _: 2)
        get_rng_state, manual_seed = states.get, None

        def set_rng_state(self, state, device):
            self.states[device] = state

        def manual_seed_all(self, seed):
            self.states.update(dict.fromkeys(self.states, seed))

    unused = SimpleNamespace(is_initialized=lambda: False)
    monkeypatch.setattr(torch, "cuda", Cuda())
    monkeypatch.setattr(torch, "xpu", unused)
    with generators.seeded(3):
        assert set(Cuda.states.values()) == {torch.initial_seed()}
    assert Cuda.states == {0: "first", 1: "second"}


@pytest.mark.slow
def test_another_processor_has_its_own_files_in_the_cache(tmp_path):
    (tmp_path / "own.py").write_text(
        "from nomagym.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x"
    )
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), **processor}
        python("-c", "from own import twice; twice(4)", cwd=tmp_path, env=env)
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
