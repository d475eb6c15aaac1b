"""The fit's tables and settings, and its entry in the catalog."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from permway.core.planner import Planner, no_kernels
from permway.core.settings import Settings
from permway.execution.lazy import deferred
from permway.planners.renewal.settings import MATERIALS
from permway.tables.schema import Column, Table, result_table

SETTINGS_FILE = "settings.toml"
_MOST_YEARS = 10_000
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
        Column("traffic_mgt", "number", "A year, over its life.", False, positive=True, most=1e4),
        Column(
            "component", "text", f"Each is fitted alone. Renewal has {', '.join(MATERIALS)}.", False
        ),
    ),
    required=True,
)


def material(component: str) -> str | None:
    return _WORDS.get(component.casefold())


class LifeSettings(Settings):
    component: Literal["rail", "concrete_sleeper", "ballast", "wood_sleeper"] = Field(
        "rail", description="What the rows are that name none."
    )
    life: Literal["auto", "mgt", "years"] = Field(
        "auto", description="With traffic A: v / A, k1 - k2 ln A, or whichever fits better."
    )


# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.lifetimes.charts import charts
    from permway.fits.lifetimes.solve import check, example, fit, prepare
else:
    prepare = deferred("permway.fits.lifetimes.solve:prepare")
    fit = deferred("permway.fits.lifetimes.solve:fit")
    check = deferred("permway.fits.lifetimes.solve:check")
    example = deferred("permway.fits.lifetimes.solve:example")
    charts = deferred("permway.fits.lifetimes.charts:charts")

FIT = Planner(
    name="fit-lifetimes",
    question="How long components last",
    description="Fits the renewal planner's Weibull laws to failure records, with their intervals.",
    tables=(LIFETIMES,),
    settings=LifeSettings,
    outputs=(
        result_table(
            "parameters",
            "Each component's laws, with 95 % intervals.",
            Column("estimate", "number", "By maximum likelihood."),
        ),
        result_table(
            "survival",
            "The share that survives to each age, as seen and as fitted.",
            *(Column(name, "number", "A share.", least=0, most=1) for name in ("seen", "fitted")),
        ),
    ),
    prepare=prepare,
    warm_up=no_kernels,
    solve=fit,
    tabulate=lambda _, plan: plan,
    check=check,
    example=example,
    charts=charts,
    main_settings=("component", "life"),
    shown=("parameters",),
    texts=(SETTINGS_FILE,),
)
