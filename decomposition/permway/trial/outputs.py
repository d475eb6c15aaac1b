"""The tables of a trial's result, with every column in the order that it is written."""

from dataclasses import replace
from typing import Any

from permway.railway.stretches import STRETCH
from permway.tables.schema import COUNT, MONEY, SHARE, Column, Kind, Table, informative, replayed
from permway.tables.schema import result_table as _result_table


def _table(name: str, description: str, *columns: Column) -> Table:
    return replace(_result_table(name, description, *columns), is_in_first_release=False)


def _column(name: str, kind: Kind, unit: str, meaning: str, **rules: Any) -> Column:
    return replayed(name, kind, unit, meaning, is_in_first_release=False, **rules)


def _saving(name: str, meaning: str) -> Column:
    return _column(name, "number", SHARE, meaning, may_be_blank=True)


_DRAW = _column("draw", "whole", "draw number", "Which hidden truth. The first is 1.")
_POLICY = _column("policy", "text", "", "plan for the planner, or the name of a simple rule.")
_SPENT = _column("spent", "number", MONEY, "On tampings, occasions and runs, discounted.")
_OVER = _column(
    "over_limit", "number", "segment-steps", "How often a segment truly ends a step over its limit."
)
_OVER_SHARE = _column("over_limit_share", "number", SHARE, "over_limit, of all segment-steps.")
_POSSESSIONS = _column("possessions", "number", COUNT, "Lines and steps with any tamping.")
_TAMPED_KM = _column("tamped_km", "number", "km", "The length tamped.")
_END_MM = _column("end_mm", "number", "mm", "The true condition at the end, as a mean by length.")
_COST = _column("cost", "number", MONEY, "spent plus debt.")
_DEBT = _column(
    "debt", "number", MONEY, "The share of its tamping cycle that the track has used at the end."
)
_KEPT_SHARE = informative(
    "kept_share", "number", SHARE, "Of the tampings planned before, those that kept their date."
)
_LACKING_KM = _column("lacking_km", "number", "km", "The length tamped beyond the capacity.")

POLICIES = _table(
    "policies",
    "The plan and each simple rule, as means over the draws.",
    _POLICY,
    _COST,
    _saving("saving", "The share of this rule's cost that the plan saves."),
    _saving("saving_low", "The lower end of its 95 % interval. One draw gives none."),
    _saving("saving_high", "The upper end."),
    _SPENT,
    _POSSESSIONS,
    _TAMPED_KM,
    _OVER,
    _OVER_SHARE,
    _END_MM,
    _KEPT_SHARE,
    _DEBT,
    _LACKING_KM,
    _saving("spent_saving", "The saving in spent alone, which running the track down raises."),
    _saving("least_saving", "The saving in the draw where it is least."),
    _saving("most_saving", "The saving in the draw where it is most."),
)
DRAWS = _table(
    "draws",
    "Each policy in each draw.",
    _DRAW,
    _POLICY,
    _COST,
    _saving("saving", "The share of this rule's cost that the plan saves."),
    _SPENT,
    _DEBT,
    _POSSESSIONS,
    _TAMPED_KM,
    _OVER,
    _OVER_SHARE,
    _END_MM,
    _KEPT_SHARE,
    _LACKING_KM,
    _column("most_in_a_year", "number", MONEY, "The most spent in a year, not discounted."),
    _column("worst_excess_mm", "number", "mm", "The most by which a segment passed its limit."),
)
PLANS = _table(
    "plans",
    "Each plan, what it changed, and what happened until the next.",
    _DRAW,
    _POLICY,
    _column("date", "date", "", "The day on which the plan was made."),
    _SPENT,
    _POSSESSIONS,
    _TAMPED_KM,
    _OVER,
    _END_MM,
    informative("planned_before", "whole", COUNT, "Tampings that the plan before had yet to do."),
    informative("kept", "whole", COUNT, "Those of them that keep their date."),
    informative("added", "whole", COUNT, "Other tampings within the time of the plan before."),
)
TAMPINGS = _table(
    "tampings",
    "Each tamping that was carried out.",
    _DRAW,
    _POLICY,
    *STRETCH,
    _column("date", "date", "", "The first day of its step."),
)
OUTPUTS = (POLICIES, DRAWS, PLANS, TAMPINGS)
