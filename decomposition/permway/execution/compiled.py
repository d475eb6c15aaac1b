"""How hot loops are compiled: cached on disk, and without the GIL, so Dask's heartbeat goes on.

Kernels that call each other share a file, since the cache does not see changes in another one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_njit: Any = numba.njit


def kernel(function: _Function) -> _Function:
    return cast(_Function, _njit(cache=True, nogil=True)(function))


def lean_kernel(function: _Function) -> _Function:
    """For one that allocates nothing. Counting references to its arrays can take half its time."""
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False)(function))


def vector_kernel(function: _Function) -> _Function:
    """A lean one that never meets NaN, which lets its minima be taken several at a time."""
    flags = {"nnan", "nsz"}
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False, fastmath=flags)(function))


def inline_kernel(function: _Function) -> _Function:
    """A lean one that is called so often that passing its arrays would take much of its time."""
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False, forceinline=True)(function))
