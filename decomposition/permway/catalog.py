"""The planners, the fits and the trial by name: the one list that every front end reads."""

import pkgutil
from typing import TYPE_CHECKING

from permway.errors import Fault, InputError, suggest

if TYPE_CHECKING:
    from permway.core.planner import AnyPlanner

PLANNERS = {
    "tamping": "permway.planners.tamping.planner:PLANNER",
    "shifts": "permway.planners.shifts.planner:PLANNER",
    "defects": "permway.planners.defects.planner:PLANNER",
    "renewal": "permway.planners.renewal.planner:PLANNER",
    "grinding": "permway.planners.grinding.planner:PLANNER",
    "programme": "permway.planners.programme.planner:PLANNER",
}
FITS = {
    "levels": "permway.fits.levels.process:FIT",
    "geometry": "permway.fits.geometry.process:FIT",
    "defects": "permway.fits.defects.process:FIT",
    "lifetimes": "permway.fits.lifetimes.process:FIT",
}
FIT = "fit-"  # The name of a fit's process begins with this.
TRIAL, ALL = "trial", "all"


def find(name: str) -> "AnyPlanner":
    """A planner, the whole railway, the trial, or a fit by the name of its process."""
    known = PLANNERS | {FIT + what: path for what, path in FITS.items()}
    known[TRIAL] = "permway.trial.process:TRIAL"
    known[ALL] = "permway.jobs.whole.process:WHOLE"
    if name not in known:
        raise InputError(Fault("is not a planner", suggest(name, known), value=name))
    planner: AnyPlanner = pkgutil.resolve_name(known[name])
    return planner


def fit_process(what: str) -> str:
    if what not in FITS:
        raise InputError(Fault("is not a fit", suggest(what, FITS), value=what))
    return FIT + what


def planners() -> list["AnyPlanner"]:
    return [find(name) for name in PLANNERS]


def processes() -> list["AnyPlanner"]:
    """Those that are one step each."""
    return planners() + [find(FIT + what) for what in FITS] + [find(TRIAL)]


def offered() -> list["AnyPlanner"]:
    """All that a user can run."""
    return [find(ALL), *processes()]
