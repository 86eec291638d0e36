"""Playing a user's torch modules in evaluation mode, and leaving them in the mode that they had.

In training mode, dropout would cost a policy points, and batch normalisation would learn from the
test problems.
"""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def evaluating(policy: Any) -> Iterator[None]:
    """Inside, a policy's modules are in evaluation mode, however it holds them."""
    torch = sys.modules.get("torch")
    if torch is None:  # then there are none, and importing it is slow
        yield
        return
    was_training: dict[Any, bool] = {}
    thread = threading.get_ident()

    def switch(module: Any, *_: Any) -> None:
        if module not in was_training and threading.get_ident() == thread:
            for part in module.modules():
                was_training.setdefault(part, part.training)
                part.training = False

    with contextlib.ExitStack() as undoing:
        # The policy itself, the object whose method it is, or a Stable-Baselines3 model's network.
        held = (policy, getattr(policy, "__self__", None), getattr(policy, "policy", None))
        modules = [each for each in held if isinstance(each, torch.nn.Module)]
        for module in modules:
            switch(module)
        if not modules:  # a function shows which modules it has only by calling them
            undoing.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(switch))
        try:
            yield
        finally:
            for module, mode in was_training.items():
                module.training = mode
