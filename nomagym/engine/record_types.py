"""Types for NumPy's records, so that editors and mypy know their fields.

A record is declared once, as a protocol. `dtype_of` makes from that the dtype of its arrays.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Protocol, TypeAlias, TypeVar, get_args, overload

import numpy as np

# Fields of other sizes than `float`, `int` and `bool`. An array is annotated with its shape too.
Float32: TypeAlias = Annotated[Any, "f4"]
Int8: TypeAlias = Annotated[int, "i1"]
Int32: TypeAlias = Annotated[int, "i4"]
UInt32: TypeAlias = Annotated[int, "u4"]
UInt64: TypeAlias = Annotated[Any, "u8"]

_Each = TypeVar("_Each", covariant=True)


class Records(Protocol[_Each]):
    """An array of records; or for a batch, of such arrays."""

    @overload
    def __getitem__(self, index: int | np.integer[Any]) -> _Each: ...
    @overload
    def __getitem__(self, index: slice | tuple[Any, ...] | list[int]) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __iter__(self) -> Iterator[_Each]: ...
    def __len__(self) -> int: ...
    def copy(self) -> Any: ...
    @property
    def shape(self) -> tuple[int, ...]: ...


def dtype_of(record: type) -> Any:
    """The dtype with a protocol's fields, in their order."""
    fields: list[Any] = []
    for name, annotation in record.__annotations__.items():
        _, code, *shape = get_args(annotation) or (None, annotation)
        fields.append((name, {int: "i8"}.get(code, code), tuple(shape)))
    return np.dtype(fields, align=True)
