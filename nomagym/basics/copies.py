"""Quick copies. A search makes many thousands, and Python's and NumPy's own take far longer."""

from typing import TypeVar

import numpy as np

from nomagym.basics.arrays import RecordArray

Copied = TypeVar("Copied")


def shallow_copy(original: Copied) -> Copied:
    """An object with the same attributes."""
    other = object.__new__(type(original))
    vars(other).update(vars(original))
    return other


def copy_of_records(records: RecordArray) -> RecordArray:
    """As bytes, since NumPy copies records field by field."""
    copied: RecordArray = np.ndarray(
        records.shape, records.dtype, bytearray(records.view(np.uint8).data)
    )
    return copied
