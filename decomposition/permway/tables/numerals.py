"""Writes a whole column of numbers, with the very characters that Python would give each one.

Arrow writes the shortest digits that mean a number, several times as fast as Python formats it.
Python is left the few numbers on which the two could differ.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from permway.arrays import Flags, Floats

_LEAST_PLAIN, _MOST_PLAIN = 1e-4, 1e10  # Between these, neither of the two writes an exponent.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # These are exact.
_HALF = 0.5


def with_figures(numbers: Floats, figures: int) -> pa.Array:
    """As the format `.12g` does for 12 significant figures. There may be from 10 to 15."""
    is_plain = _is_plain(numbers)
    sizes = np.where(is_plain, np.abs(numbers), 1.0)
    scale = _POWERS_OF_TEN[figures - 1 - np.floor(np.log10(sizes)).astype(np.int64)]
    scaled = sizes * scale
    digits = np.rint(scaled)
    # The product is rounded, so one that is next to a half might have gone the other way.
    is_plain &= np.abs(scaled - digits) < _HALF - np.spacing(scaled)
    is_plain &= (scaled >= _POWERS_OF_TEN[figures - 1]) & (digits < _POWERS_OF_TEN[figures])
    rounded = np.copysign(digits / scale, numbers)
    return _texts(numbers, rounded, is_plain, f"{{:.{figures}g}}".format)


def exactly(numbers: Floats) -> pa.Array:
    """With all the figures that they have, and no decimal point in a whole number."""
    return _texts(numbers, numbers, _is_plain(numbers), lambda own: repr(own).removesuffix(".0"))


def _is_plain(numbers: Floats) -> Flags:
    return (np.abs(numbers) >= _LEAST_PLAIN) & (np.abs(numbers) < _MOST_PLAIN)


def _texts(
    numbers: Floats, rounded: Floats, is_plain: Flags, by_python: Callable[[float], str]
) -> pa.Array:
    texts = pa.array(rounded).cast(pa.large_string())
    others = pa.array(map(by_python, numbers[~is_plain].tolist()), pa.large_string())
    return pc.replace_with_mask(texts, pa.array(~is_plain), others)
