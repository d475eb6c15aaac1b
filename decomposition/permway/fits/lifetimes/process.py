"""The fit's tables and settings, and its entry in the catalog."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from permway.core.planner import Planner, no_kernels
from permway.core.settings import Names, Settings
from permway.execution.lazy import deferred, deferred_imports
from permway.railway.materials import MATERIALS, MaterialSettings
from permway.tables.schema import SHARE, Column, Table, replayed, result_table

SETTINGS_FILE = "settings.toml"
SETTINGS_DIGITS = 7
ASSUMED_SHAPE = 3.0  # It is used where no likeliest law is found.
SURVIVAL_STEPS = 60
_MOST_YEARS = 10_000
_MOST_COUNT = 1e9  # The sum of a full table of these is still exact.
# The headers of the event, by what a 1 or a yes under them means. Under the last, tools differ.
FAILURE_FLAGS = ("failure", "is_failed", "is_failure", "E", "observed", "event_observed")
CENSORED_FLAGS: tuple[str, ...] = (
    "censored",
    "is_censored",
    "right_censored",
    "suspended",
    "is_suspended",
)
CENSORED_FLAGS += ("suspension", "survived", "in_service")
CENSOR_CODES = ("censor", "censoring", "cens", "censor_code", "censoring_code", "censor_flag")
_OTHER_CODES = ("c", "status", "state", "state_F_or_S", "F_or_S", "F/S", "category", "condition")
_AGES: tuple[str, ...] = (
    "T",
    "x",
    "duration",
    "life",
    "lifetime",
    "event_time",
    "failure_time",
    "time_failed",
)
_AGES += ("time_to_failure", "state_end_time", "time_to_F_or_S")
_AGES += ("years", "months", "weeks", "days", "hours")
_COUNTS: tuple[str, ...] = (
    "quantity",
    "qty",
    "frequency",
    "freq",
    "counts",
    "number_in_state",
    "number_in_group",
)
_COUNTS += ("number_of_events", "number_of_units", "no_of_units")
# These are the words that a user may write for each material.
_WORDS = {name: name for name in MATERIALS} | {"rails": "rail"}
_WORDS |= {
    f"{made}{rest}": f"{material}_sleeper"
    for material, words in (("wood", ("wood", "wooden", "timber")), ("concrete", ("concrete",)))
    for made in words
    for rest in ("", " sleeper", " sleepers", "_sleepers")
}

LIFETIMES = Table(
    "lifetimes",
    "A row for each unit, or group of like units, failed or still in service.",
    (
        Column(
            "time",
            "number",
            "Its age in years, at failure or at the last look.",
            unit="years",
            aliases=("age",),
            stems=("age",),
            last_resorts=_AGES,
            usual=(
                200,
                "That is very old: for months or days, end the header in _months or _days.",
            ),
            least=0,
            most=_MOST_YEARS,
        ),
        Column(
            "event",
            "yes/no",
            "1, F or failed if it failed; 0, S or censored if not. Under the header censored, "
            "1 is still in service.",
            aliases=("failed",),
            last_resorts=(*FAILURE_FLAGS, *CENSORED_FLAGS, *CENSOR_CODES, *_OTHER_CODES),
            how_to_name="the setting columns.event=HEADER if 1 means failed, or "
            "columns.censored=HEADER if 1 means still in service",
        ),
        Column(
            "entry",
            "number",
            "Its age when the records began.",
            required=False,
            unit="years",
            last_resorts=("tl", "entry_age", "entry_time"),
            least=0,
            most=_MOST_YEARS,
        ),
        Column("traffic_mgt", "number", "Its mean MGT a year.", False, positive=True, most=1e4),
        Column(
            "component", "text", f"Each is fitted alone. Renewal has {', '.join(MATERIALS)}.", False
        ),
        Column(
            "count",
            "whole",
            "How many units the row stands for. Default: 1.",
            required=False,
            aliases=_COUNTS,
            last_resorts=("n", "weights"),
            least=0,
            most=_MOST_COUNT,
        ),
    ),
    required=True,
    read=deferred("permway.fits.lifetimes.layouts:read"),
)


def material(component: str) -> str | None:
    """Return the material that this word names, if any."""
    return _WORDS.get(component.casefold())


class LifeSettings(Settings):
    component: Literal["rail", "concrete_sleeper", "ballast", "wood_sleeper"] = Field(
        "rail", description="What the rows are that name none."
    )
    life: Literal["auto", "mgt", "years"] = Field(
        "auto", description="With traffic A: v / A, k1 - k2 ln A, or whichever fits better."
    )
    failure_codes: Names = Field(
        [], description="The event's codes for a failure, where header and words leave doubt."
    )
    censored_codes: Names = Field([], description="Its codes for a unit that is still in service.")


class RenewalLives(MaterialSettings, Settings):
    """It refuses the same lives as the renewal planner does, in the same words."""


_COMPONENT = replayed("component", "text", "", "The kind of unit that was fitted.")
_OWN_UNIT = "none for shape, and else as the parameter's name ends"
_IF_ASSUMED = "Blank if the shape was assumed."
PARAMETERS = result_table(
    "parameters",
    "Each component's laws, with 95 % intervals.",
    _COMPONENT,
    replayed(
        "form",
        "text",
        "",
        "How the life depends on traffic: constant, mgt (life_mgt over the traffic), or years "
        "(life_years, less life_slope_years times the traffic's natural logarithm).",
    ),
    replayed("chosen", "yes/no", "", "Whether this is the law to use for its component."),
    replayed("parameter", "text", "", "shape, life_mgt, life_years or life_slope_years."),
    replayed("estimate", "number", _OWN_UNIT, "The parameter's value, by maximum likelihood."),
    replayed(
        "low",
        "number",
        _OWN_UNIT,
        f"The lower end of its 95 % interval. {_IF_ASSUMED}",
        may_be_blank=True,
    ),
    replayed(
        "high",
        "number",
        _OWN_UNIT,
        f"The upper end of its 95 % interval. {_IF_ASSUMED}",
        may_be_blank=True,
    ),
    replayed(
        "log_likelihood", "number", "natural logarithm", "How likely this law makes the records."
    ),
    replayed("aic", "number", "score", "Akaike's information criterion. Lower is better."),
)
SURVIVAL = result_table(
    "survival",
    "The share that survives to each age, as seen and as fitted.",
    _COMPONENT,
    replayed("age_years", "number", "years", "An age, from 0 to the oldest in the records."),
    replayed("seen", "number", SHARE, "The share surviving, by Kaplan and Meier.", least=0, most=1),
    replayed("fitted", "number", SHARE, "The share surviving, by the chosen law.", least=0, most=1),
)

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.lifetimes.charts import charts
    from permway.fits.lifetimes.check import check, check_texts
    from permway.fits.lifetimes.example import example
    from permway.fits.lifetimes.records import prepare
    from permway.fits.lifetimes.solve import solve
    from permway.fits.lifetimes.tables import tabulate
else:
    globals().update(deferred_imports(__file__))

FIT = Planner(
    name="fit-lifetimes",
    question="How long components last",
    description="Fits the renewal planner's Weibull laws to failure records, with their intervals.",
    tables=(LIFETIMES,),
    settings=LifeSettings,
    outputs=(PARAMETERS, SURVIVAL),
    prepare=prepare,
    warm_up=no_kernels,
    solve=solve,
    tabulate=tabulate,
    check=check,
    check_texts=check_texts,
    example=example,
    charts=charts,
    main_settings=("component", "life"),
    shown=("parameters",),
    texts=(SETTINGS_FILE,),
)
