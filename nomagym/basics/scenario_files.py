"""Finding and reading the file behind a `scenario` argument."""

import contextlib
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from nomagym.basics import checks, files
from nomagym.basics.checks import InputError

Loaded = TypeVar("Loaded")

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_TOML_LINE = re.compile(r"""[\w."'-]+ *=.*|\[[\w.]+\] *(#.*)?""")


class FileWithFlags(dict[str, Any]):
    """The stored form of a scenario `file` or a table, with the flags for reading it on top."""

    def __init__(self, fields: Mapping[str, Any], file: str) -> None:
        super().__init__(fields)
        self.file = file


def resolve(
    scenario: Any, named: Mapping[str, Loaded], build: Callable[[Mapping[str, Any], Path], Loaded]
) -> Loaded:
    """One of the `named`, or what `build` makes of a stored form or a file, and its folder."""
    if isinstance(scenario, Mapping):
        return build(checks.stored("scenario", scenario), Path())
    path = file_of(scenario, named)
    if path is None:
        return named[str(scenario)]
    with files.naming(path):
        return build(read_fields(path), path.parent)


def file_of(name_or_path: Any, names: Collection[str]) -> Path | None:
    """The file that is meant, or `None` for one of the `names`."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"scenario must be a name or a path, not {checks.shown(name_or_path)}")
    path = Path(name_or_path)
    if name_or_path not in names and (path.suffix or os.path.isfile(path)):
        return path
    if str(name_or_path).partition("-")[0] == "mixed" and name_or_path not in names:
        raise InputError(
            f"unknown scenario {checks.shown(name_or_path)}. A mixture's name works in train, in "
            "compare and in agents.make_vec_env, and not in gym.make or gym.make_vec"
        )
    checks.choice("scenario", str(name_or_path), names)
    return None


def holds_a_table(path: Path) -> bool:
    """Whether a file is a device table: by its suffix, or else because it is not TOML."""
    suffix = path.suffix.lower()
    if suffix in (".toml", ".json", *_TABLE_SUFFIXES):
        return suffix in _TABLE_SUFFIXES
    try:
        with path.open("rb") as file:
            start = file.read(4096).decode("ascii", "ignore").replace("\0", "")
    except OSError:
        return False  # its reader says why
    lines = [line for line in map(str.strip, start.splitlines()) if line and line[0] != "#"]
    like_toml = sum(bool(_TOML_LINE.fullmatch(line)) for line in lines)
    return 2 * like_toml < len(lines) and not _is_toml(start)


def _is_toml(text: str) -> bool:
    try:
        return bool(tomllib.loads(text))
    except (ValueError, RecursionError):
        return False


def read_fields(path: Path) -> dict[str, Any]:
    """The content of a scenario file. One that people write by hand may omit its format."""
    if path.suffix.lower() == ".json":
        fields = checks.record("scenario", files.read_json(path), ())
    else:
        text = files.read_text(path)
        try:
            fields = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
    if not fields:
        raise InputError("the file sets no field")
    return checks.stored("scenario", fields)


def files_behind(scenario: Any) -> list[Path]:
    """The files that a `scenario` argument reads: its own, and any table that it names."""
    if isinstance(scenario, FileWithFlags):
        return [Path(scenario.file), Path(scenario["trace"])]
    if not (isinstance(scenario, str | os.PathLike) and os.path.isfile(scenario)):
        return []
    path = Path(scenario)
    with contextlib.suppress(InputError):  # loading it says what is wrong
        if not holds_a_table(path) and isinstance(table := read_fields(path).get("trace"), str):
            return [path, path.parent / table]
    return [path]
