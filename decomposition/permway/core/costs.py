"""What a cost is, in words, so that nobody takes it for something else."""

from collections.abc import Iterable

from permway.core.settings import Settings
from permway.errors import listing

IN_MONEY = "in the currency of the prices"


def cost_meaning(
    what: str, span: str, *, discount_rate: float = 0.0, placeholders: Iterable[str] = ()
) -> str:
    """For `Plan.cost_meaning`. `what` is the sum with its unit, and `span` the time that it covers.

    `placeholders` names the prices that are still permway's own, and count in this cost.
    """
    rate = f"discounted at {100 * discount_rate:g} % a year" if discount_rate else "not discounted"
    meaning = f"The cost is {what}, {span}, {rate}."
    if names := list(placeholders):
        meaning += f" Default prices are placeholders, not your railway's: {listing(names)}."
    return meaning


def at_default(settings: Settings, *prices: str) -> list[str]:
    """Those of these settings that have their default value, unless that is 0."""
    fields = type(settings).model_fields
    return [name for name in prices if getattr(settings, name) == fields[name].default != 0]
