"""Loading a user's `module:function` or `path/file.py:function` as a scheduler."""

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
from nomagym.comparison.outcome import Scoped, require_scheduler, under_power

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

    def require_no_clash(self) -> None:
        """Refuse if the user's code imports an `agents` or a `baselines` of its own."""
        folders = [Path(path) for path in self._paths]
        loaded = [getattr(module, "__file__", None) for module in self._modules.values()]
        scripts = [Path(file) for file in loaded if file]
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


class UserScheduler(Scoped):
    """A user's function, run as `python file.py` would run it: its own imports, and no arguments.

    A copy in a worker loads the file again. What that draws at random follows from `seed`.
    """

    def __init__(self, spec: str, folder: str, seed: int, power: str | None = None) -> None:
        self._arguments = spec, folder, seed
        self._main = _Main()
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
                found = self._run(path) if by_path else importlib.import_module(module)
                function = getattr(found, name)
        except (Exception, SystemExit) as error:
            raise InputError(f"method {spec!r}: {described(error)}") from error
        finally:  # loading may have added folders and modules
            self._imports.require_no_clash()
        self.function = self._as_loaded = require_scheduler(spec, function)
        self.under_power(power)

    def under_power(self, power: str | None) -> "UserScheduler":
        """From now on, play under this rule, if the function has no rule of its own."""
        self._power = power
        with self.scope():
            self.function = under_power(self._as_loaded, power)
        return self

    def around(self, function: Any) -> "UserScheduler":
        """Another function that this file has made, to be run in the same surroundings."""
        other = object.__new__(UserScheduler)
        vars(other).update(vars(self), function=function)
        return other

    @contextlib.contextmanager
    def scope(self) -> Iterator[None]:
        ours = sys.argv, sys.modules["__main__"]
        sys.argv, sys.modules["__main__"] = [self._file], self._main
        try:
            with self._imports.applied(), _printing_to_stderr():
                yield
        finally:
            sys.argv, sys.modules["__main__"] = ours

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

    def __reduce__(self) -> tuple[Any, ...]:
        return UserScheduler, (*self._arguments, self._power)

    def __getattr__(self, name: str) -> Any:
        """The function's own `power`, `reset` and so on."""
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self.function, name)
        return (lambda *arguments: self._call(value, *arguments)) if callable(value) else value

    def __call__(self, problem: Any) -> Any:
        return self._call(self.function, problem)

    def _call(self, function: Any, *arguments: Any) -> Any:
        with self.scope():
            return function(*arguments)
