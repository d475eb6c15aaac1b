"""Stretches of track as an array [stretch, end] of metres, ascending and apart."""

import numpy as np

from permway.arrays import Flags, Floats, Ints

NONE = np.zeros((0, 2))


def bounds(flags: Flags) -> tuple[Ints, Ints]:
    """The first and the last place of each unbroken series of set flags."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2] - 1


def merged(spans: Floats, within_m: float = 0.0) -> Floats:
    """Any stretches, with those that lie this close together made one."""
    if not len(spans):
        return NONE
    low, high = spans[np.argsort(spans[:, 0], kind="stable")].T
    reached = np.maximum.accumulate(high)
    is_new = np.r_[True, low[1:] > reached[:-1] + within_m]
    return np.column_stack([low[is_new], reached[np.r_[is_new[1:], True]]])


def around(at_m: Floats, within_m: float) -> Floats:
    """The stretches that these points make."""
    return merged(np.column_stack([at_m, at_m]), within_m)


def holds(spans: Floats, at_m: Floats) -> Flags:
    """Which of the points lie in a stretch, or on its end."""
    return np.asarray(spans[:, 0].searchsorted(at_m, "right") > spans[:, 1].searchsorted(at_m))


def meet(spans: Floats, others: Floats) -> Flags:
    """Which of the `others` share some length with a stretch."""
    begun = spans[:, 0].searchsorted(others[:, 1])
    return np.asarray(begun > spans[:, 1].searchsorted(others[:, 0], "right"))


def without(spans: Floats, others: Floats) -> Floats:
    ends = np.unique(np.r_[spans.ravel(), others.ravel()])
    pieces = np.column_stack([ends[:-1], ends[1:]])
    middles = pieces.mean(axis=1)
    return merged(pieces[holds(spans, middles) & ~holds(others, middles)])
