"""What a new plan takes over from the last programme, and from the work that has been done."""

import numpy as np
import pandas as pd

from permway.jobs.whole.inputs import DONE, PREVIOUS, TAMPING
from permway.jobs.whole.railway import LATE_COST_PER_DAY, Railway
from permway.jobs.whole.renewing import SETTLING_DAYS
from permway.jobs.whole.stretches import PLACE, ascending, joined, meetings, without
from permway.planners.programme.problem.fleet import kind_key
from permway.planners.renewal.results.works import FOLLOW_UP, FOLLOW_UP_DAYS
from permway.railway import works
from permway.tables.sources import Source
from permway.tables.writer import to_csv

OWN = "own"  # The `step` of a work from the user's table.
_PLANNED_KINDS = (
    works.TAMPING,
    works.GRINDING,
    works.RENEWAL,
    works.REPAIR,
    works.RAIL_REPLACEMENT,
)


def previous_visits(railway: Railway, rows: pd.DataFrame) -> pd.DataFrame | None:
    """The earlier programme's visits from the start on, with `work` as the new plan names it.

    `rows` are the new plan's works. A visit goes to the work of its kind on its track whose dates
    are nearest. A tie goes to the work with its id, and then to the one that covers most of it. Its
    `work` is blank if there is none, and `previous_work` has its old id.
    """
    if (visits := railway.earlier_visits) is None:
        return None
    visits = visits[visits["date"] >= railway.nights[0]]
    met = meetings(visits[PLACE], rows[PLACE])
    old, new = (
        visits.loc[met["row"]].set_axis(met.index),
        rows.loc[met["other"]].set_axis(met.index),
    )
    early, late = (new["earliest"] - old["date"]).dt.days, (old["date"] - new["latest"]).dt.days
    met = met.assign(
        days=np.fmax(early, late).fillna(0).clip(lower=0),
        is_another=_renumbered(visits)[met["row"]].to_numpy() != new["id"],
        shortfall_km=met["low"] - met["high"],
        id=new["id"],
    )
    # A user's own work is only ever itself, and a renewal's tamping only another such.
    follows = new["id"].str.startswith(FOLLOW_UP)
    is_planned = old["work"].str.startswith(tuple(f"{kind}:" for kind in _PLANNED_KINDS))
    is_alike = (
        (new["step"] != OWN)
        & (is_planned & ~follows | old["work"].str.startswith(FOLLOW_UP) & follows)
        & (old["kind"].map(kind_key) == new["kind"].map(kind_key))
    )
    best = met[is_alike | ~met["is_another"]].sort_values(
        ["days", "is_another", "shortfall_km"], kind="stable"
    )
    ids = best.drop_duplicates("row").set_index("row")["id"]
    return visits.assign(
        work=ids.reindex(visits.index, fill_value=""), previous_work=visits["work"]
    )


def _renumbered(visits: pd.DataFrame) -> "pd.Series[str]":
    """The visits' work ids as a new plan would give them.

    If a place's first tamping is past, its second is now its first.
    """
    ids = visits.sort_values("date")["work"].drop_duplicates()
    ids = ids[ids.str.startswith(f"{works.TAMPING}:")]
    places = ids.str.replace(r"#\d+$", "", regex=True)
    new_ids = dict(zip(ids, works.numbered(places), strict=True))
    return visits["work"].map(lambda work: new_ids.get(work, work))


def previous_tampings(railway: Railway, held_days: float) -> pd.DataFrame | None:
    """The tamping planner's last plan, with the dates that the programme gave it where they matter.

    The programme may have put a run months from the planner's own date. If either date is past, or
    within `held_days`, the planner would otherwise hold on to a run that is done, or lose one that
    is booked. At each place, the nth visit is that of the nth run.
    """
    orders, visits = railway.given(f"{TAMPING}.{PREVIOUS}"), railway.earlier_visits
    if orders is None or visits is None:
        return None
    orders = ascending(orders)[[*PLACE, "date"]]
    visits = visits[visits["work"].str.startswith(f"{works.TAMPING}:")][[*PLACE, "date"]]
    middle_km = (visits["from_km"] + visits["to_km"]) / 2
    middles = visits.assign(from_km=middle_km, to_km=middle_km)

    def in_turn(rows: pd.DataFrame) -> pd.DataFrame:
        met = meetings(middles, rows).join(rows["date"], on="other").sort_values("date")
        return met.assign(turn=met.groupby("row").cumcount())

    own = in_turn(visits).query("row == other")[["row", "turn"]]
    pairs = own.merge(in_turn(orders), on=["row", "turn"])
    booked = visits.loc[pairs["row"]].set_axis(pairs.index)
    held_until = railway.nights[0] + pd.Timedelta(days=held_days)
    matters = (booked["date"] < held_until) | (pairs["date"] < held_until)
    booked = booked[matters]
    taken = booked.rename(columns={"from_km": "low", "to_km": "high"}).assign(row=pairs["other"])
    return pd.concat([without(orders, taken), booked], ignore_index=True)


def segments_since_renewed(railway: Railway) -> dict[str, Source | None]:
    """Tables for the tamping planner, if some segments have had new ballast since their readings.

    Each starts again at renewed_sd_mm, on the day of its renewal or of the tamping that followed.
    """
    renewed = railway.renewed_with("ballast")
    if renewed.empty or railway.done is None:
        return {}
    sheet = railway.request(TAMPING, dict.fromkeys(("pins", DONE, PREVIOUS))).read()[0]["segments"]
    segments = ascending(sheet.frame[[*PLACE, "date"]])
    met = meetings(segments, renewed).join(renewed["date"], on="other")
    met = met[met["date"].to_numpy() > segments["date"][met["row"]].to_numpy()]
    dates = met.groupby("row")["date"].max().drop(without(segments, met).index, errors="ignore")
    if dates.empty:
        return {}
    tamped = railway.done[railway.done["kind"] == works.TAMPING]
    met = meetings(segments.loc[dates.index], tamped).join(tamped["date"], on="other")
    since = met[met["date"].to_numpy() >= dates[met["row"]].to_numpy()]
    dates.update(since.groupby("row")["date"].min())
    rows = sheet.understood().copy()
    rows.loc[dates.index, "date"] = dates
    rows.loc[dates.index, "sd_mm"] = railway.settings.renewed_sd_mm
    file = Source(sheet.file, to_csv(rows, exact=True))
    return {**dict.fromkeys(railway.layers_of(TAMPING)), "segments": file}


def owed_tampings(railway: Railway, planned: pd.DataFrame) -> pd.DataFrame:
    """The works that tamp track which has been renewed and not tamped since.

    The register may already show that track as new, and then no planner knows of them. `planned`
    are the tampings that still wait for a renewal.
    """
    done = railway.done
    assert done is not None
    is_ours = done["work"].str.startswith(f"{works.RENEWAL}:") | (done["work"] == "")
    renewed, tamped = done[(done["kind"] == works.RENEWAL) & is_ours], done[done["kind"] == TAMPING]
    renewed = renewed[renewed["to_km"] > renewed["from_km"]]
    met = meetings(renewed, tamped)
    is_since = tamped["date"][met["other"]].to_numpy() >= renewed["date"][met["row"]].to_numpy()
    left = without(renewed, pd.concat([met[is_since], meetings(renewed, planned)]))
    rows, start = joined(left, "date"), railway.nights[0]
    due = rows["date"] + pd.Timedelta(days=SETTLING_DAYS)
    dates = [due, pd.Series(start + pd.Timedelta(days=FOLLOW_UP_DAYS), rows.index)]
    if (visits := railway.earlier_visits) is not None:  # A night that is booked for it will do.
        met = meetings(rows, visits[visits["work"].str.startswith(FOLLOW_UP)])
        dates.append(met.join(visits["date"], on="other").groupby("row")["date"].max())
    rows = rows.assign(kind=works.RENEWAL).astype({"kind": "str"})
    return works.as_works(
        rows[PLACE].assign(
            id=FOLLOW_UP + works.ids_of(rows),
            kind=works.TAMPING,
            earliest=start,
            latest=pd.concat(dates, axis=1).max(axis=1),
            late_cost_per_day=LATE_COST_PER_DAY,
            reason="follows a renewal",
        )
    )
