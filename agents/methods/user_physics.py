"""What a `physics` argument can be: `file.py:Name`, a subclass of `Physics`, or an instance."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from agents.methods.user_files import UserCode
from nomagym import InputError
from nomagym.changes import parsed


def load(physics: Any) -> tuple[Any, list[Path]]:
    """The class or the instance, and the user's files that it comes from."""
    if not isinstance(physics, str):
        return physics, []
    if ":" not in physics:
        raise InputError(
            f"physics must name a file and a class, as mine.py:Impaired, not {physics!r}"
        )
    code = UserCode("physics", physics, os.getcwd(), seed=0)
    return code.found, [*code.sources(), *code.named_files()]


def changes_with(physics: Any, changes: Mapping[str, Any] | Iterable[str] | None) -> dict[str, Any]:
    """Values by field, among which any `physics` is the first."""
    values = parsed(changes)
    if physics is None:
        return values
    if "physics" in values:
        raise InputError("physics is set twice")
    return {"physics": load(physics)[0], **values}
