"""What the programme leaves undone, what it avoids, and what it changes."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from permway.errors import counted
from permway.jobs.whole import outputs
from permway.jobs.whole.earlier import OWN, previous_visits
from permway.jobs.whole.inputs import DEFECTS, GRINDING, PROGRAMME, RENEWAL, TAMPING
from permway.jobs.whole.planning import SEPARATE_TAMPING
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.stretches import PLACE, ascending, meetings, without
from permway.jobs.whole.works import PART_MARK, not_done, worth_repairing
from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.railway import works
from permway.tables.schema import Table

OVER_THE_LIMIT, NOT_PLACED, LATE = "over the limit", "not placed", "late"
_TYPES = {"text": "str", "date": "M8[s]"}


def _as_table(table: Table, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    types = {column.name: _TYPES.get(column.kind, "float") for column in table.columns}
    each = [part.reindex(columns=list(types)).astype(types) for part in (pd.DataFrame(), *parts)]
    rows = pd.concat(each, ignore_index=True)
    return rows.fillna({name: "" for name, kind in types.items() if kind == "str"})


def exceptions(railway: Railway, over: pd.DataFrame) -> pd.DataFrame:
    """exceptions.csv. `over` has the readings that pass their limit, from `condition.passes`."""
    return _as_table(outputs.EXCEPTIONS, _exceptions(railway, over))


def _exceptions(railway: Railway, over: pd.DataFrame) -> Iterator[pd.DataFrame]:
    start, given = railway.nights[0], railway.works_of(PROGRAMME).set_index("id")
    details = [_how_far_over(own) for own in over.to_dict("records")]
    yield over.assign(
        step=TAMPING,
        what=OVER_THE_LIMIT,
        date=start + pd.to_timedelta(over["night"], "D"),
        detail=details,
    )
    lacking = railway.table(PROGRAMME, "exceptions").join(given[["latest", "reason"]], on="work")
    detail = (
        lacking["kind"]
        + " ("
        + lacking["reason"].replace("", "your own")
        + "): "
        + lacking["cause"]
        + ". "
        + lacking["remedy"]
    )
    yield lacking.assign(step=PROGRAMME, what=NOT_PLACED, date=lacking["latest"], detail=detail)
    # A late tamping matters only if a limit is passed, which the replay has found.
    placed = railway.table(PROGRAMME, "works")[["id", "days_late"]].join(given, on="id")
    late = placed[(placed["days_late"] > 0) & ~placed["step"].isin([TAMPING, OWN])]
    days = late["days_late"].map(lambda count: counted(count, "day")).astype("str")
    yield late.assign(
        what=LATE,
        work=late["id"],
        date=late["latest"],
        detail=late["kind"] + " (" + late["reason"] + ") is " + days + " late.",
    )
    yield from _of_the_planners(railway)


def _how_far_over(row: Mapping[Hashable, Any]) -> str:
    return (
        f"{row['parameter'] or 'It'} reaches {row['highest_mm']:.3f} mm against a limit of "
        f"{row['limit_mm']:g}, and is over for {counted(int(row['days']), 'day')}."
    )


def _of_the_planners(railway: Railway) -> Iterator[pd.DataFrame]:
    """What no date in the programme can mend."""
    defects = railway.table(DEFECTS, "exceptions")
    old = defects[~defects["reason"].isin([PAST, OUT_OF_REACH, CROWDED_OUT])]
    yield old.assign(
        step=DEFECTS,
        what="red defect not seen since",
        from_km=old["km"],
        to_km=old["km"],
        detail=old["reason"],
    )
    ground = railway.table(GRINDING, "exceptions")
    ground = ground[ground["date"] <= railway.nights[-1]].drop_duplicates([*PLACE, "reason"])
    yield ground.assign(step=GRINDING, what="squats", detail=ground["reason"])
    put_off = railway.table(RENEWAL, "deferred")
    put_off = put_off[put_off["year_without_budget"].isin(railway.years)]
    has_budget = f"{RENEWAL}.budgets" in railway.tables or "budget" in railway.settings.renewal
    lacking = "the budget has no room" if has_budget else "the machines cannot renew so much"
    yield put_off.assign(
        step=RENEWAL,
        what="renewal put off",
        detail=[
            f"It would best be renewed in {best:.0f}, but {lacking}. That costs {extra:,.0f} more."
            for best, extra in put_off[["year_without_budget", "extra_cost"]].to_numpy()
        ],
    )
    worn = railway.table(RENEWAL, "exceptions")
    worn = worn[worn["due_year"] <= railway.nights[-1].year]
    yield worn.assign(
        step=RENEWAL, what="past its service life", detail=worn["component"] + ": " + worn["reason"]
    )


def avoided(railway: Railway) -> pd.DataFrame:
    """avoided.csv: the work that a planner wanted, and that a renewal has made needless."""
    given = railway.works_of(PROGRAMME)
    renewals = given[(given["step"] == RENEWAL) & (given["kind"] == works.RENEWAL)]
    placed = railway.table(PROGRAMME, "works").set_index("id")
    renewed_on = placed["last_date"].where(placed["status"] == "placed")
    defects = railway.table(DEFECTS, "works")
    parts = [_spared_tampings(railway)]
    for step, rows in (
        (GRINDING, railway.table(GRINDING, "works")),
        (DEFECTS, defects[worth_repairing(defects)]),
    ):
        met = meetings(rows, given)
        ids = given["id"].map(lambda name: name.partition(PART_MARK)[0])
        left = without(rows, met[rows["id"][met["row"]].to_numpy() == ids[met["other"]].to_numpy()])
        left = not_done(railway, left.reset_index(drop=True))
        parts.append(left.assign(step=step, date=left["latest"]))
    rows = _as_table(outputs.AVOIDED, parts)
    met = meetings(rows, renewals).drop_duplicates("row")
    ids = renewals["id"][met["other"]]
    found = rows.loc[met["row"]].assign(
        renewal=ids.to_numpy(), renewed_on=renewed_on.reindex(ids).to_numpy()
    )
    return _as_table(outputs.AVOIDED, [found.sort_index()])


def _spared_tampings(railway: Railway) -> pd.DataFrame:
    """The tampings that the baseline has on the segments which the plan leaves to a renewal."""
    rows = railway.table(SEPARATE_TAMPING, "tampings").assign(step=TAMPING, kind=works.TAMPING)
    if not railway.has(TAMPING):
        return rows
    planned = ascending(railway.input_of(TAMPING, "segments"))
    return rows[~rows.index.isin(meetings(rows, planned)["row"])]


def changes(railway: Railway) -> pd.DataFrame:
    """changes.csv: the visits that are moved, dropped or added since the previous programme."""
    given = railway.works_of(PROGRAMME)
    if (before := previous_visits(railway, given)) is None:
        return _as_table(outputs.CHANGES, [])
    moved = railway.table(PROGRAMME, "changes").join(given.set_index("id")["kind"], on="work")
    visits = railway.table(PROGRAMME, "visits")[["work", "kind", *PLACE, "date", "machine"]]
    met = meetings(visits, before)
    kept = met["row"][
        visits["work"][met["row"]].to_numpy() == before["work"][met["other"]].to_numpy()
    ]
    gone = before[before["work"] == ""].rename(
        columns={"date": "previous_date", "machine": "previous_machine"}
    )
    parts = [
        moved.assign(change=moved["date"].isna().map({True: "dropped", False: "moved"})),
        gone.assign(change="dropped", work=gone["previous_work"]),
        visits[~visits.index.isin(kept)].assign(change="added"),
    ]
    return _as_table(outputs.CHANGES, parts)
