"""What importing loads, what is public, and running where nothing can be written."""

import os
import shutil

import pytest
from cells import ROOT, python

import agents
import baselines
import nomagym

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


@pytest.mark.parametrize("package", [nomagym, baselines, agents])
def test_the_docs_declare_every_public_name(package):
    page = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in package.__all__ if f"`{package.__name__}.{name}" not in page] == []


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
