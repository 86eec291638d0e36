"""Loading a user's `module:name` or `path/file.py:name`."""

import ast
import contextlib
import importlib
import importlib.util
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from nomagym import InputError
from nomagym.basics import generators, name_clashes
from nomagym.basics.failures import described

_OURS = ("nomagym", "nomagym_cli", *name_clashes.NAMES, "__main__")


class _Imports:
    """What a script in `folder` would import, kept apart from every other script's modules."""

    def __init__(self, folder: Path) -> None:
        self._paths, self._modules = [str(folder)], dict[str, ModuleType]()
        files = [*folder.glob("*.py"), *(path.parent for path in folder.glob("*/__init__.py"))]
        self.names = {path.stem for path in files}.difference(_OURS)

    def holds(self, name: str) -> bool:
        """Whether a loaded top-level module was found through this script's own paths."""
        spec = getattr(sys.modules.get(name), "__spec__", None)
        places = getattr(spec, "submodule_search_locations", None) or [getattr(spec, "origin", "")]
        return name not in _OURS and any(str(Path(p or "/").parent) in self._paths for p in places)

    def loaded_files(self) -> list[Path]:
        """The files of the modules that it has imported from its own paths so far."""
        files = [getattr(module, "__file__", None) for module in self._modules.values()]
        return [Path(file) for file in files if file]

    def require_no_clash(self) -> None:
        """Refuse if the user's code imports an `agents` or a `baselines` of its own."""
        folders = [Path(path) for path in self._paths]
        scripts = self.loaded_files()
        scripts += [path for folder in folders for path in folder.glob("*.py")]
        name_clashes.require_none_imported(folders, [path for path in scripts if path.is_file()])

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Put the script's modules and paths in place of any others, for the duration."""
        loaded, usual = sys.modules, list(sys.path)
        rivals = {name for name in self.names if name in loaded and not self.holds(name)}
        rivals |= self._modules.keys() & loaded.keys()
        hidden = (
            [name for name in list(loaded) if name.partition(".")[0] in rivals] if rivals else []
        )
        aside = {name: loaded.pop(name) for name in hidden}
        before = len(loaded)
        loaded.update(self._modules)
        sys.path[:0] = self._paths
        try:
            yield
        finally:
            added = [path for path in sys.path if path not in usual and path not in self._paths]
            installed = [path for path in added if str(path).startswith(sys.prefix)]
            self._paths += [str(Path(path).absolute()) for path in added if path not in installed]
            fresh = list(loaded)[before:] if len(loaded) > before else []
            own = [n for n in fresh if n in self._modules or self.holds(n.partition(".")[0])]
            self._modules = {name: loaded.pop(name) for name in own}
            loaded.update(aside)
            sys.path[:] = usual + installed


class _Main(ModuleType):
    """Stands in for `__main__`, where a pickle that `python file.py` made looks for its classes."""

    def __init__(self) -> None:
        super().__init__("__main__")
        self.module_name, self._real = "", sys.modules.get("__main__")

    def __getattr__(self, name: str) -> Any:
        for module in (sys.modules.get(self.module_name), self._real):
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(name)


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep our output clean of whatever Python, a library's C code or a child process prints."""
    with contextlib.ExitStack() as undoing:
        # A process may have no stdout.
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stdout: Any = sys.__stdout__
            stdout.flush()
            undoing.callback(os.close, kept := os.dup(1))
            os.dup2(2, 1)
            undoing.callback(os.dup2, kept, 1)
            undoing.callback(stdout.flush)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def _relative(path: Path, folder: str) -> Path:
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:  # on Windows, it is on another drive
        return path


def _texts_in(source: Path) -> Iterator[str]:
    """The strings in a Python file, except those under `if __name__ == "__main__":`."""
    try:
        statements = ast.parse(source.read_bytes()).body
    except (OSError, SyntaxError, ValueError):  # a compiled module, or one that is being edited
        return
    for statement in statements:
        if not (isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test)):
            for node in ast.walk(statement):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


class UserCode:
    """An object from a user's file, which is run as `python file.py` would run it.

    The file has its own imports and no arguments. It also has its own working folder, so if it
    changes that, no path of ours moves. What it draws at random as it loads follows from `seed`.

    Attributes:
        found: the object that `spec` names. `what` is the word for it in errors.
    """

    def __init__(self, what: str, spec: str, folder: str, seed: int) -> None:
        self._arguments = spec, folder, seed
        self._main = _Main()
        self._working_folder = [folder]  # in a list, which copies of this share
        module, _, name = spec.rpartition(":")
        path = Path(folder, module if module.endswith(".py") else f"{module}.py").absolute()
        by_path = module.endswith(".py") or ("." not in module and path.is_file())
        self._imports = _Imports(path.parent if by_path else Path(folder))
        if by_path:  # a file called `random.py` may still import the standard library's
            self._imports.names.discard(path.stem)
        self._file, self._main.module_name = str(path), module
        self._imports.require_no_clash()
        try:
            with self.scope(), generators.seeded(seed):
                loaded = self._run(path) if by_path else importlib.import_module(module)
                self.found = getattr(loaded, name)
                self._module_file = getattr(loaded, "__file__", None)
        except (Exception, SystemExit) as error:
            raise InputError(f"{what} {spec!r}: {described(error)}") from error
        finally:  # loading may have added folders and modules
            self._imports.require_no_clash()

    def sources(self) -> list[Path]:
        """Its file and the user's modules that it has imported, as relative as its own name."""
        spec, folder, _ = self._arguments
        found = {*self._imports.loaded_files(), *map(Path, filter(None, [self._module_file]))}
        if os.path.isabs(spec):
            return sorted(found)
        return sorted(_relative(path, folder) for path in found)

    def named_files(self) -> list[Path]:
        """The files whose paths stand in its code, apart from what only a script would run."""
        _, folder, _ = self._arguments
        found: set[Path] = set()
        for source in self.sources():
            for text in _texts_in(Path(folder, source)):
                places = (Path(text), source.parent / text)
                found.update(place for place in places if os.path.isfile(Path(folder, place)))
        return sorted(found)

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        """The surroundings that its code needs."""
        ours = sys.argv, sys.modules["__main__"]
        sys.argv, sys.modules["__main__"] = [self._file], self._main
        try:
            with self._imports.applied(), _printing_to_stderr(), self._in_its_folder():
                yield
        finally:
            sys.argv, sys.modules["__main__"] = ours

    @contextlib.contextmanager
    def _in_its_folder(self) -> Iterator[None]:
        with contextlib.chdir(self._working_folder[0]):
            try:
                yield
            finally:
                with contextlib.suppress(FileNotFoundError):  # it was a scratch folder, and is gone
                    self._working_folder[0] = os.getcwd()

    def _run(self, path: Path) -> ModuleType:
        if self._imports.holds(path.stem):  # the caller has imported this very file
            self._main.module_name = path.stem
            return sys.modules[path.stem]
        taken = path.stem in sys.modules or path.stem in _OURS
        name = f"{path.stem}_{uuid.uuid4().hex}" if taken else path.stem
        spec: Any = importlib.util.spec_from_file_location(name, path)
        code = compile(path.read_bytes(), path, "exec")  # cached code can miss a quick edit
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        self._main.module_name = name
        exec(code, vars(module))
        return module
