"""The array types that kernels exchange."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Int8s = NDArray[np.int8]
Int16s = NDArray[np.int16]
Int32s = NDArray[np.int32]
Ints = NDArray[np.int64]
Float32s = NDArray[np.float32]
Floats = NDArray[np.float64]
Records = NDArray[Any]  # a structured array; kernels read its fields as attributes
Record = Any


def join_records(parts: Sequence[Records]) -> Records:
    """Concatenate contiguous structured arrays as bytes, since numpy would compare and copy them field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
