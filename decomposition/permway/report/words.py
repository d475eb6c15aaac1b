"""A result in words, as the report, the workbook and the command line put it."""

import datetime
import json
import math
from collections.abc import Container
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `permway --help` imports this file, and should not wait for pydantic
    from permway.core.summary import Summary

STATUSES = {
    "optimal": "Proven best",
    "feasible": "Keeps every rule",
    "partial": "Some places cannot meet a rule",
    "infeasible": "Cannot keep the rules",
}


def money(cost: float) -> str:
    return f"{cost:,.0f}" if abs(cost) >= 1000 else f"{cost:.2f}".removesuffix(".00")


def value(given: object) -> str:
    match given:
        case None:
            return ""
        case bool():
            return "yes" if given else "no"
        case float() if math.isnan(given):
            return ""
        case float() if abs(given) >= 1e4:
            return f"{given:,.0f}"
        case float():
            return f"{round(given, 3):.7g}" if abs(given) >= 0.1 else f"{given:.4g}"
        case datetime.datetime() if given == given:  # not NaT
            return f"{given:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
        case list() | dict():
            return json.dumps(given, ensure_ascii=False)
    return str(given) if isinstance(given, str | int) or str(given) not in ("NaT", "<NA>") else ""


def proof(gap: float | None) -> str:
    if gap is None:
        return "no bound is proven"
    return (
        f"proven within {math.ceil(gap * 1e4) / 1e4:.2%} of the best"
        if gap
        else "proven to be the best"
    )


def saving(cost: float, simple: float) -> str:
    share = f" ({abs(simple - cost) / simple:.1%})" if simple else ""
    return (
        f"saves {money(simple - cost)}{share}"
        if cost <= simple + 1e-9
        else f"is {money(cost - simple)}{share} dearer"
    )


def answer(summary: "Summary", simple_rules: Container[str]) -> str:
    """The cost, the saving against the best simple rule, and how close to the best it is proven."""
    cost = summary.cost
    rules = {name: own for name, own in summary.baselines.items() if name in simple_rules}
    if cost is None:
        return summary.message
    if summary.status == "infeasible":
        return f"No plan was found that keeps every rule. The least bad one costs {money(cost)}."
    parts = [f"The plan costs {money(cost)}"]
    if sound := {name: simple for name, simple in rules.items() if simple is not None}:
        name = min(sound, key=lambda name: sound[name])
        parts.append(
            f"{saving(cost, sound[name])} {'against' if cost <= sound[name] + 1e-9 else 'than'} "
            "the simple rule "
            f"\u201c{name.replace('_', ' ')}\u201d"
        )
    elif rules:
        parts[0] += ", where the simple rules break a rule"
    if summary.gap is None:
        return f"{', and '.join(parts)}. No bound is proven."
    return f"{', '.join(parts)}, and is {proof(summary.gap)}."
