"""The files of `--out`: checking them before any work, and writing them beside a printed result."""

import contextlib
import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from nomagym import InputError
from nomagym.basics import files, run_folders

_WATCHED: dict[Path, bool] = {}  # for each output that exists, whether the command has read it


def add_arguments(parser: ArgumentParser, suffixes: Iterable[str]) -> None:
    text = f"write a file, by its suffix: {', '.join(suffixes)}; may be repeated"
    parser.add_argument("--out", action="append", type=Path, default=[], metavar="FILE", help=text)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")


def check(paths: Iterable[Path], suffixes: Collection[str]) -> None:
    """Refuse a file that could not be written. From now on, refuse to read any of them."""
    _WATCHED.clear()
    paths = list(paths)
    for path in paths:
        if path.suffix.lower() not in suffixes:
            raise InputError(f"--out {path} must end in one of {', '.join(suffixes)}")
        with files.naming("--out"):
            run_folders.require_replaceable(path)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"--out {path} cannot be written")
    _WATCHED.update({path: False for path in paths if path.exists()})


@contextlib.contextmanager
def for_one_command() -> Iterator[None]:
    """Afterwards, a program that called the command can read its outputs."""
    try:
        with files.watching(_note_opening):
            yield
    finally:
        _WATCHED.clear()


def _note_opening(opened: Any, flags: int) -> None:
    for path in _WATCHED if not flags & os.O_WRONLY else ():
        if _is_one_file(opened, path):
            _WATCHED[path] = True
            _require_unread(path)


def _is_one_file(opened: Any, path: Path) -> bool:
    try:
        return os.path.samefile(opened, path)
    except (OSError, TypeError, ValueError):
        return False


def _require_unread(path: Path) -> None:
    if _WATCHED.get(path):
        raise InputError(f"--out {path} would overwrite the input; choose another name")


def save_all(paths: Iterable[Path], save: Callable[[Path], object]) -> None:
    """Write each file that can be written, and then raise the first error."""
    errors: list[Exception] = []
    for path in paths:
        try:
            _require_unread(path)  # the user's code may have caught the first refusal
            _WATCHED.pop(path, None)
            save(path)
        except (InputError, OSError) as error:
            errors.append(error)
    if errors:
        raise errors[0]


def deliver(text: object, paths: Iterable[Path], save: Callable[[Path], object]) -> None:
    """Write a result's files and print it. If one of the two fails, the other is still done."""
    try:
        save_all(paths, save)
    finally:
        print(text, flush=True)


def deliver_result(result: Any, arguments: Namespace) -> None:
    """The same for a result that can print and save itself."""
    deliver(json.dumps(result.to_dict()) if arguments.json else result, arguments.out, result.save)
