"""Loading on first use, so that help loads no solver and a small plan only what it needs."""

import ast
import pkgutil
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

# Two threads that first import SciPy or Pyomo together can each see the other's half.
_IMPORTING = threading.RLock()

Value = TypeVar("Value")


def resolve(name: str) -> Any:
    """Import and return "package.module", or the name in "package.module:name"."""
    with _IMPORTING:
        return pkgutil.resolve_name(name)


def deferred(name: str) -> Callable[..., Any]:
    """The function "module:name", imported when first called."""
    return partial(_call, name)


def deferred_imports(file: str) -> dict[str, Callable[..., Any]]:
    """The functions that a module imports under `if TYPE_CHECKING:`, each of them deferred.

    So they are named once, and those that run are those that the type checker has seen.
    """
    (block,) = (
        node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.If)
    )
    imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
    return {
        own.name: deferred(f"{node.module}:{own.name}") for node in imports for own in node.names
    }


def _call(name: str, *arguments: Any) -> Any:
    return resolve(name)(*arguments)


class Module:
    """Stands for a module, which is imported when one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools such as pickle and doctest probe for such names.
            raise AttributeError(name)
        setattr(self, name, found := resolve(f"{self._name}:{name}"))
        return found


class Attribute(Generic[Value]):
    """As `functools.cached_property`, for long work.

    In Python 3.11 that has one lock for all instances, so one job would wait for another's.
    """

    def __init__(self, work_out: Callable[[Any], Value]) -> None:
        self._work_out, self.__doc__ = work_out, work_out.__doc__

    def __get__(self, instance: object, _: type | None = None) -> Value:
        if instance is None:
            raise AttributeError(self._work_out.__name__)
        value = vars(instance)[self._work_out.__name__] = self._work_out(instance)
        return value
