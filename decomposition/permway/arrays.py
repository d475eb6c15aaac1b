"""Short names for the array types."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bits = NDArray[np.uint8]
_Record = TypeVar("_Record", bound=tuple[Any, ...])


def writable(record: _Record) -> _Record:
    """A named tuple with its arrays copied. Those of a piece may arrive read-only, for which a
    kernel would be compiled again.
    """
    return type(record)(*(np.array(v) if isinstance(v, np.ndarray) else v for v in record))
