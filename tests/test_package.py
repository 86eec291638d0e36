"""What importing loads, what is public, and running where nothing can be written."""

import ast
import os
import re
import shutil

import pytest
from cells import ROOT, python

from agents.runs.run_files import SHIPPED_NAMES
from nomagym.engine import compiling
from nomagym.kinds import KINDS

HEAVY = "print([m for m in ('torch', 'pulp', 'numba', 'matplotlib') if m in sys.modules])"


@pytest.mark.parametrize(
    "code",
    [
        "import nomagym",
        "import nomagym_cli\nwith contextlib.suppress(SystemExit): nomagym_cli.main(['--help'])",
    ],
)
def test_importing_and_help_load_nothing_heavy(code):
    assert python("-c", f"import contextlib, sys\n{code}\n{HEAVY}").endswith("[]\n")


def test_the_environment_needs_no_import_and_loads_only_the_compiler():
    code = "import sys, gymnasium; e = gymnasium.make('nomagym:NomaSlice-v0'); e.reset(); e.step(0)"
    assert python("-c", f"{code}\n{HEAVY}") == "['numba']\n"


@pytest.mark.slow
def test_it_runs_with_no_folder_for_the_compilers_cache(tmp_path):
    # Root may write anywhere, so files stand where each cache folder would have to go.
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "nomagym", tmp_path / "nomagym", ignore=ignored)
    for blocked in (package / "engine" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    home = str(tmp_path / "home")
    env = {**os.environ, "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": home}
    code = """
import gymnasium, nomagym
env = gymnasium.make("NomaSlice-v0")
env.reset(seed=0)
print(nomagym.__file__, env.step(80)[2])
"""
    assert python("-c", code, cwd=tmp_path, env=env).split() == [
        str(package / "__init__.py"),
        "False",
    ]
    assert list(tmp_path.rglob("*.nbi")) == []


SOURCES = [
    p
    for name in ("nomagym", "baselines", "agents", "nomagym_cli")
    for p in (ROOT / name).rglob("*.py")
]


def test_each_module_says_what_it_is_for():
    assert [
        path
        for path in SOURCES
        if not ast.get_docstring(ast.parse(path.read_text(encoding="utf-8")))
    ] == []


def test_a_search_for_any_columns_name_finds_the_line_that_computes_it():
    compiled = (ROOT / "nomagym" / "engine" / "observing").glob("*.py")
    written = {
        node.attr
        for path in (*compiled, ROOT / "nomagym" / "physics" / "observation.py")
        for target in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(target, ast.Subscript) and isinstance(target.ctx, ast.Store)
        for node in ast.walk(target.slice)
        if isinstance(node, ast.Attribute)
    }
    assert {name for kind in KINDS for name in kind.request_columns + kind.cell_columns} <= written


def test_the_model_names_nothing_of_the_agents_above_it():
    names = "|".join(SHIPPED_NAMES)
    model = (ROOT / "nomagym").rglob("*.py")
    assert [
        path for path in model if re.search(rf"\b({names})\b", path.read_text(encoding="utf-8"))
    ] == []


def test_a_slow_compilation_is_announced_once_unless_that_is_turned_off(monkeypatch, capsys):
    monkeypatch.setattr(compiling, "_MOMENT_S", 0.0)
    for quiet, lines in (("1", 0), ("", 1)):
        monkeypatch.setenv("NOMAGYM_QUIET", quiet)
        for number in (1, 1.0):
            new = compiling.kernel(lambda x: x + 1)
            new._cache.disable()
            new(number)
        assert capsys.readouterr().err.count("compiling") == lines
