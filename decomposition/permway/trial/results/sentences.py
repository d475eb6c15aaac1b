"""What a trial may claim, in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.report.words import money
from permway.tables.units import DAYS_PER_YEAR
from permway.trial.inputs import AGE, GREEDY, LOWERED_AGE, PLAN
from permway.trial.prepare import Trial

Row = dict[Any, Any]


def name_of(trial: Trial, policy: str) -> str:
    lowered = f"the age rule with limits {trial.settings.lowered_by_mm:g} mm lower"
    names = {PLAN: "the plan", GREEDY: "the greedy rule", AGE: "the age rule", LOWERED_AGE: lowered}
    return names[policy]


def message(trial: Trial, policies: pd.DataFrame, draws: int, plans: int) -> str:
    """It names the rule that a careful railway would follow, and then any that is cheaper still."""
    if not draws:
        return "The time limit or a stop came before any plan was carried out. Raise time_limit."
    ours, *rules = policies.to_dict("records")
    years = plans * trial.plan_steps * trial.settings.step_days / DAYS_PER_YEAR
    cost = f"{money(ours['cost'])} {trial.settings.currency}".strip()
    sentences = [
        f"In {counted(draws, 'draw')} of {years:.1f} years, the plan costs {cost} on average, with "
        f"the track's debt at the end, and is {_over(ours)}."
    ]
    careful, cheapest = rules[-1], min(rules, key=lambda rule: rule["cost"])
    named = [careful] if cheapest is careful else [careful, cheapest]
    sentences += [_against(trial, rule) for rule in named]
    if (draws, plans) != (trial.settings.draws, trial.plans):
        sentences.append(
            f"The time limit or a stop left {draws} of {counted(trial.settings.draws, 'draw')}, "
            f"with {plans} of {counted(trial.plans, 'plan')}. Raise time_limit."
        )
    return " ".join(sentences)


def _over(row: Row) -> str:
    share = row["over_limit_share"]
    return (
        f"over the limit in 1 of {1 / share:,.0f} segment-steps"
        if share
        else "never over the limit"
    )


def _against(trial: Trial, rule: Row) -> str:
    """A difference is claimed only where its whole interval lies on one side of 0."""
    start = f"Against {name_of(trial, rule['policy'])}, which is {_over(rule)}"
    saving, low, high = rule["saving"], rule["saving_low"], rule["saving_high"]
    if pd.isna(saving):
        return f"{start}, there is no cost to compare."
    if pd.isna(low):
        way = "less" if saving >= 0 else "more"
        return f"{start}, it costs {abs(saving):.1%} {way}. One draw is too few to claim that."
    if low > 0:
        return f"{start}, it saves {saving:.1%} (95% interval: {low:.1%} to {high:.1%})."
    if high < 0:
        return f"{start}, it is {-saving:.1%} dearer (95% interval: {-high:.1%} to {-low:.1%})."
    return f"{start}, no saving is shown: the 95% interval is from {low:.1%} to {high:.1%}."


def cautions(trial: Trial, tables: Tables) -> Iterator[str]:
    policies = tables["policies"].set_index("policy")
    if policies.empty:
        return
    names = pd.Series([name_of(trial, str(own)) for own in policies.index], policies.index)
    is_safer = policies["over_limit"] < policies["over_limit"][PLAN]
    if len(safer := names[is_safer & (policies["saving"] > 0)]):
        yield (
            f"The plan is over the limit more often than {listing(safer)}, so some of its saving "
            "is bought with risk. A higher confidence lowers that."
        )
    if len(overfull := names[policies["lacking_km"] > 0]):
        yield (
            f"More was tamped than the capacity allows by {listing(overfull)}, so the policies do "
            "not compare on equal terms: see lacking_km."
        )
    if not policies["tamped_km"].any():
        yield "Nothing falls due in the trial, so the policies do not differ. Try more years."
