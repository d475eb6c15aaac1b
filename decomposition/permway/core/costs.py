"""What a cost is, in words, so that nobody takes it for something else."""

from collections.abc import Iterable

from permway.core.presets import PlanSettings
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
    return [name for name in prices if getattr(settings, name) == settings.default_of(name) != 0]


def in_money(settings: PlanSettings) -> str:
    return f"in {settings.currency}" if settings.currency else IN_MONEY


def illustrative(settings: PlanSettings, placeholders: Iterable[str]) -> list[str]:
    """The warning of a plan for real track that rests on prices of our own."""
    prices = [f"{name}={getattr(settings, name):g}" for name in placeholders]
    if settings.preset != "railway" or not prices:
        return []
    return [
        f"These prices are illustrative, and not your railway's: {listing(prices, len(prices))}. "
        "Give your own before you spend money on this plan."
    ]
