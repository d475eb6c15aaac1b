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

    A dataclass that it holds in several places is still one object afterwards.
    """
    return _writable(value, {})


def _writable(value: _Value, copies: dict[int, Any]) -> _Value:
    """`copies` has those of the dataclasses that were already met, by the original's id."""
    found: Any = value
    if isinstance(value, np.ndarray):
        found = value if value.flags.writeable and value.flags.forc else np.array(value)
    elif isinstance(value, tuple | list):
        found = getattr(value, "_make", type(value))(_writable(item, copies) for item in value)
    elif isinstance(value, dict):
        found = {key: _writable(item, copies) for key, item in value.items()}
    elif id(value) in copies:
        found = copies[id(value)]
    elif is_dataclass(value) and not isinstance(value, type):
        found = copies[id(value)] = copy.copy(value)
        vars(found).update(
            {field.name: _writable(getattr(value, field.name), copies) for field in fields(value)}
        )
    result: _Value = found
    return result
