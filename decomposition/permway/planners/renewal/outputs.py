"""The tables of a renewal result."""

from dataclasses import replace

from permway.planners.renewal.inputs import COMPONENTS, YEAR, YEARS_LAID
from permway.railway.stretches import STRETCH
from permway.railway.works import works_table
from permway.tables.schema import COUNT, MONEY, Column, Table, informative, replayed, result_table

# The expected repairs lie between these quantiles of a Poisson law.
REPAIR_BAND = {"low": 0.05, "high": 0.95}

_YEAR = replace(YEAR, result_unit="calendar year")
_RENEWED_KM = tuple(
    replayed(f"{name}_km", "number", "km", f"The length of track that gets new {name}.")
    for name in COMPONENTS
)
_COST = replayed("cost", "number", MONEY, "What the renewal costs in its year, not discounted.")
_WEAR = "wear (age as a share of the Weibull life)"
_UNLESS_NEVER = "Blank if the strategy is never, or blank."
_IF_STOPPED = "Blank if the time limit or a stop came first."
_IF_UNPLANNED = "Blank if that component is not planned."

# Why a renewal is made. The first that is true of it is given.
BOOKED, FROZEN = "booked by a pin", "frozen in the previous plan"
AT_LIMIT = tuple(f"{name} at the limit" for name in COMPONENTS)
WORN = tuple(f"wear of the {name}" for name in COMPONENTS)
REASONS = (BOOKED, FROZEN, *AT_LIMIT, *WORN)
# Why a component stays in the track past its limit.
BARRED, NO_MONEY = "a pin or a frozen year bars its renewal", "no room was found in the budget"
# What became of a renewal of the previous plan.
MOVED, ALTERED, DROPPED, ADDED = "moved", "altered", "dropped", "added"


def _later(column: Column) -> Column:
    return replace(column, is_in_first_release=False)


def _year(name: str, meaning: str, *, may_be_blank: bool = False) -> Column:
    return replayed(name, "whole", "calendar year", meaning, may_be_blank=may_be_blank)


def _where_it_applies(name: str, description: str, *columns: Column) -> Table:
    return Table(name, description, columns, may_be_empty=True, is_in_first_release=False)


RENEWALS = result_table(
    "renewals",
    "Each renewal of a section, over the whole horizon.",
    *STRETCH,
    _YEAR,
    *(replayed(name, "yes/no", "", f"Whether it gets new {name}.") for name in COMPONENTS),
    _COST,
    _later(
        replayed(
            "reason",
            "text",
            "",
            "A pin, a frozen year, a component that is at or past its limit, or else the one with "
            "the most wear.",
        )
    ),
    _later(
        _year(
            "latest_year",
            "The year by which the limits ask for it. Blank if they do not within the horizon.",
            may_be_blank=True,
        )
    ),
)
WORK_SITES = result_table(
    "work_sites",
    "Neighbours renewed in one year, joined, over the whole horizon.",
    *STRETCH,
    _YEAR,
    replayed("length_km", "number", "km", "The length of the site."),
    *_RENEWED_KM,
    replayed("sections", "whole", COUNT, "How many sections it joins."),
    _COST,
    _later(replayed("reason", "text", "", "The reasons of its renewals.")),
)
BUDGET = result_table(
    "budget",
    "Each reported year's spending, work, ages and repairs.",
    _YEAR,
    replayed("renewal", "number", MONEY, "The spending on renewal, not discounted."),
    replayed("repairs", "number", MONEY, "The expected cost of spot repairs, not discounted."),
    replayed("upkeep", "number", MONEY, "The cost of routine upkeep, not discounted."),
    *_RENEWED_KM,
    *(
        replayed(
            f"{name}_age_years",
            "number",
            "years",
            f"The mean age of the {name} just after the year's renewals, weighted by length. "
            + _IF_UNPLANNED,
            may_be_blank=True,
        )
        for name in COMPONENTS
    ),
    *(
        column
        for name in COMPONENTS
        for column in (
            replayed(f"{name}_repairs", "number", COUNT, f"The expected spot repairs of {name}."),
            *(
                replayed(
                    f"{name}_repairs_{end}",
                    "whole",
                    COUNT,
                    f"Those repairs stay at or under this count with a chance of "
                    f"at least {chance:.0%}.",
                )
                for end, chance in REPAIR_BAND.items()
            ),
        )
    ),
    replayed(
        "budget",
        "number",
        MONEY,
        "The cap on renewal. Blank if the year has none.",
        may_be_blank=True,
    ),
    replayed("lacking", "number", MONEY, "By how much the renewal passes the budget."),
    informative(
        "budget_worth",
        "number",
        "discounted money per money of budget",
        "An estimate of what one more unit of this year's budget would save: its Lagrange "
        "multiplier. In a year with a budget it is blank if the method is strategy, if the plan "
        "passes any budget or limit, or if the time limit or a stop came first.",
    ),
)
SECTIONS = result_table(
    "sections",
    "Each section's cost, strategy and what-ifs.",
    *STRETCH,
    replayed(
        "cost",
        "number",
        MONEY,
        "Renewal, repairs and upkeep over the horizon, discounted, and the cost of its changes.",
    ),
    *(
        _year(
            column,
            f"The year of laying the {name}, guessed if unknown. {_IF_UNPLANNED}",
            may_be_blank=True,
        )
        for column, name in zip(YEARS_LAID, COMPONENTS, strict=True)
    ),
    replayed(
        "first_renewal_year",
        "whole",
        "calendar year",
        "Its first renewal. Blank if it has none.",
        may_be_blank=True,
    ),
    informative(
        "strategy",
        "text",
        "",
        "The best variant of the paper's rule with no budget: paper, own_limits, any_draws or "
        f"never. {_IF_STOPPED}",
    ),
    informative("E", "number", _WEAR, f"The rule renews a component past this. {_UNLESS_NEVER}"),
    informative(
        "A",
        "number",
        _WEAR,
        f"Past this, a component is renewed along with another that is due. {_UNLESS_NEVER}",
    ),
    informative(
        "M",
        "number",
        "factor",
        f"It multiplies E and A after a component's first renewal. {_UNLESS_NEVER}",
    ),
    informative(
        "strategy_cost",
        "number",
        MONEY,
        f"The discounted cost of following that rule. {_IF_STOPPED}",
    ),
    informative(
        "best_cost",
        "number",
        MONEY,
        f"The discounted cost of its best plan with no budget. {_IF_STOPPED}",
    ),
    informative(
        "cost_per_more_mgt",
        "number",
        "money per MGT a year",
        f"What one more MGT in every year would add to best_cost. {_IF_STOPPED}",
    ),
    *(
        informative(
            f"longer_{name}_life_worth",
            "number",
            MONEY,
            f"What is saved if the {name} laid from now on lasted 10% longer. {_IF_STOPPED}",
        )
        for name in COMPONENTS
    ),
    informative(
        "cost_if_all_now",
        "number",
        MONEY,
        "The best cost if all planned components are renewed in the first year. Blank if a pin "
        "bars that, or the time limit or a stop came first.",
    ),
    informative(
        "cost_if_five_years_late",
        "number",
        MONEY,
        "The best cost if the first renewal is put off by at least five years. Blank if there is "
        "none, a pin or a limit bars that, or the time limit or a stop came first.",
    ),
)
EXCEPTIONS = _where_it_applies(
    "exceptions",
    "Components that stay in the track past their limit. It is written if a limit is set.",
    *STRETCH,
    replayed("component", "text", "", "rail, sleepers or ballast."),
    _year("due_year", "The first year of the plan in which it is past its limit."),
    _year("year", "When it is renewed. Blank if not within the horizon.", may_be_blank=True),
    replayed("years_overdue", "whole", "years", "How long the plan leaves it past its limit."),
    replayed(
        "cost",
        "number",
        MONEY,
        "The price of renewing it alone, or wooden sleepers with their ballast.",
    ),
    replayed("reason", "text", "", "What is in the way: pins and frozen years, or the budget."),
)
DEFERRED = _where_it_applies(
    "deferred",
    "The first renewal of each site that comes later than with no budget. It is written if there "
    "is a budget.",
    *STRETCH,
    _year("year_without_budget", "When the plan with no budget has it."),
    _year("year", "When the last of it is done. Blank if not in the horizon.", may_be_blank=True),
    replayed("years_late", "whole", "years", "The difference, if any.", may_be_blank=True),
    *(replayed(name, "yes/no", "", f"Whether new {name} must wait.") for name in COMPONENTS),
    replayed("length_km", "number", "km", "The length of the site."),
    replayed("renewal_cost", "number", MONEY, "The price of what waits, not discounted."),
    informative(
        "extra_cost",
        "number",
        MONEY,
        "What the site costs over the horizon, less what it would with no budget, discounted.",
    ),
)
CHANGES = _where_it_applies(
    "changes",
    "Each renewal that differs from the table previous. It is written if that is given.",
    *STRETCH,
    replayed("change", "text", "", "moved, altered (in its components alone), dropped or added."),
    _year("previous_year", "Its year in the previous plan. Blank if added.", may_be_blank=True),
    _year("year", "Its year in this plan. Blank if dropped.", may_be_blank=True),
    replayed("previous_work", "text", "", "The components that it had.", required=False),
    replayed("work", "text", "", "The components that it has.", required=False),
    replayed("cost", "number", MONEY, "What the change adds to the cost: change_cost."),
    informative("why", "text", "", "A pin, a limit, the budget, the method, or a lower cost."),
)
WORKS = works_table("each site of the first year, and the tamping that follows it.")
OUTPUTS = (RENEWALS, WORK_SITES, BUDGET, SECTIONS, EXCEPTIONS, DEFERRED, CHANGES, WORKS)
