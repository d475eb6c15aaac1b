"""Decorators that compile hot loops, which we call kernels, with numba.

Kernels are cached on disk, under a name that changes with their source and with that of the kernels
that they call. They release the GIL, so that a Dask worker's heartbeat goes on.

A kernel is compiled in one of two ways. Called from Python, it is an *entry*: it gets a wrapper,
machine code and a place in the cache. Called from another kernel, it is a *part*, which is only
translated, and then optimised once within its entry. Left to itself, numba would treat every
kernel as an entry, and optimise it again for each caller above it.

This is the one file that uses numba's private parts: the classes that the two ways derive from,
and the option `_nrt`. No public option turns off the counting of references to arrays, which can
take half of a kernel's time.
"""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba

from permway.execution.kernel_cache import fingerprint, sole_compiler, spare_folder

if TYPE_CHECKING:  # numba does not annotate these.
    Compiler = Any
    CPUDispatcher = Any
    JITCodeLibrary = Any
    Listener = Any
    global_compiler_lock: Any
    install_listener: Any
    types: Any
else:
    from numba import types
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.event import Listener, install_listener
    from numba.core.registry import CPUDispatcher

_Function = TypeVar("_Function", bound=Callable[..., Any])
_config: Any = numba.config
_SOURCES_OF_EVERY_KERNEL = (Path(__file__), Path(__file__).with_name("minimum.py"))


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a part and of the parts below it, ready to be linked into a caller."""

    def _optimize_final_module(self) -> None:
        """The entry does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True  # It is not handed on to be made into machine code.


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Tell LLVM that the parts are this entry's alone, so it may drop unused arguments."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _EntryCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library = _PartLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)
        key = object()  # Callers look a function up by its entry point, which a part lacks.
        context.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)


def _plain(kind: Any) -> Any:
    """numba would compile a part once more for each constant, and for each width of an integer."""
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind


class _Part(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def get_call_template(self, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        plain = {name: _plain(kind) for name, kind in named.items()}
        return super().get_call_template(tuple(map(_plain, arguments)), plain)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. It refers other kernels to its part."""

    @cached_property
    def _part(self) -> _Part:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Part(self.py_func, targetoptions=options, pipeline_class=_PartCompiler)

    def get_call_template(self, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        return self._part.get_call_template(arguments, named)

    def get_overload(self, signature: Any) -> Any:
        return self._part.get_overload(signature)

    def compile(self, signature: Any) -> Any:
        """Compile it or load it. If another process is compiling it, wait and load that."""
        name = f"{self.py_func.__module__.rpartition('.')[2]}.{self.py_func.__name__}"
        # numba's lock comes first, so that no process holds one kernel and waits for another.
        with global_compiler_lock, sole_compiler(self.stats.cache_path, name):
            try:
                return super().compile(signature)
            except OSError:  # On a full disk it cannot be cached, but it has been compiled.
                if signature not in self.overloads:
                    raise
                return self.overloads[signature].entry_point


class _OnCompiling(Listener):  # type: ignore[misc]
    def __init__(self, call: Callable[[], None]) -> None:
        self._call, self._thread = call, threading.get_ident()

    def on_start(self, event: Any) -> None:
        compiled = event.data["dispatcher"]
        is_cached = isinstance(compiled, _Kernel) and compiled.stats.cache_path
        if is_cached and threading.get_ident() == self._thread:
            self._call()

    def on_end(self, event: Any) -> None:
        """numba requires both methods."""


def on_compiling(call: Callable[[], None]) -> AbstractContextManager[object]:
    """Within the block, `call` is called whenever this thread finds a kernel not yet cached."""
    return cast(
        AbstractContextManager[object], install_listener("numba:compile", _OnCompiling(call))
    )


def cache_setting() -> dict[str, str]:
    """The variable that gives another process the same cache, even if a program has moved ours."""
    return {"NUMBA_CACHE_DIR": str(_config.CACHE_DIR)}


def _imported_kernels(names: dict[str, Any]) -> Iterator[str]:
    """The names of the kernels that a module has imported, singly or with their own module."""
    for value in names.values():
        for own in list(vars(value).values()) if _is_our_module(value) else [value]:
            if isinstance(own, _Kernel) and own.py_func.__globals__ is not names:
                yield own.py_func.__qualname__


def _is_our_module(value: object) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("permway.")


def _uncached(function: _Function, **options: Any) -> _Function:
    """numba names the cache's files after the function, so the name gets a fingerprint of all that
    the machine code is made from. An imported kernel's name carries its own.
    """
    if _config.DISABLE_JIT:
        return function
    files = [*_SOURCES_OF_EVERY_KERNEL, Path(inspect.getfile(function))]
    names = function.__globals__
    function.__qualname__ += f"_{fingerprint(files, names, _imported_kernels(names))}"
    always = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    made = _Kernel(function, targetoptions=always | options, pipeline_class=_EntryCompiler)
    return cast(_Function, made)


def _cached(function: _Function, **options: Any) -> _Function:
    """Cache it where numba likes, or else in our spare folder, or else not at all."""
    made = _uncached(function, **options)
    if not isinstance(made, _Kernel):
        return made
    with suppress(RuntimeError):  # numba has found no folder that it can write to
        made.enable_caching()
        return made
    given = _config.CACHE_DIR
    if folder := spare_folder(given):
        _config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):
                made.enable_caching()
        finally:
            _config.CACHE_DIR = given  # the caller's own kernels are not ours to move
    return made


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


def part_kernel(function: _Function) -> _Function:
    """A lean kernel that only other kernels call. It is cached as a part of them."""
    return _uncached(function, _nrt=False, error_model="numpy")


def inline_part_kernel(function: _Function) -> _Function:
    """A `part_kernel` that is copied into its callers."""
    return _uncached(function, _nrt=False, error_model="numpy", forceinline=True)
