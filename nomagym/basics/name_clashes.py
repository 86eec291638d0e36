"""Noticing a user's own module called `agents` or `baselines`, as two of our packages are.

Python can load only one module of a name, so either theirs or ours would silently be lost.
"""

import importlib.util
import re
from collections.abc import Iterable
from pathlib import Path

from nomagym.basics.checks import InputError

NAMES = ("agents", "baselines")


def _clash(path: Path) -> InputError:
    return InputError(
        f"{path} has the name of nomagym's package {path.stem}, and Python can load only one of "
        f"them; rename it, for example to my_{path.name}"
    )


def _is_ours(path: Path) -> bool:
    """Whether a package lies in an installation or a clone of nomagym."""
    return (path / "py.typed").exists() and (path.parent / "nomagym" / "__init__.py").exists()


def require_ours(*names: str) -> None:
    """Refuse to go on if importing one of these names would not give our package."""
    for name in names:
        try:
            spec = importlib.util.find_spec(name)
        except ValueError:  # a module that was made by hand
            continue
        if spec is None:
            continue
        path = Path(next(iter(spec.submodule_search_locations or ()), spec.origin) or "")
        if path.name and not _is_ours(path):
            raise _clash(path)


def require_none_imported(folders: Iterable[Path], scripts: Iterable[Path]) -> None:
    """Refuse scripts that would get our package where they import a module of these folders."""
    for path in (folder / name for folder in folders for name in NAMES):
        file = path.with_suffix(".py")
        if file.is_file():
            own = file
        elif any(path.glob("*.py")) and not _is_ours(path):
            own = path
        else:
            continue
        # An import statement, or a call such as `import_module("agents")`.
        importing = re.compile(rf"\b(from|import|import_module|__import__)\b.*\b{path.name}\b")
        for script in scripts:
            if script != own and importing.search(script.read_text(errors="ignore")):
                raise _clash(own)
