"""The small generated inputs of the stored results. Between them, every result table has rows."""

from dataclasses import dataclass, field

START = "2027-03-01"


@dataclass(frozen=True)
class Case:
    """`permway example` of that length, with `rows` added to its tables or as further ones."""

    process: str
    km: int
    settings: dict = field(default_factory=dict)
    rows: dict = field(default_factory=dict)
    sweep: dict = field(default_factory=dict)


CASES = {
    "tamping": Case(
        "tamping",
        3,
        {"start": START, "steps": 8, "step_days": 91, "capacity_km": 2.5, "run_cost": 0.5},
        {
            # No tamping brings this one under its limit, which makes the result partial.
            "segments": "line,track,from_km,to_km,sd_mm,growth_mm_per_day\nL2,up,0,0.2,6,0.001",
            "curves": "line,from_km,to_km\nL1,1.0,1.4",
            "periods": "step,open,occasion_cost,capacity_km\n2,no,,\n3,yes,5,2",
            "pins": "line,from_km,to_km,step,tamp\nL1,0,0.2,1,yes\nL1,2.0,2.2,4,no",
        },
    ),
    "shifts": Case(
        "shifts",
        4,
        {"start": START, "days": 365, "recovery_spread_mm": 0.1, "draws": 5},
        {
            "segments": "line,from_km,to_km,sd_mm,growth_rate_per_day,limit_mm\n"
            "L1,4.0,4.2,2.7,0.001,0.5\nL1,4.2,4.4,1.75,0.0008,\nL1,4.4,4.6,1.9,0.0002,",
        },
    ),
    "defects": Case(
        "defects",
        25,
        rows={
            "types": "type,yellow_cost,red_cost\ndip,1100,1600",
            "limits": "type,class,red_in\ndip,3,2.1",
        },
    ),
    "renewal": Case(
        "renewal",
        4,
        {"start_year": 2027, "years": 60, "report_years": 10, "budget": 1_500_000},
        {
            "sections": "line,from_km,to_km,traffic_mgt,rail_year,sleeper_year,ballast_year,"
            "sleeper_type\nL2,0,1,12,1990,1985,1985,wood",
            "traffic": "line,year,traffic_mgt\nL2,2000,9\nL2,2035,15",
            "budgets": "year,budget\n2027,400000",
            "pins": "line,from_km,to_km,year,renew\nL2,0,1,2029,yes",
        },
    ),
    "grinding": Case(
        "grinding",
        2,
        {"start": START, "months": 2, "lead_months": 2, "new_squats_per_month": 2},
        {
            "squats": "line,km,length_mm\nL2,0.3,88\nL2,0.5,74\nL2,1.2,69",
            "sections": "line,from_km,to_km,grinds\nL2,0,2,3",
            "disruption": "day,from,to,cost_per_hour\ndaily,00:00,06:00,1\ndaily,06:00,00:00,8",
            "booked": "line,from_km,to_km,month,action\nL1,0,2,0,grind",
        },
    ),
    "sweep": Case("defects", 10, {"forecast": "gamma"}, sweep={"min_share": [0, 0.9]}),
    "fit-geometry": Case("fit-geometry", 1),
    # At this length the logistic forecast wins, so that model.csv differs from gamma.csv.
    "fit-defects": Case("fit-defects", 28),
    "fit-lifetimes": Case("fit-lifetimes", 1),
}

# Settings under which a case's result has other columns or figures. Only their names are stored.
VARIANTS = {
    "grinding": {"months": 1},
    "renewal": {"method": "strategy", "budget": None},
}

# The jobs of the stored database. The last is long enough to be interrupted.
FINISHED_JOB = Case("defects", 10)
UNFINISHED_JOB = Case("tamping", 200, {"start": START})
