"""Decorators that compile hot loops, which we call kernels, with numba.

Kernels are cached on disk, and the cache does not see changes in another file. So those that call
each other share a file, or share a folder and are entered by a `folder_kernel`. They release
the GIL, so that a Dask worker's heartbeat goes on.

This is the one file that uses numba's private option `_nrt`. No public option turns off the
counting of references to arrays, which can take half of a kernel's time.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from permway.execution.kernel_cache import spare_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_njit: Any = numba.njit
_config: Any = numba.config
_DIGEST_LETTERS = 8
# Python never calls a part, and leaving out the wrappers for that halves the time to compile it.
_AS_A_PART = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def _cached(function: _Function, **options: Any) -> _Function:
    """Cache it where numba likes, or else in our spare folder, or else not at all."""
    with_cache = _njit(cache=True, nogil=True, **options)
    with suppress(RuntimeError):  # numba has found no folder that it can write to
        return cast(_Function, with_cache(function))
    given = _config.CACHE_DIR
    if folder := spare_folder(given):
        _config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):
                return cast(_Function, with_cache(function))
        finally:
            _config.CACHE_DIR = given  # the caller's own kernels are not ours to move
    return cast(_Function, _njit(nogil=True, **options)(function))


def kernel(function: _Function) -> _Function:
    """An ordinary kernel, which may allocate arrays."""
    return _cached(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that counts no references, and so cannot allocate an array."""
    return _cached(function, _nrt=False)


def vector_kernel(function: _Function) -> _Function:
    """A lean kernel that never meets NaN, so the processor may take several minima at a time."""
    flags = {"nnan", "nsz"}  # LLVM may assume that there is no NaN, and ignore the sign of zero
    return _cached(function, _nrt=False, fastmath=flags)


def inline_kernel(function: _Function) -> _Function:
    """A lean kernel that is copied into its callers, to save the time of passing its arrays."""
    return _cached(function, _nrt=False, forceinline=True)


def folder_kernel(function: _Function) -> _Function:
    """A lean kernel that calls the `part_kernel`s of any file in its folder.

    numba names a cache after the function, so the name gets a digest of all those files.
    """
    files = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    function.__qualname__ += f"_{digest[:_DIGEST_LETTERS]}"
    return lean_kernel(function)


def part_kernel(function: _Function) -> _Function:
    """A lean kernel that only other kernels call. It is cached as a part of them."""
    return cast(_Function, _njit(nogil=True, _nrt=False, **_AS_A_PART)(function))


def inline_part_kernel(function: _Function) -> _Function:
    """A `part_kernel` that is copied into its callers."""
    return cast(_Function, _njit(nogil=True, _nrt=False, forceinline=True, **_AS_A_PART)(function))
