"""Units, as they end a column's name."""

KM_PER_MILE = 1.609344
MM_PER_INCH = 25.4
DAYS_PER_YEAR = 365.25

_METRES = {
    "mm": 0.001,
    "cm": 0.01,
    "m": 1.0,
    "metre": 1.0,
    "metres": 1.0,
    "meter": 1.0,
    "meters": 1.0,
    "km": 1000.0,
    "in": 0.0254,
    "inch": 0.0254,
    "inches": 0.0254,
    "ft": 0.3048,
    "feet": 0.3048,
    "mi": 1609.344,
    "mile": 1609.344,
    "miles": 1609.344,
}
_HOURS = {"minutes": 1 / 60, "min": 1 / 60, "h": 1.0, "hrs": 1.0, "hours": 1.0}
_PER_DAY = {"per_day": 1.0, "per_week": 1 / 7, "per_month": 12 / DAYS_PER_YEAR}
_PER_DAY |= dict.fromkeys(("per_year", "per_yr", "per_annum", "per_a"), 1 / DAYS_PER_YEAR)
_YEARS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / DAYS_PER_YEAR, "days": 1 / DAYS_PER_YEAR}
_FAMILIES = (_METRES, _HOURS, _PER_DAY, _YEARS)


def factors_to(unit: str) -> dict[str, float]:
    """For each unit of the same kind, what one of it is in `unit`."""
    family = next(family for family in _FAMILIES if unit in family)
    return {name: size / family[unit] for name, size in family.items()}
