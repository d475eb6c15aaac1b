"""Holds every row of the written tables to the row that the replay gives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import differs, locate, tell_rows
from permway.core.planner import Tables
from permway.errors import counted
from permway.planners.grinding import outputs
from permway.planners.grinding.check.past import Since
from permway.planners.grinding.check.replay import NEVER, Run
from permway.planners.grinding.inputs import ACTIONS, NONE, REPLACE
from permway.planners.grinding.problem import draws
from permway.railway.places import places

_ORDER = (
    "line",
    "track",
    "from_km",
    "km",
    "length_mm",
    "start_length_mm",
    "month",
    "start",
    "drawn",
)
_ORDER_DIGITS = 6  # A number is written with more, so this orders it as it was before.
_SAME_KM = 1e-6


def broken(run: Run, tables: Tables, may_pass: Flags) -> Iterator[str]:
    """`may_pass` are the sections whose last schedule the policy expects to pass the limit."""
    problem, settings = run.problem, run.problem.settings
    section, month = np.nonzero(run.actions)
    actions = _cells(run, section, month).assign(
        action=np.take(ACTIONS, run.actions[section, month])
    )
    later, is_replaced = month >= settings.months, run.actions[section, month] == REPLACE
    put_off = put_off_cells(run, tables["condition"])
    left_mm = run.uncovered_mm + run.before_mm * put_off
    prices = np.array([0, settings.grind_cost, settings.replace_cost], float)
    true = {
        "actions": actions.assign(spent=prices[run.actions[section, month]])[~later],
        "outlook": actions.assign(fixed=month < settings.months + settings.lead_months)[later],
        "replacements": actions.drop(columns="action").assign(outlook=later)[is_replaced],
        "condition": _condition(run, put_off),
        "severe": _severe(run),
        "exceptions": _exceptions(run, left_mm, may_pass),
        "new_squats": draws.new_squats(problem.sections, settings).drop(columns="section"),
        "disruption": problem.closure_costs(),
    }
    for name, rows in true.items():
        yield from _compared(name, tables[name], rows)
    yield from _since_the_reading(run, tables.get("squats_at_start"))
    yield from _reasons(run, tables["exceptions"], left_mm)
    if others := settings.other_policies:
        named = list(tables["policies"]["policy"]) if "policies" in tables else []
        if named[:1] != [settings.policy] or sorted(named[1:]) != sorted(others):
            yield "policies.csv does not have the plan's own policy, and then each other once."


def _since_the_reading(run: Run, written: pd.DataFrame | None) -> Iterator[str]:
    if run.problem.past and written is not None:
        since = Since(run.problem, run.problem.past)
        yield from _compared("squats_at_start", written, since.squats)
        yield from since.broken()
    elif run.problem.past:
        yield "squats_at_start.csv is missing."
    elif written is not None:
        yield "squats_at_start.csv is there, but the squats are taken as they were measured."


def put_off_cells(run: Run, condition: pd.DataFrame) -> Flags:
    """Where [section, month] a grinding is said to be put off, and can have been."""
    settings, rows = run.problem.settings, condition[condition["put_off_mm"] > 0]
    section, month = locate(run.problem.sections, rows), rows["month"].to_numpy(int)
    own = (section >= 0) & (settings.lead_months <= month) & (month < settings.months)
    found = np.zeros(run.condition_mm.shape, bool)
    found[section[own], month[own]] = True
    return np.asarray(found & (run.actions[:, : settings.months] == NONE))


def _compared(name: str, written: pd.DataFrame, true: pd.DataFrame) -> Iterator[str]:
    """The rows may come in any order."""
    if len(written) != len(true):
        yield f"{name}.csv has {counted(len(written), 'row')}, but the replay gives {len(true):,}."
        return
    key = [column for column in _ORDER if column in true]
    written, true = _in_order(written, key), _in_order(true, key)
    wrong = {
        f"has the wrong {column}": pd.Series(_differ(written[column], true[column]), written.index)
        for column in true
    }
    yield from tell_rows(name, wrong)


def _in_order(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    values = rows[key].reset_index(drop=True)
    rounded = values.round(dict.fromkeys(values.select_dtypes(float), _ORDER_DIGITS))
    return rows.take(rounded.sort_values(key, kind="stable").index.to_numpy())


def _differ(written: "pd.Series[float]", true: "pd.Series[float]") -> Flags:
    if true.dtype.kind != "f":
        return np.asarray(written.to_numpy() != true.to_numpy())
    own, right = written.to_numpy(float), true.to_numpy()
    if str(true.name).endswith("km"):
        return np.asarray(~(abs(own - right) <= _SAME_KM))
    return np.asarray(differs(own, right) & ~(np.isnan(own) & np.isnan(right)))


def _cells(run: Run, section: Ints, month: Ints) -> pd.DataFrame:
    dates = run.problem.timeline.dates.take(month)
    return places(run.problem.sections, [], section).assign(month=month, date=dates)


def _condition(run: Run, put_off: Flags) -> pd.DataFrame:
    section, month = np.indices(run.condition_mm.shape).reshape(2, -1)
    return _cells(run, section, month).assign(
        condition_mm=run.condition_mm.ravel(),
        longest_squat_mm=run.longest_mm.ravel(),
        squats=run.squat_counts.ravel(),
        grinds=run.grinds[section, month],
        uncovered_mm=run.uncovered_mm.ravel(),
        put_off_mm=(run.before_mm * put_off).ravel(),
    )


def _severe(run: Run) -> pd.DataFrame:
    own = run.severe_month < NEVER
    return run.squats.loc[own, ["line", "track", "km", "length_mm"]].assign(
        month=run.severe_month[own],
        date=run.problem.timeline.dates.take(run.severe_month[own]),
        longest_mm=run.peak_mm[own],
        drawn=run.squats.loc[own, "month"] >= 0,
    )


def _exceptions(run: Run, left_mm: Floats, may_pass: Flags) -> pd.DataFrame:
    """Each month that ends over a limit, and the first that may in the last horizon."""
    settings, last = run.problem.settings, run.problem.settings.months - 1
    over = settings.is_over(run.condition_mm) | (run.grinds[:, : last + 1] > settings.max_grinds)
    at_risk = settings.at_risk(np.maximum.accumulate(run.ahead_mm, axis=2))
    unsafe = np.flatnonzero((may_pass | ((left_mm[:, last] > 0) & at_risk[:, 0])) & ~over[:, last])
    ahead = at_risk[unsafe].argmax(axis=1)
    passed = _cells(run, *np.nonzero(over)).assign(condition_mm=run.condition_mm[over])
    foreseen = _cells(run, unsafe, last + ahead)
    foreseen = foreseen.assign(condition_mm=run.ahead_mm.max(axis=0)[unsafe, ahead])
    return pd.concat([passed.assign(expected=False), foreseen.assign(expected=True)])


def _reasons(run: Run, rows: pd.DataFrame, left_mm: Floats) -> Iterator[str]:
    """Each reason must fit its row. That no allowed action helps can only be disproved."""
    problem, settings = run.problem, run.problem.settings
    cell = locate(problem.sections, rows), rows["month"].to_numpy(int).clip(0, settings.months - 1)
    is_expected = rows["expected"].to_numpy(bool)
    is_worn = ~is_expected & ~settings.is_over(run.condition_mm[cell])
    is_left = left_mm[cell] > 0
    may_always_replace = (
        settings.max_sections is None
        and (settings.lead_months, settings.min_interval_months) == (0, 1)
        and settings.acting_months == settings.horizon_months
    )
    renewal = problem.predicted.slope[REPLACE], problem.predicted.offset_mm[REPLACE]
    is_avoidable = may_always_replace and not np.any(renewal)
    searches = settings.policy in ("chance", "nominal") and settings.method == "auto"
    fitting = {
        outputs.WORN: is_worn,
        outputs.UNAVOIDABLE: ~is_worn & (searches and not is_avoidable),
        outputs.UNCOVERED: ~is_worn & is_left,
        outputs.NOT_FOUND: ~is_worn & ~is_left & settings.decides_each_month,
        outputs.UNFORESEEN: ~is_worn & ~is_left & ~is_expected,
    }
    fits = np.any([(rows["reason"] == text) & own for text, own in fitting.items()], axis=0)
    return tell_rows("exceptions", {"has a reason that does not fit": pd.Series(~fits, rows.index)})
