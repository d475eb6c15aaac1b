"""Each open defect as a work, whichever of them this plan's own crews repair."""

import pandas as pd

from permway.planners.defects.problem.prepare import DefectProblem
from permway.railway.works import REPAIR, as_works


def works(problem: DefectProblem, defects: pd.DataFrame) -> pd.DataFrame:
    """A defect with no deadline has the days that its risk is reckoned for."""
    settings, is_red = problem.settings, defects["red"]
    start = pd.Timestamp(str(settings.start))
    latest = pd.Series(start + pd.Timedelta(days=settings.horizon_days), defects.index)
    if problem.has_deadlines:
        latest = defects["due"].fillna(latest)
    is_overdue = is_red & (latest < start)
    rows = defects[["line", "track"]].assign(
        from_km=defects["km"],
        to_km=defects["km"],
        kind=REPAIR,
        earliest=latest.mask(latest > start, start),
        latest=latest,
        hours=defects["repair_hours"],
        late_cost_per_day=defects["risk_cost"].where(is_overdue),
        skip_cost=defects["risk_cost"].mask(is_red),
        material_cost=defects["cost"],
        reason=defects["tag"] + " " + defects["type"] + " defect " + defects["id"],
    )
    return as_works(rows)
