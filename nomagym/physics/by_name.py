"""A physics' fields by name: changing them, storing them, and giving them to another class."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.basics.failures import described
from nomagym.physics.equations import Physics

BUILT_IN = tuple(field.name for field in dataclasses.fields(Physics))
_CLASS = "class"  # the key of a stored form that names a user's own class
_NOT_STORED = "(not stored)"


@dataclass(frozen=True)
class AbsentPhysics(Physics):
    """What a file holds of a user's own physics. Reading a file runs no code, so it has none."""

    name: str = ""
    own_fields: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)


def require_its_code(physics: Physics) -> None:
    """Refuse to go on with a physics that is known only by its name."""
    if isinstance(physics, AbsentPhysics):
        raise InputError(
            f"physics: {physics.name} is your own, and no file of ours holds its code; "
            f"pass it again, as in --physics mine.py:{physics.name}"
        )


def name_of(physics: Physics) -> str:
    """The name of its class."""
    return physics.name if isinstance(physics, AbsentPhysics) else type(physics).__name__


def fields_of(physics: Physics) -> dict[str, Any]:
    """The value of each of its fields, a user's own too."""
    if isinstance(physics, AbsentPhysics):
        return {name: getattr(physics, name) for name in BUILT_IN} | dict(physics.own_fields)
    return {f.name: getattr(physics, f.name) for f in dataclasses.fields(physics) if f.init}


def replaced(physics: Physics, changes: Mapping[str, Any]) -> Physics:
    """The same physics with new values in some fields."""
    checks.record("physics", changes, (), fields_of(physics))
    if isinstance(physics, AbsentPhysics):
        return from_form(form_of(physics) | dict(changes))
    return _made(type(physics), fields_of(physics) | dict(changes)) if changes else physics


def in_place_of(current: Physics | None, given: Any) -> Physics | None:
    """The physics that a user gives for a scenario with the `current` one.

    A class gets the three built-in fields of that; or all its fields, if it is the same class. A
    mapping has new values for some fields. An instance, or `None`, is taken as it is.
    """
    if given is None or isinstance(given, Physics):
        return given
    if isinstance(given, Mapping):
        return from_form(given) if _CLASS in given else replaced(current or Physics(), given)
    if not (isinstance(given, type) and issubclass(given, Physics)):
        raise InputError(
            "physics must be a subclass of nomagym.Physics or an instance, not "
            f"{checks.shown(given)}"
        )
    values = {} if current is None else fields_of(current)
    if current is not None and name_of(current) != given.__name__:
        values = {name: values[name] for name in BUILT_IN}
    own = {field.name: field for field in dataclasses.fields(given)}
    for name, value in list(values.items()):
        default = own[checks.choice(f"field of {given.__name__}", name, own)].default
        if isinstance(value, list) and isinstance(default, tuple):  # a file has only lists
            values[name] = tuple(value)
        if isinstance(current, AbsentPhysics) and value == _NOT_STORED:
            del values[name]
    return _made(given, values)


def form_of(physics: Physics) -> dict[str, Any]:
    """The stored form: its fields, and the name of any class of the user's."""
    fields: dict[str, Any] = json.loads(json.dumps(fields_of(physics), default=_storable))
    return fields if type(physics) is Physics else {_CLASS: name_of(physics), **fields}


def from_form(data: Any) -> Physics:
    """Read what `form_of` gave, or the table `[physics]` of a scenario file."""
    fields = checks.record("physics", data, ())
    if _CLASS not in fields:
        return replaced(Physics(), fields)
    name = checks.text("physics.class", fields.pop(_CLASS))
    built_in = {field: fields.pop(field) for field in BUILT_IN if field in fields}
    return AbsentPhysics(**built_in, name=name, own_fields=fields)


def _storable(value: Any) -> Any:
    """One of NumPy's numbers as Python's. An array or a function is left to the user's code."""
    return value.item() if isinstance(value, np.generic) else _NOT_STORED


def _made(of_class: type[Physics], values: Mapping[str, Any]) -> Physics:
    try:
        return of_class(**values)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"physics: {of_class.__name__} raised {described(error)}") from error
