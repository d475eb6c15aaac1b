"""The fit's tables and settings, and its entry in the catalog."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from permway.core.planner import Planner, no_kernels
from permway.core.settings import Settings
from permway.execution.lazy import deferred_imports
from permway.railway.materials import MATERIALS, MaterialSettings
from permway.tables.schema import SHARE, Column, Table, replayed, result_table

SETTINGS_FILE = "settings.toml"
SETTINGS_DIGITS = 7
ASSUMED_SHAPE = 3.0  # It is used where no likeliest law is found.
SURVIVAL_STEPS = 60
_MOST_YEARS = 10_000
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
    "A row for each unit, failed or still in service.",
    (
        Column(
            "time",
            "number",
            "Its age in years, at failure or at the last look.",
            unit="years",
            aliases=("age",),
            stems=("age",),
            usual=(
                200,
                "That is very old: for months or days, end the header in _months or _days.",
            ),
            least=0,
            most=_MOST_YEARS,
        ),
        Column("event", "yes/no", "1 if it failed, 0 if not.", aliases=("failed",)),
        Column(
            "entry",
            "number",
            "Its age when the records began.",
            required=False,
            unit="years",
            least=0,
            most=_MOST_YEARS,
        ),
        Column("traffic_mgt", "number", "Its mean MGT a year.", False, positive=True, most=1e4),
        Column(
            "component", "text", f"Each is fitted alone. Renewal has {', '.join(MATERIALS)}.", False
        ),
    ),
    required=True,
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
