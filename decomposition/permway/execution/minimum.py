"""The lower of two numbers, in a form that lets a kernel take several minima at a time.

numba makes `min` a comparison and a choice, and LLVM does not vectorise a loop that keeps its least
value in that way. It does vectorise one that calls its own `minnum`.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, float64

_NO_NAN_OR_SIGNED_ZERO = ("nnan", "nsz")


def _lower(_typing_context: Any, _first: Any, _second: Any) -> tuple[Any, Any]:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        number = arguments[0].type
        both = ir.FunctionType(number, [number, number])
        minnum = builder.module.declare_intrinsic("llvm.minnum", [number], both)
        return builder.call(minnum, arguments, fastmath=_NO_NAN_OR_SIGNED_ZERO)

    return float64(float64, float64), generate


# Only a kernel can call it, and neither number may be NaN.
lower = cast(Callable[[float, float], float], cast(Any, extending).intrinsic(_lower))
