"""A result in words, as the report, the workbook and the command line put it."""

import datetime
import json
import math
from typing import TYPE_CHECKING

from permway.errors import counted
from permway.optimize.gap import relative_gap

if TYPE_CHECKING:  # `permway --help` imports this file, and should not wait for pydantic
    from permway.core.summary import Summary

_CENT = 0.01
# A gap is a share of the plan's cost. From here on that understates how much dearer than the best
# the plan may be, so the headline gives the bound itself too.
_WIDE_GAP = 0.05
_USELESS_GAP = 0.5  # Beyond it, the plan may cost more than twice the best.
_TIE = "the same as"
STATUSES = {
    "optimal": "Proven best",
    "feasible": "Keeps every rule",
    "partial": "Some places cannot meet a rule",
    "infeasible": "Cannot keep the rules",
}


def money(cost: float) -> str:
    if 0 < abs(cost) < _CENT:
        return f"{cost:.2g}"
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
    if gap > _USELESS_GAP:
        return "not proven to be near the best"
    return (
        f"proven within {math.ceil(gap * 1e4) / 1e4:.2%} of the best"
        if gap
        else "proven to be the best"
    )


def _quoted(baseline: str) -> str:
    return f"\u201c{baseline.replace('_', ' ')}\u201d"


def _difference(cost: float, other: float) -> str:
    share = f" ({abs(other - cost) / other:.1%})" if other else ""
    return f"{money(abs(other - cost))}{share}"


def against(summary: "Summary", name: str) -> str:
    """How the plan stands to one baseline. Only one of them is called a saving."""
    cost, other = summary.cost, summary.baselines[name]
    if name in summary.baselines_cut_off:
        return "cannot be compared: the time limit or a stop cut that one off"
    if cost is None or other is None:
        return "cannot be compared: that one breaks a rule"
    if summary.status == "infeasible":
        return "cannot be compared: this plan breaks a rule"
    if relative_gap(cost, other):
        return f"is {_difference(cost, other)} dearer"
    if not relative_gap(other, cost):
        return "costs the same"
    if name == summary.saving_against:
        return f"saves {_difference(cost, other)}"
    return "is cheaper than that one, but no saving is claimed"


def _comparison(summary: "Summary", cost: float) -> str:
    """A cheaper baseline is named before any saving."""
    known = {name: other for name, other in summary.baselines.items() if other is not None}
    cheapest = min(known, key=known.__getitem__, default=None)
    if cheapest and relative_gap(cost, known[cheapest]):
        return f"{against(summary, cheapest)} than {_quoted(cheapest)}"
    if not (name := summary.saving_against):
        return ""
    if not relative_gap(known[name], cost):
        return f"{_TIE} the simple rule {_quoted(name)}"
    return f"{against(summary, name)} against the simple rule {_quoted(name)}"


def answer(summary: "Summary") -> str:
    """The cost, the saving against the best simple rule, and how close to the best it is proven."""
    if summary.cost is None:
        return summary.message
    currency = f" {summary.settings.get('currency', '')}".rstrip()
    cost = money(summary.cost) + currency
    comparison = _comparison(summary, summary.cost)
    if summary.status == "infeasible":
        return f"No plan was found that keeps every rule. This one costs {cost}."
    costs = f"The plan costs {cost}"
    if "end_debt" in summary.figures:  # The cost alone would read as a budget that is passed.
        spends = f"The plan spends {money(summary.figures['spent'])}{currency}"
        if deferred := summary.figures.get("deferred"):
            spends += f", and puts off the work of {counted(deferred, 'segment')}"
        costs = f"{spends}. With what the track owes at the end it costs {cost}"
    parts = list(filter(None, [costs, comparison]))
    if summary.gap is None:
        joint = ", " if comparison.startswith(_TIE) else ", and "
        text = f"{joint.join(parts)}. No bound is proven."
    else:
        # The bound of a partial plan holds only for plans that are let off the same rules.
        terms = ", given its exceptions" if summary.status == "partial" else ""
        text = f"{', '.join(parts)}, and is {proof(summary.gap)}{terms}."
        if summary.gap > _WIDE_GAP and summary.bound is not None:
            text += f" The best may cost as little as {money(summary.bound)}."
    if summary.baselines and not comparison:
        text += " No saving is claimed: no sensible simple rule could be compared on equal terms."
    return text
