"""Noticing a user's own module called `agents` or `baselines`, as two of our packages are.

Python can load only one module of a name, so either theirs or ours would silently be lost.
"""

import ast
import importlib.util
import warnings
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
        for script in scripts:
            if script != own and path.name in _imported_by(script):
                raise _clash(own)


def _imported_by(script: Path) -> set[str]:
    """The top-level names in a script's imports, and in calls such as `import_module("agents")`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(script.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return set()  # it cannot be imported either
    names = []
    for node in ast.walk(tree):
        match node:
            case ast.Import(aliases):
                names += [alias.name for alias in aliases]
            case ast.ImportFrom(str(module), _, 0):
                names.append(module)
            case ast.Call(
                ast.Name(function) | ast.Attribute(_, function), [ast.Constant(name), *_]
            ):
                if function in ("import_module", "__import__"):
                    names.append(str(name))
    return {name.partition(".")[0] for name in names}
