"""Short names for NumPy's array types, for annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Integers32: TypeAlias = NDArray[np.int32]
Flags: TypeAlias = NDArray[np.bool_]
Mask: TypeAlias = NDArray[np.int8]
Array: TypeAlias = NDArray[Any]
RecordArray: TypeAlias = NDArray[Any]  # as Python holds records, and reads them field by field
Observation: TypeAlias = dict[str, NDArray[Any]]
