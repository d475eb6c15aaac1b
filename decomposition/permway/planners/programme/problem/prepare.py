"""Checks the tables against each other, and raises every InputError before a job is accepted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.costs import at_default, illustrative
from permway.errors import Fault, InputError, listing, refuse
from permway.planners.programme.inputs import ProgrammeSettings
from permway.planners.programme.problem import fleet
from permway.planners.programme.problem.checked import NONE, Problem, nights_of
from permway.planners.programme.problem.tasks import are_tampings, tasks_of, with_previous
from permway.planners.programme.problem.windows import routes_of, windows_of
from permway.planners.programme.problem.works import off_the_network, order_of, pins_of, works_of
from permway.railway.network.graph import Network
from permway.railway.network.points import ASSUMED_SECTION_KM, assumed_network, network_of
from permway.tables.sheet import Sheet

_MOST_MILP_TASKS = 60


def prepare(sheets: Mapping[str, Sheet], settings: ProgrammeSettings) -> Problem:
    settings = settings.model_copy(update={"start": settings.start or settings.today})
    nights = pd.date_range(settings.start or settings.today, periods=settings.nights, unit="s")
    faults, warnings = list[Fault](), list[str]()
    works = works_of(sheets["works"], faults, warnings)
    machines = fleet.machines_of(sheets["machines"], faults, warnings)
    roster = fleet.nights_matched(sheets["machines"], nights, faults).loc[machines.index].to_numpy()
    after, depth = order_of(sheets["works"], works, faults)
    network = network_of(sheets["points"], warnings) if "points" in sheets else None
    if network:
        faults += off_the_network(sheets["works"], works, network)
        faults += fleet.depot_faults(sheets["machines"], network)
    trade, kinds = pd.factorize(works["kind"].map(fleet.kind_key), sort=True)
    works, able = works.assign(trade=trade, depth=depth), fleet.able_for(list(kinds), machines)
    if works["id"].is_unique and machines["machine"].is_unique:
        works = works.join(pins_of(sheets.get("pins"), works, machines, able, nights, faults))
    refuse(faults)
    if not network:
        network = _assumed(sheets, works, settings, warnings)
        machines["depot"] = fleet.assumed_depots(machines, network, warnings)
    handed_on = works[sheets["works"].other_columns].reset_index(drop=True)
    works = _in_nights(works.drop(columns=handed_on.columns), nights, warnings)

    speeds = np.where(able, machines["work_kmh"].to_numpy(), np.inf).min(axis=1)
    slowest_kmh = np.where(np.isinf(speeds), fleet.DEFAULTS["work_kmh"], speeds)[trade]
    tasks = tasks_of(works, slowest_kmh, settings.task_hours, sheets.get("curves"))
    tasks = with_previous(tasks, works, sheets.get("previous"), nights, settings, warnings)
    tasks = tasks.assign(is_past=_are_past(tasks, machines, roster, nights, settings))
    if "curves" in sheets and not are_tampings(works).any():
        warnings.append(
            f"{sheets['curves'].file} has no effect: no work's kind has the word tamping."
        )
    if settings.method == "milp" and len(tasks) > _MOST_MILP_TASKS:
        message = f"takes at most {_MOST_MILP_TASKS} tasks, and these works make {len(tasks):,}"
        raise InputError(Fault(message, "Use auto.", value="milp", setting="method"))
    task, section = network.touched(tasks)
    windows = windows_of(sheets, network, np.unique(section), nights, settings, warnings)
    routes = routes_of(sheets.get("corridors"), network, warnings)
    roster = roster & ~nights.isin(pd.to_datetime(settings.closed_dates))
    if len(idle := machines["machine"][~roster.any(axis=1)]):
        warnings.append(f"These machines have no night in the programme: {listing(idle)}.")
    if "previous" in sheets:
        warnings += illustrative(settings, at_default(settings, "change_cost"))
    return Problem(
        settings,
        warnings,
        network,
        nights,
        works,
        handed_on,
        after,
        machines.reset_index(drop=True),
        roster,
        able,
        tasks,
        pd.DataFrame({"task": task, "section": section}),
        windows,
        routes,
    )


def _are_past(
    tasks: pd.DataFrame,
    machines: pd.DataFrame,
    roster: Flags,
    nights: pd.DatetimeIndex,
    settings: ProgrammeSettings,
) -> Flags:
    """Which tasks were done before new_from. One whose machine did not have that night was not."""
    night = nights.get_indexer(pd.Index(tasks["old_date"]))
    machine = pd.Index(machines["machine"]).get_indexer(pd.Index(tasks["old_machine"]))
    is_before = (night != NONE) & (nights[night] < pd.Timestamp(settings.new_from or nights[0]))
    return np.asarray(is_before & (machine != NONE) & roster[machine, night])


def _assumed(
    sheets: Mapping[str, Sheet],
    works: pd.DataFrame,
    settings: ProgrammeSettings,
    warnings: list[str],
) -> Network:
    """Make up a network for works that come with no operating points, and warn of that."""
    if "timetable" in sheets:
        message, remedy = "cannot be laid on the lines", "Give the table points too."
        raise InputError(Fault(message, remedy, sheets["timetable"].file))
    warnings.append(
        f"There is no table points. Each line is cut into sections of {ASSUMED_SECTION_KM} km, "
        f"machines start at a line's first kilometre, and two lines begin {settings.transfer_km:g} "
        "km apart. The transits and the possessions are not real ones."
    )
    nowhere = pd.DataFrame({"line": ["no line"], "from_km": 0.0, "to_km": 0.0})
    return assumed_network(
        works if len(works) else nowhere, settings.transfer_km, sheets["works"].file
    )


def _in_nights(works: pd.DataFrame, nights: pd.DatetimeIndex, warnings: list[str]) -> pd.DataFrame:
    """The works, numbered from 0, with their dates as nights. A blank date is infinitely far."""
    is_pinned = (works["pinned_night"] != NONE) | (works["pinned_machine"] != NONE)
    if len(bound := works["id"][is_pinned & works["skip_cost"].notna()]):
        warnings.append(f"These works are pinned, so they may not be left out: {listing(bound)}.")
    return works.assign(
        earliest=nights_of(works["earliest"], nights).fillna(-np.inf),
        latest=nights_of(works["latest"], nights).fillna(np.inf),
        is_optional=works["skip_cost"].notna() & ~is_pinned,
    ).reset_index(drop=True)
