"""The planners by name: the one list that every front end reads."""

import pkgutil
from typing import TYPE_CHECKING

from permway.errors import Fault, InputError, suggest

if TYPE_CHECKING:
    from permway.planner import Planner

PLANNERS = {
    "tamping": "permway.tamping.planner:PLANNER",
    "shifts": "permway.shifts.planner:PLANNER",
    "defects": "permway.defects.planner:PLANNER",
    "renewal": "permway.renewal.planner:PLANNER",
    "grinding": "permway.grinding.planner:PLANNER",
}


def find(name: str) -> "Planner":
    if name not in PLANNERS:
        raise InputError(Fault("is not a planner", suggest(name, PLANNERS), value=name))
    planner: Planner = pkgutil.resolve_name(PLANNERS[name])
    return planner


def planners() -> list["Planner"]:
    return [find(name) for name in PLANNERS]
