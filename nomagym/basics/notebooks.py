"""Drawing in a notebook's shell, where Matplotlib is told to use a package that may be missing."""

import importlib.util
import os

_PACKAGES = {"inline": "matplotlib_inline", "widget": "ipympl", "ipympl": "ipympl"}


def drop_missing_backend() -> None:
    """A kernel exports its own `MPLBACKEND`, with which Matplotlib may refuse to load here.

    Our pictures need no backend.
    """
    backend = os.environ.get("MPLBACKEND", "")
    package = _PACKAGES.get(backend)
    if backend.startswith("module://"):
        package = backend.removeprefix("module://").partition(".")[0]
    if package and importlib.util.find_spec(package) is None:
        del os.environ["MPLBACKEND"]
