"""Units, as they end a column's name."""

KM_PER_MILE = 1.609344
MM_PER_INCH = 25.4
DAYS_PER_YEAR = 365.25

_METRES = {"mm": 0.001, "cm": 0.01}
_METRES |= dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
_METRES |= {"km": 1000.0}
_METRES |= dict.fromkeys(("in", "inch", "inches"), 0.0254)
_METRES |= dict.fromkeys(("ft", "feet"), 0.3048)
_METRES |= dict.fromkeys(("yards", "yard", "yd", "yds"), 0.9144)
_METRES |= dict.fromkeys(("chains", "ch"), 20.1168)
_METRES |= dict.fromkeys(("mi", "mile", "miles"), 1609.344)
_HOURS = {"minutes": 1 / 60, "min": 1 / 60, "h": 1.0, "hrs": 1.0, "hours": 1.0}
_PER_DAY = {"per_day": 1.0, "per_d": 1.0, "per_week": 1 / 7, "per_month": 12 / DAYS_PER_YEAR}
_PER_DAY |= dict.fromkeys(("per_year", "per_yr", "per_annum", "per_a"), 1 / DAYS_PER_YEAR)
_YEARS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / DAYS_PER_YEAR, "days": 1 / DAYS_PER_YEAR}
_YEARS |= dict.fromkeys(("hours", "hrs", "hr", "h"), 1 / (24 * DAYS_PER_YEAR))
_FAMILIES = (_METRES, _HOURS, _PER_DAY, _YEARS)
UNITS = frozenset(unit for family in _FAMILIES for unit in family)
# A result repeats a column in the user's own unit, where both units are among these.
SMALL_LENGTHS = ("mm", "cm", "m", "in", "ft")


def factors_to(unit: str) -> dict[str, float]:
    """For each unit of the same kind, what one of it is in `unit`."""
    family = next(family for family in _FAMILIES if unit in family)
    return {name: size / family[unit] for name, size in family.items()}
