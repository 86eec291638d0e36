"""Seeding the global random generators of Python, NumPy and torch around a user's code."""

import contextlib
import importlib.util
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


class _TorchWatcher:
    """An import hook that calls a function with torch, as soon as that has been imported."""

    def __init__(self, imported: Callable[[Any], None]) -> None:
        self._imported, self._looking = imported, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "torch" or self._looking:
            return None
        self._looking = True  # so that the usual finders answer
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._looking = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_tell(module: Any) -> None:
                del spec.loader.exec_module
                execute(module)
                self._imported(module)

            spec.loader.exec_module = execute_and_tell
        return spec


def _accelerators(torch: Any) -> list[tuple[Any, Any]]:
    """Torch's module and name for each GPU in use. Others are left alone: starting one is slow."""
    backends = [backend for backend in (torch.cuda, torch.xpu) if backend.is_initialized()]
    found = [(backend, index) for backend in backends for index in range(backend.device_count())]
    return [*found, (torch.mps, "mps")] if torch.backends.mps.is_available() else found


@contextlib.contextmanager
def seeded(*numbers: int) -> Iterator[None]:
    """Inside, the generators follow from these numbers. Afterwards they are as they were.

    That holds for torch even if it is first imported inside. We do not import it, which is slow.
    """
    seed = int(np.random.SeedSequence(numbers).generate_state(1)[0])
    with contextlib.ExitStack() as undoing:

        def seed_torch(torch: Any) -> None:
            undoing.callback(torch.default_generator.set_state, torch.default_generator.get_state())
            torch.default_generator.manual_seed(seed)
            for backend, device in _accelerators(torch):
                undoing.callback(backend.set_rng_state, backend.get_rng_state(device), device)
            for backend in dict.fromkeys(backend for backend, _ in _accelerators(torch)):
                getattr(backend, "manual_seed_all", backend.manual_seed)(seed)

        undoing.callback(random.setstate, random.getstate())
        undoing.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            seed_torch(torch)
        else:
            sys.meta_path.insert(0, watcher := _TorchWatcher(seed_torch))
            undoing.callback(sys.meta_path.remove, watcher)
        yield
