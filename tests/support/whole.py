"""Small generated railways, and a replay of their result that shares no code with the planner."""

import datetime
import math

import numpy as np
import pandas as pd

START = pd.Timestamp("2027-01-04")
LIMIT_MM, SLOPE, OFFSET_MM, RENEWED_MM = 2.4, 0.4257, -0.153, 0.8
SETTINGS = {"start": START.date(), "iterations": 3_000}


def railway(seed, km=6):
    """Two lines that meet. A part of the first is so old that it is renewed in the first year."""
    random, count = np.random.default_rng(seed), 5 * km
    places = [(line, n / 5, (n + 1) / 5) for line in "AB" for n in range(count)]
    segments = pd.DataFrame(places, columns=["line", "from_km", "to_km"]).assign(
        sd_mm=random.uniform(1, 2.45, 2 * count).round(2),
        growth_mm_per_day=random.uniform(0.0004, 0.003, 2 * count).round(5),
    )
    breaks = [("A", 0, 1, 2020), ("A", 1, 2.5, 1970), ("A", 2.5, km, 2020), ("B", 0, km, 2021)]
    register = pd.DataFrame(breaks, columns=["line", "from_km", "to_km", "rail_year"])
    register = register.assign(
        sleeper_year=register["rail_year"],
        ballast_year=register["rail_year"],
        sleeper_type="concrete",
        traffic_mgt=15,
    )
    defects = pd.DataFrame(
        {
            "line": list("AAABB"),
            "km": [1.3, 1.9, 4.1, 2.2, 3.3],
            "tag": ["red", "yellow", "yellow", "red", "yellow"],
        }
    )
    defects = defects.assign(
        date=START - pd.Timedelta(days=3), type="surface", p_red=[None, 0.52, 0.9, None, 0.1]
    )
    squats = pd.DataFrame(
        {
            "line": "A",
            "km": np.arange(0.5, 4, 0.25),
            "length_mm": random.uniform(26, 33, 14).round(1),
        }
    )
    fleet = [
        ("Tamper", "tamping", 1, 9_000),
        ("Grinder", "grinding", 2, 12_000),
        ("Crew", "repair", 1, 900),
    ]
    fleet.append(("Relayer", "renewal rail_replacement", 0.15, 25_000))
    points = [
        ("A", 0, "West"),
        ("A", 3, "Halt"),
        ("A", km, "Junction"),
        ("B", 0, "Junction"),
        ("B", km, "East"),
    ]
    return {
        "machines": pd.DataFrame(
            fleet, columns=["machine", "kinds", "work_kmh", "shift_cost"]
        ).assign(depot="West", km_cost=10),
        "points": pd.DataFrame(points, columns=["line", "km", "point"]).assign(
            lat=50.0, lon=np.arange(5) / 50
        ),
        "windows": pd.DataFrame([{"start": "23:00", "hours": 6, "cost": 500}]),
        "segments": segments,
        "renewal.sections": register,
        "defects": defects,
        "squats": squats,
    }


def as_upload(tables=None):
    """The inputs for `Api.submit`."""
    files = {
        name: rows.to_csv(index=False).encode() for name, rows in (tables or railway(0)).items()
    }
    return files | SETTINGS | {"start": str(SETTINGS["start"])}


def on(visits, line, km):
    return visits[(visits["line"] == line) & (visits["from_km"] < km) & (km < visits["to_km"])]


def course_mm(segment, visits, km, nights=364):
    """The condition at one place on each evening, before that night's work."""
    there, sd_mm, course = on(visits, segment.line, km), segment.sd_mm, []
    kinds = {
        ((date - START).days, kind) for date, kind in zip(there["date"], there["kind"], strict=True)
    }
    for night in range(nights):
        course.append(sd_mm)
        if (night, "tamping") in kinds:
            sd_mm -= min(max(SLOPE * sd_mm + OFFSET_MM, 0), sd_mm)
        if (night, "renewal") in kinds:
            sd_mm = RENEWED_MM
        sd_mm += segment.growth_mm_per_day
    return np.array(course)


def day_over(segment, limit_mm):
    """When it would pass that limit with no work."""
    return START + datetime.timedelta(
        math.floor((limit_mm - segment.sd_mm) / segment.growth_mm_per_day)
    )
