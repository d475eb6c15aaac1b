"""The track's condition, day by day, under the visits' own dates and whatever the planners said."""

import numpy as np
import pandas as pd

from permway.jobs.whole.inputs import PROGRAMME
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.renewing import renewed_stretches
from permway.jobs.whole.stretches import PLACE, meetings
from permway.planners.programme.problem.fleet import kind_key
from permway.planners.renewal.results.works import FOLLOW_UP
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway import works
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.stretches import TOUCH_KM


def passes(railway: Railway, track: TampingProblem | None) -> pd.DataFrame:
    """Each reading whose forecast passes its limit: from which `night`, on how many `days`, and its
    `highest_mm`. A segment that visits cut in parts is as bad as its worst.
    """
    columns = [*PLACE, "parameter", "limit_mm", "night", "days", "highest_mm"]
    if track is None:
        return pd.DataFrame(columns=columns).astype(
            dict.fromkeys(("from_km", "to_km", "limit_mm", "night", "days", "highest_mm"), float)
        )
    readings, step_days = track.readings, track.settings.step_days
    events = _events(railway)
    parts = _parts(readings, meetings(readings[PLACE], events))
    met = meetings(parts, events).join(events[["night", "renews"]], on="other")
    by_night = {
        night: (own["row"].to_numpy(), own["renews"].to_numpy())
        for night, own in met.groupby("night")
    }
    forecast = track.forecast.take(parts["reading"].to_numpy())
    daily = forecast._replace(
        factor=forecast.factor ** (1 / step_days), rise_mm=forecast.rise_mm / step_days
    )
    sd_mm, highest_mm = daily.sd_mm, daily.sd_mm.copy()
    first, days = np.full(len(parts), len(railway.nights)), np.zeros(len(parts), int)
    for night in range(len(railway.nights)):
        is_over = sd_mm > daily.limit_mm + SPARE_MM
        first[is_over & (days == 0)] = night
        days += is_over
        highest_mm = np.maximum(highest_mm, sd_mm)
        if night in by_night:
            rows, renews = by_night[night]
            sd_mm[rows] = daily.take(rows).tamped(sd_mm[rows])
            sd_mm[rows[renews]] = railway.settings.renewed_sd_mm
        sd_mm = daily.grown(sd_mm)
    over = parts[["reading"]].assign(night=first, days=days, highest_mm=highest_mm)[days > 0]
    worst = over.groupby("reading").agg({"night": "min", "days": "max", "highest_mm": "max"})
    return readings.join(worst, how="inner")[columns]


def _events(railway: Railway) -> pd.DataFrame:
    """The stretches that are tamped or get new ballast, with the `night` and whether it `renews`.

    New ballast starts at renewed_sd_mm, so the tamping that follows it gains nothing more.
    """
    visits = railway.table(PROGRAMME, "visits")
    visits = visits[visits["to_km"] - visits["from_km"] > TOUCH_KM]
    visits = visits.assign(
        night=(visits["date"] - railway.nights[0]).dt.days, kind=visits["kind"].map(kind_key)
    )
    stretches = renewed_stretches(railway)
    ballast = stretches[stretches["ballast"]]
    follows = visits["work"].str.startswith(FOLLOW_UP)
    met = meetings(visits[visits["work"].str.startswith(f"{works.RENEWAL}:") | follows], ballast)
    renewed = visits.loc[met["row"]].assign(
        from_km=met["low"].to_numpy(), to_km=met["high"].to_numpy(), renews=True
    )
    tamped = visits[visits["kind"] == works.TAMPING].assign(renews=False)
    return pd.concat([tamped, renewed], ignore_index=True)[[*PLACE, "night", "renews"]].astype(
        {"renews": bool}
    )


def _parts(readings: pd.DataFrame, met: pd.DataFrame) -> pd.DataFrame:
    """The readings, cut wherever a visit ends."""
    own = [readings[end] for end in ("from_km", "to_km")] + [
        met.set_index("row")[end] for end in ("low", "high")
    ]
    cuts = (
        pd.concat(own)
        .rename("from_km")
        .rename_axis("reading")
        .reset_index()
        .sort_values(["reading", "from_km"])
    )
    cuts["to_km"] = cuts.groupby("reading")["from_km"].shift(-1)
    parts = cuts[cuts["to_km"] - cuts["from_km"] > TOUCH_KM]
    return (
        pd.DataFrame(parts).join(readings[["line", "track"]], on="reading").reset_index(drop=True)
    )
