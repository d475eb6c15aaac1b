"""The one list of works: the planners' and the user's, less what is done or a renewal spares."""

from typing import Any

import numpy as np
import pandas as pd

from permway import catalog
from permway.jobs.whole.earlier import OWN, owed_tampings
from permway.jobs.whole.inputs import DEFECTS, GRINDING, RENEWAL, TAMPING
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.renewing import Renewals
from permway.jobs.whole.stretches import meetings, without
from permway.planners.grinding.results.works import SEVERE_SQUAT
from permway.planners.programme.problem.works import ids_in
from permway.planners.renewal.outputs import BOOKED
from permway.planners.renewal.results.works import FOLLOW_UP
from permway.railway import works

PART_MARK = "~"  # In an id, before the number of a further part of a work that was cut.
_PROMISED = ("pinned", "frozen")  # A tamping with one of these reasons stays.
_LIKELY = 0.5  # A yellow defect is left to a renewal only if it is less likely to turn red first.


def all_works(railway: Railway, renewals: Renewals, tamping_step: str) -> pd.DataFrame:
    """With the column `step`, which says whose each is."""
    parts = {
        RENEWAL: _of_renewal(railway, renewals),
        TAMPING: _of_tamping(railway.table(tamping_step, "works"), renewals),
        GRINDING: _of_grinding(railway, renewals),
        DEFECTS: _of_defects(railway, renewals),
    }
    columns = list(renewals.works.columns)
    found = [rows[columns].assign(step=step) for step, rows in parts.items()]
    if (own := railway.given("works")) is not None:
        ends = pd.concat([own[end].fillna(own["km"]) for end in ("from_km", "to_km")], axis=1)
        own = own.assign(from_km=ends.min(axis=1), to_km=ends.max(axis=1))
        own = own.drop(
            columns=["km", *own.filter(regex=r"^(from|to|position)_(?!km$|date$)|_as_written$")],
            errors="ignore",
        )
        own = own.rename(
            columns={name: f"own_{name}" for name in ("step", "reason", "material_cost")}
        )
        found.append(not_done(railway, own).assign(step=OWN))
    rows = pd.concat(found, ignore_index=True)
    rows = rows[~(rows["earliest"] > railway.nights[-1]) | (rows["step"] == OWN)]
    # Work that is due after the last night is still of this programme, if its planner put it here.
    return rows.assign(material_cost=rows["material_cost"].fillna(0)).reset_index(drop=True)


def _cut(rows: pd.DataFrame, met: pd.DataFrame) -> pd.DataFrame:
    """The works without these stretches. Hours and prices shrink with the length."""
    left = without(rows, met)
    whole_km = (rows["to_km"] - rows["from_km"])[left.index].to_numpy()
    share = np.divide(
        left["to_km"] - left["from_km"], whole_km, out=np.ones(len(left)), where=whole_km > 0
    )
    left = left.assign(
        **{
            name: left[name] * share
            for name in ("hours", "material_cost", "skip_cost")
            if name in left
        }
    )
    part = left.groupby(level=0).cumcount().to_numpy()
    old_ids = left["id"].tolist()
    ids = [
        f"{name}{PART_MARK}{number + 1}" if number else name
        for name, number in zip(old_ids, part, strict=True)
    ]
    parts: dict[str, list[str]] = {name: [] for name in rows["id"]}
    for name, own in zip(old_ids, ids, strict=True):
        parts[name].append(own)
    after = [
        "; ".join(own for name in ids_in(cell, parts) for own in parts.get(name, [name]))
        for cell in left["after"]
    ]
    return left.reset_index(drop=True).assign(
        id=pd.Series(ids, dtype="str"), after=pd.Series(after, dtype="str")
    )


def not_done(railway: Railway, rows: pd.DataFrame) -> pd.DataFrame:
    """For works that no reading shows to be done. The table done names them by their ids."""
    if railway.done is None:
        return rows
    return _cut(rows, _done_under_their_ids(rows, railway.done))


def _done_under_their_ids(rows: pd.DataFrame, done: pd.DataFrame) -> pd.DataFrame:
    """The `meetings` of works with the rows of `done` that have their id, or that of a part."""
    met = meetings(rows, done)
    done_ids = done["work"].str.partition(PART_MARK)[0] if len(done) else done["work"]
    found: pd.DataFrame = met[
        rows["id"][met["row"]].to_numpy() == done_ids[met["other"]].to_numpy()
    ]
    return found


def _renewed_in_their_year(rows: pd.DataFrame, done: pd.DataFrame) -> pd.DataFrame:
    """The `meetings` of planned renewals with those of an earlier plan that are done in that year.

    A site's id names its first kilometre, so it changes when a new budget moves that end. A pinned
    renewal is left out of this, since the user may want a second one on that track.
    """
    planned = rows[(rows["kind"] == works.RENEWAL) & (rows["reason"] != BOOKED)]
    met = meetings(planned, done[done["work"].str.startswith(f"{works.RENEWAL}:")])
    planned_year = rows["earliest"].dt.year[met["row"]].to_numpy()
    found: pd.DataFrame = met[planned_year == done["date"].dt.year[met["other"]].to_numpy()]
    return found


def _of_renewal(railway: Railway, renewals: Renewals) -> pd.DataFrame:
    rows, done = renewals.works, railway.done
    if done is None:
        return rows
    rows = _cut(
        rows, pd.concat([_done_under_their_ids(rows, done), _renewed_in_their_year(rows, done)])
    )
    follows = rows["id"].str.startswith(FOLLOW_UP)
    waits = follows & (rows["after"] != "")
    return pd.concat([rows[waits | ~follows], owed_tampings(railway, rows[waits])])


def _of_tamping(rows: pd.DataFrame, renewals: Renewals) -> pd.DataFrame:
    """Track that needs one tamping before its renewal is planned as if it were never renewed. So a
    further tamping there is left out, if the renewal is due within its dates.
    """
    new_ballast = renewals.relied_on[renewals.relied_on["ballast"]]
    met = meetings(rows[~rows["reason"].isin(_PROMISED)], new_ballast)
    due, own = new_ballast["latest"][met["other"]].to_numpy(), rows.loc[met["row"]]
    return _cut(rows, met[(own["earliest"].to_numpy() <= due) & (due <= own["latest"].to_numpy())])


def _of_grinding(railway: Railway, renewals: Renewals) -> pd.DataFrame:
    rows = railway.table(GRINDING, "works")
    is_squat = rows["reason"] == SEVERE_SQUAT
    model: Any = catalog.find(DEFECTS).settings
    repair_hours = model.read(
        {"preset": railway.settings.preset} | railway.settings.defects
    ).repair_hours
    rows = rows.assign(hours=rows["hours"].mask(is_squat, repair_hours))
    rows = _with_booked_nights(railway, rows)
    rows = pd.concat([rows[~is_squat], not_done(railway, rows[is_squat])], ignore_index=True)
    new_rail = renewals.relied_on[renewals.relied_on["rail"]]
    met = meetings(rows, new_rail)
    is_in_time = (
        new_rail["latest"][met["other"]].to_numpy() <= rows["latest"][met["row"]].to_numpy()
    )
    # Rail that is new already is left out here too. If the planner were told of it, the rest of
    # its section would move to another month.
    return _cut(rows, pd.concat([met[is_in_time], meetings(rows, railway.renewed_with("rail"))]))


def _with_booked_nights(railway: Railway, rows: pd.DataFrame) -> pd.DataFrame:
    """Grinding counts its months from the start, so a new start shifts them. A cluster may keep a
    booked night that is up to a month before its own.
    """
    if (visits := railway.earlier_visits) is None:
        return rows
    visits = visits[visits["work"].str.startswith(f"{works.GRINDING}:")]
    met = meetings(rows[rows["kind"] == works.GRINDING], visits)
    met = met.join(visits["date"], on="other").join(rows["earliest"], on="row")
    met = met[met["date"] >= railway.nights[0]]
    soonest = met["earliest"] - pd.DateOffset(months=1)
    booked = met[met["date"].between(soonest, met["earliest"])].groupby("row")["date"].min()
    return rows.assign(earliest=booked.reindex(rows.index).fillna(rows["earliest"]))


def worth_repairing(rows: pd.DataFrame) -> "pd.Series[bool]":
    """A yellow defect whose repair costs more than its risk is never one of the works."""
    return ~(rows["skip_cost"] <= rows["material_cost"])


def _of_defects(railway: Railway, renewals: Renewals) -> pd.DataFrame:
    rows = railway.table(DEFECTS, "works")
    if rows.empty:
        return rows
    settings = railway.summary(DEFECTS).settings
    p_red = rows["skip_cost"] / (settings["derailment_probability"] * settings["derailment_cost"])
    met = meetings(rows[rows["skip_cost"].notna()], renewals.relied_on)
    days = (renewals.relied_on["latest"] - railway.nights[0]).dt.days[met["other"]].to_numpy()
    is_safe = p_red[met["row"]].to_numpy() * days / max(settings["horizon_days"], 1) < _LIKELY
    return rows[worth_repairing(rows) & ~rows.index.isin(met["row"][is_safe])]
