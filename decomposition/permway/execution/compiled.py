"""Decorators that compile hot loops, which we call kernels, with numba.

Kernels are cached on disk. Those that call each other must share a file, since the cache does not
see changes in another one. They release the GIL, so that a Dask worker's heartbeat goes on.

This is the one file that uses numba's private option `_nrt`. No public option turns off the
counting of references to arrays, which can take half of a kernel's time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_njit: Any = numba.njit


def kernel(function: _Function) -> _Function:
    """An ordinary kernel, which may allocate arrays."""
    return cast(_Function, _njit(cache=True, nogil=True)(function))


def lean_kernel(function: _Function) -> _Function:
    """A kernel that counts no references, and so cannot allocate an array."""
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False)(function))


def vector_kernel(function: _Function) -> _Function:
    """A lean kernel that never meets NaN, so the processor may take several minima at a time."""
    flags = {"nnan", "nsz"}  # LLVM may assume that there is no NaN, and ignore the sign of zero
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False, fastmath=flags)(function))


def inline_kernel(function: _Function) -> _Function:
    """A lean kernel that is copied into its callers, to save the time of passing its arrays."""
    return cast(_Function, _njit(cache=True, nogil=True, _nrt=False, forceinline=True)(function))
