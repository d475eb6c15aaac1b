"""Makes the arrays of pieces and answers fit for compiled kernels.

An array that came through Dask, or out of a DataFrame, may be read-only. numba takes that for
another type: it compiles the kernel again, within the time limit, or refuses to write to the array.
"""

import copy
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

_Value = TypeVar("_Value")


def writable(value: _Value) -> _Value:
    """The value with every read-only or strided array copied, at any depth of tuples, lists,
    dicts and dataclasses. The value itself is not changed, and other arrays are shared with it.
    """
    found: Any = value
    if isinstance(value, np.ndarray):
        found = value if value.flags.writeable and value.flags.forc else np.array(value)
    elif isinstance(value, tuple | list):
        found = getattr(value, "_make", type(value))(map(writable, value))
    elif isinstance(value, dict):
        found = {key: writable(item) for key, item in value.items()}
    elif is_dataclass(value) and not isinstance(value, type):
        found = copy.copy(value)
        vars(found).update({f.name: writable(getattr(value, f.name)) for f in fields(value)})
    result: _Value = found
    return result
