"""`help()` explains every public name, argument and field, and its examples run."""

import doctest
import inspect
import pkgutil
import re

import gymnasium as gym
import pytest
from cells import ROOT

import agents
import baselines
import nomagym

REFERENCE = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
LISTED = re.findall(r"^\.\. auto\w+:: (\S+)", REFERENCE, re.MULTILINE)
PACKAGES = ("nomagym", "baselines", "agents")


def with_methods(name):
    """A public function; or a public class, and each method of ours without an underscore."""
    found = pkgutil.resolve_name(name)
    yield name, found
    for owner in found.__mro__ if inspect.isclass(found) else ():
        for key in vars(owner) if owner.__module__.startswith(PACKAGES) else ():
            if not key.startswith("_") and inspect.isroutine(method := getattr(found, key, None)):
                yield f"{name}.{key}", getattr(method, "func", method)


PUBLIC = dict(pair for name in LISTED for pair in with_methods(name))


def unexplained(thing):
    """The arguments or fields that a docstring neither lists nor names in backticks."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    text, names = inspect.getdoc(thing) or "", inspect.signature(thing).parameters
    pattern = r"^ +\**{0}: \S" if inspect.isclass(thing) else r"^ +\**{0}: \S|`{0}`"
    return [n for n in names if n != "self" and not re.search(pattern.format(n), text, re.M)]


def test_the_check_notices_an_argument_that_is_left_out():
    def sample(first, second):
        """Do it.

        Args:
            first: it comes before the second.
        """

    assert unexplained(sample) == ["second"]


@pytest.mark.parametrize("package", [nomagym, baselines, agents])
def test_the_reference_declares_every_public_name(package):
    declared = set(re.findall(rf"\b{package.__name__}\.(\w+)$", REFERENCE, re.MULTILINE))
    assert declared == set(package.__all__)


def test_every_argument_and_field_is_explained():
    assert [name for name, thing in PUBLIC.items() if not inspect.getdoc(thing)] == []
    assert {name: left for name, thing in PUBLIC.items() if (left := unexplained(thing))} == {}


def test_no_text_in_the_wheel_points_to_a_page_that_it_lacks():
    sources = [p for name in (*PACKAGES, "nomagym_cli") for p in (ROOT / name).rglob("*.py")]
    assert [
        p for p in sources if re.search(r"\b(docs|examples)/", p.read_text(encoding="utf-8"))
    ] == []


@pytest.mark.parametrize(
    "name", [n for n, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]
)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gym": gym, "agents": agents, "baselines": baselines, "nomagym": nomagym}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
