"""Loading on first use, so that help loads no solver and a small plan only what it needs."""

import pkgutil
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

# Two threads that first import SciPy or Pyomo together can each see the other's half.
_IMPORTING = threading.RLock()


def resolve(name: str) -> Any:
    """Import and return "package.module", or the name in "package.module:name"."""
    with _IMPORTING:
        return pkgutil.resolve_name(name)


def deferred(name: str) -> Callable[..., Any]:
    """The function "module:name", imported when first called."""
    return partial(_call, name)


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
