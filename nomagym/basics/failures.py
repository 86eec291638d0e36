"""An exception from a user's code as one line, with the place in their own file."""

import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]
_NOT_THE_USERS = (
    *(_ROOT / package for package in ("nomagym", "nomagym_cli", "agents", "baselines")),
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
    Path(sys.prefix, "bin"),
)


def is_the_users(file: str) -> bool:
    """Whether a file belongs neither to us, nor to Python, nor to an installed library."""
    path = Path(file)
    library = "site-packages" in path.parts or any(map(path.is_relative_to, _NOT_THE_USERS))
    return not (library or file.startswith("<frozen"))


def place_of(error: BaseException) -> str:
    """Such as ` (mine.py, line 7)`: the last line of the user's own that led to the error."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_the_users(f.filename)]
    if not frames:
        return ""
    return _place(frames[-1].filename, frames[-1].lineno)


def place_of_function(function: Any) -> str:
    """The same for the line at which a function is defined, if that is the user's own."""
    code = getattr(function, "__code__", None)
    if code is None or not is_the_users(code.co_filename):
        return ""
    return _place(code.co_filename, code.co_firstlineno)


def _place(file: str, line: int | None) -> str:
    path = Path(file)
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return f" ({shown}, line {line})"


def described(error: BaseException) -> str:
    """The exception's type, its message and its place."""
    message = " ".join(str(error).split())
    if isinstance(error, AttributeError) and "'__main__'" in message:
        message = (
            f"{message.partition(' on <module')[0]}: a pickle names a class of the script that "
            "made it, so define or import that class at the top of this file"
        )
    return f"{type(error).__name__}: {message}{place_of(error)}"
