"""Settings of the process under which training is quick and repeats exactly."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch


@contextlib.contextmanager
def training_speed() -> Iterator[None]:
    """All of the below, for the duration of one training."""
    _keep_freed_memory()
    with _one_thread(), _without_tiny_numbers():
        yield


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """A run then repeats whatever the number of cores, and several run well side by side."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextlib.contextmanager
def _without_tiny_numbers() -> Iterator[None]:
    """Gradients below the normal range of floats would slow the late updates."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def _keep_freed_memory() -> None:
    """Once glibc has freed so large a block, it stops giving smaller ones back to the system.

    Asking for them again after each update would take a tenth of the time.
    """
    np.empty(30_000_000, np.uint8)
