"""The two ways into training, for Python and for the command alike: a new run, or an old one."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from agents.learning import starting
from agents.settings import Settings
from nomagym import Comparison, InputError
from nomagym.kinds import ONE_TTI, kind_of
from nomagym.sources import Source, SourceLike, utility_of

_TRAINING = threading.Lock()

Announcer = Callable[[Path], None]  # is told the run's folder, before torch loads


def train(
    settings: Settings,
    out: Path | None,
    progress: bool,
    name: str | None = None,
    announce: Announcer | None = None,
) -> Comparison:
    """Start a run in `out`, or else in a new folder under `runs`, by default with this `name`."""
    with _only_training():
        folder, source = starting.start(settings, out, name)
        return _run(folder, settings, source, progress, announce)


def resume(
    folder: Path,
    steps: int | None,
    scenario: SourceLike | None,
    physics: Any,
    progress: bool,
    announce: Announcer | None = None,
) -> Comparison:
    """Continue a run from its checkpoint."""
    with _only_training():
        settings, source = starting.reopen(folder, steps, scenario, physics)
        return _run(folder, settings, source, progress, announce)


def _run(
    folder: Path, settings: Settings, source: Source, progress: bool, announce: Announcer | None
) -> Comparison:
    if announce:
        announce(folder)
    with _rival_compiling(source):
        from agents.learning import training

        return training.run(folder, settings, source, show=progress)


def _rival_compiling(source: Source) -> contextlib.AbstractContextManager[None]:
    """A first run can compile `priced`, for its curve, while it loads torch and the engine."""
    if kind_of(source) is not ONE_TTI or utility_of(source) is not None:
        return contextlib.nullcontext()
    from baselines.heuristics.priced.scheduler import compiled_on_a_spare_core

    return compiled_on_a_spare_core()


@contextlib.contextmanager
def _only_training() -> Iterator[None]:
    """Refuse a second training in this process. Both would draw from the same global generators."""
    if not _TRAINING.acquire(blocking=False):
        raise InputError(
            "another thread of this process is training, and neither run would be the one that its "
            "seed promises; train in separate processes, or one after the other"
        )
    try:
        yield
    finally:
        _TRAINING.release()
