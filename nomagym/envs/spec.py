"""Making `env.spec.to_json()` work when an argument is one of our objects, such as a `Scenario`."""

import copy
import enum
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    return value.to_dict() if hasattr(value, "to_dict") else value


class _StorableSpec(EnvSpec):
    def to_json(self) -> str:
        plain = copy.copy(self)
        plain.kwargs = {name: _plain(value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(plain)


class SpecAttribute:
    """An environment's `spec`, which Gymnasium sets with the arguments as they were given."""

    def __get__(self, env: Any, owner: type) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        arguments = () if spec is None else spec.kwargs.values()
        if any(not isinstance(value, str | int | float | dict | None) for value in arguments):
            storable = object.__new__(_StorableSpec)
            vars(storable).update(vars(spec))
            spec = storable
        vars(env)["spec"] = spec
