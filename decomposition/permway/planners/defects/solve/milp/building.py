"""Adds rules to a model with an eye on the clock, since a large one takes seconds to build."""

from collections.abc import Iterable
from typing import Any

from permway.execution.clock import Clock
from permway.optimize.highs import Model


class OutOfTimeError(Exception):
    """The clock expired before the model was whole."""


def look_at(clock: Clock | None) -> None:
    if clock and clock.expired():
        raise OutOfTimeError


def add_rules(model: Model, rules: Iterable[Any], clock: Clock | None) -> None:
    for rule in rules:
        look_at(clock)
        model.rules.add(rule)
