"""The files of `--out`: checking them before any work, and writing them beside a printed result."""

import filecmp
import json
import os
import shutil
from argparse import ArgumentParser
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from nomagym import InputError
from nomagym.basics import checks, files, run_folders

Saver = Callable[[Path], object]


def add_arguments(parser: ArgumentParser, suffixes: Iterable[str]) -> None:
    text = f"write a file, by its suffix: {', '.join(suffixes)}; may be repeated"
    parser.add_argument("--out", action="append", type=Path, default=[], metavar="FILE", help=text)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")


class Outputs:
    """Some files that a command will write. None of them destroys a file that is there."""

    def __init__(self, paths: Iterable[Path], suffixes: Collection[str]) -> None:
        # Absolute, so that they stay where they are if a user's code changes the working folder.
        self._names = {path.absolute(): str(path) for path in paths}
        self._written: set[Path] = set()
        for path, name in self._names.items():
            if path.suffix.lower() not in suffixes:
                raise InputError(f"--out {name} must end in one of {', '.join(suffixes)}")
            with files.naming("--out"):
                run_folders.require_replaceable(Path(name))
            folder = next(parent for parent in path.parents if parent.exists())
            if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
                raise InputError(f"--out {name} cannot be written")

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse to go on if one of the command's inputs is among them."""
        inputs = [path for path in inputs if path.exists()]
        for path, name in self._names.items():
            if path.exists() and any(map(path.samefile, inputs)):
                raise InputError(f"--out {name} would overwrite the input; choose another name")

    def take(self, suffixes: Collection[str]) -> "Outputs":
        """Those with these suffixes, which are then no longer among these."""
        taken = Outputs([], suffixes)
        for path in [path for path in self._names if path.suffix.lower() in suffixes]:
            taken._names[path] = self._names.pop(path)
        return taken

    def save(self, save: Saver) -> None:
        """Write each file that can be written, and then raise the first error."""
        errors: list[Exception] = []
        for path in self._names:
            try:
                if path.exists() and path not in self._written:
                    self._replace_and_keep(path, save)
                else:
                    save(path)
                self._written.add(path)
            except (InputError, OSError) as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def deliver(self, text: object, save: Saver) -> None:
        """Write a result's files and print it. If one of the two fails, the other is still done."""
        try:
            self.save(save)
        finally:
            print(text, flush=True)

    def deliver_result(self, result: Any, as_json: bool) -> None:
        """The same for a result that can print and save itself."""
        self.deliver(json.dumps(result.to_dict()) if as_json else result, result.save)

    def _replace_and_keep(self, path: Path, save: Saver) -> None:
        """The earlier file stays under another name, unless it is empty or just the same."""
        aside = files.name_aside(path)
        with files.replacing(aside) as scratch:
            shutil.copyfile(path, scratch)
        try:
            save(path)
        finally:
            if aside.stat().st_size == 0 or filecmp.cmp(aside, path, shallow=False):
                aside.unlink()
            else:
                checks.warn("the earlier %s is kept as %s", self._names[path], aside.name)
