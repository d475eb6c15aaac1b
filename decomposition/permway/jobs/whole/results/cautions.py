"""The warnings that no single step can give, because they follow from two steps together."""

from collections.abc import Iterator

import pandas as pd

from permway.errors import counted, listing
from permway.jobs.whole.earlier import OWN
from permway.jobs.whole.inputs import PROGRAMME, RENEWAL, TAMPING
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.renewing import SETTLING_DAYS, renewed_stretches
from permway.jobs.whole.stretches import PLACE, meetings
from permway.planners.programme.problem.fleet import kind_key
from permway.railway import works

_MOST_NAMED = 5


def cautions(railway: Railway) -> Iterator[str]:
    if railway.has(RENEWAL) and not railway.years:
        yield "No renewal is placed, since the programme covers no half of a calendar year."
    if railway.done is not None and (railway.done["kind"] == works.RENEWAL).any():
        yield (
            "Renewals in the table done are taken out of the works by their ids. They do not "
            "change the register, so bring that up to date if you have not."
        )
    visits = railway.table(PROGRAMME, "visits")
    tampings = visits[visits["kind"].map(kind_key) == works.TAMPING]
    renewals = visits[visits["work"].str.startswith(f"{works.RENEWAL}:")]
    yield from _long_waits(railway, renewals, tampings)
    yield from _tamped_in_vain(railway, renewals, tampings)
    yield from _unknown_to_the_planners(railway)
    pins = railway.given(f"{PROGRAMME}.pins")
    if pins is None:
        return
    idle = pins["work"][~pins["work"].isin(railway.works_of(PROGRAMME)["id"])]
    if len(idle):
        yield f"These pins name no work of this plan, and have no effect: {listing(idle)}."


def _unknown_to_the_planners(railway: Railway) -> Iterator[str]:
    given = railway.works_of(PROGRAMME)
    own = given[(given["step"] == OWN) & (given["kind"].map(kind_key) == works.RENEWAL)]
    if len(own):
        yield (
            f"No planner knows of your own renewals: {listing(own['id'], _MOST_NAMED)}. Their "
            "track may be tamped or ground just before them, and gets no tamping after them. "
            "Give them in renewal.pins to have that planned."
        )
    if f"{TAMPING}.budgets" in railway.tables or railway.settings.tamping.get("budget"):
        yield (
            "Tamping's budget is counted in that step's own prices, such as cost_per_km and "
            "occasion_cost, and not in those of the machines. So it is no cap on the tamping in "
            "costs.csv, which may be more or less. Set those prices to match your machines'."
        )
    if "crews" in railway.tables:
        yield (
            "The table crews only steers the step defects. The programme gives the repairs to the "
            "machines, so its dates and exceptions.csv hold, whatever that step says it leaves."
        )


def _days_after(renewals: pd.DataFrame, tampings: pd.DataFrame) -> pd.DataFrame:
    """Their meetings, with the `days` from the renewal to the tamping."""
    met = meetings(renewals, tampings)
    apart = tampings["date"][met["other"]].to_numpy() - renewals["date"][met["row"]].to_numpy()
    return met.assign(days=pd.to_timedelta(apart).days)


def _long_waits(railway: Railway, renewals: pd.DataFrame, tampings: pd.DataFrame) -> Iterator[str]:
    """Warn of renewed track that waits long for its tamping.

    The wait is counted for each stretch, since a site is renewed over many nights.
    """
    if (done := railway.done) is not None:
        columns = [*PLACE, "date", "work"]
        renewals = pd.concat([renewals[columns], done[done["kind"] == works.RENEWAL][columns]])
        tampings = pd.concat([tampings[columns], done[done["kind"] == works.TAMPING][columns]])
        renewals, tampings = renewals.reset_index(drop=True), tampings.reset_index(drop=True)
    first = _days_after(renewals, tampings).query("days >= 0").sort_values("days")
    first = first.drop_duplicates("row").join(tampings["date"], on="other")
    slow = first[(first["days"] > SETTLING_DAYS) & (first["date"] >= railway.nights[0])]
    if len(slow):
        own = renewals.loc[slow["row"][::-1]]
        yield (
            f"{(own['to_km'] - own['from_km']).sum():,.3g} km of renewed track wait more than "
            f"{SETTLING_DAYS} days for their tamping, and at most {slow['days'].max()}: "
            f"{listing(_names(own), _MOST_NAMED)}. The programme has no rule on that wait. Pin "
            "those works, or lower the speed there until the track is tamped."
        )


def _tamped_in_vain(
    railway: Railway, renewals: pd.DataFrame, tampings: pd.DataFrame
) -> Iterator[str]:
    """Warn of tampings that a renewal would have spared, had its early night been known."""
    stretches = renewed_stretches(railway)
    with_ballast = meetings(renewals, stretches[stretches["ballast"]])["row"].unique()
    renewals = renewals.loc[with_ballast]
    tampings = tampings[tampings["work"].str.startswith(f"{works.TAMPING}:")]
    met = _days_after(renewals, tampings).query("days < 0")
    latest = railway.works_of(PROGRAMME).set_index("id")["latest"]
    due = latest[tampings["work"][met["other"]]].to_numpy()
    if len(met := met[renewals["date"][met["row"]].to_numpy() <= due]):
        names = _names(tampings.loc[met["other"]])
        yield (
            f"{counted(len(names), 'tamping comes', 'tampings come')} before a renewal that would "
            f"have been in time for some of that track: {listing(names, _MOST_NAMED)}. That part "
            "can be left out if the renewal keeps its dates."
        )


def _names(rows: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(rows["work"].where(rows["work"] != "", rows["line"])))
