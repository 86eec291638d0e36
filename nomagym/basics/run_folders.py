"""Protecting the folder of a run or of a recorded curve from other writers.

A trainer locks its folder. The files that cannot be made again may be replaced only under that
lock, so neither a second trainer nor a figure that is saved there can destroy them.
"""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from nomagym.basics.checks import InputError, warn

LOCK = ".lock"
_KEPT_FILES = ("settings.json", "curve.csv", "curve.json")
_KEPT_SUFFIX = ".safetensors"
# A folder is a run's or a recording's if it has one of these files, with that key in it.
_TELLING_KEYS = {"settings.json": b'"versions"', "curve.json": b'"levels"'}
_LOCKED: ContextVar[tuple[Path, ...]] = ContextVar("locked_folders", default=())


@contextlib.contextmanager
def locked(folder: Path, wait_s: float = 0.0) -> Iterator[None]:
    """Be the folder's only writer. Refuse it if another one still has it after `wait_s` seconds."""
    import filelock

    lock = filelock.FileLock(folder / LOCK, timeout=wait_s)
    try:
        _require_real_locks(folder)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another process, which holds its {LOCK}; stop that, or wait"
        ) from None
    except (OSError, ImportError, NotImplementedError) as error:
        warn("%s cannot be locked, so start no second trainer there: %s", folder, error)
    token = _LOCKED.set((*_LOCKED.get(), folder.resolve()))
    try:
        yield
    finally:
        _LOCKED.reset(token)
        lock.release()


def _require_real_locks(folder: Path) -> None:
    """Raise an error on a file system without locks, as on some clusters.

    There filelock would take the presence of a file for the lock, which outlives a killed job.
    """
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)


def require_replaceable(path: Path) -> None:
    """Refuse to write one of the files that a run or a recording keeps, without its lock."""
    name = path.name.lower()
    is_kept = name in _KEPT_FILES or name.endswith(_KEPT_SUFFIX)
    if is_kept and path.parent.resolve() not in _LOCKED.get() and _holds_training(path.parent):
        raise InputError(f"{path} would overwrite a file of that run; choose another name")


def _holds_training(folder: Path) -> bool:
    for name, key in _TELLING_KEYS.items():
        with contextlib.suppress(OSError):
            if key in (folder / name).read_bytes():
                return True
    return False
