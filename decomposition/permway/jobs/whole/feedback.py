"""What does not fit the machines goes back to its planner."""

import time
from dataclasses import replace

from permway.execution.executor import Executor
from permway.jobs.steps import Outcome
from permway.jobs.whole.inputs import GRINDING, PROGRAMME, TAMPING
from permway.jobs.whole.planning import BASELINE_SHARE, Planning
from permway.jobs.whole.railway import SHARES, Railway
from permway.jobs.whole.results.condition import passes
from permway.railway import works

_ROUNDS = 2
_LEAST_TIME_SHARE = 0.05  # With less of its usual time, a step is not tried again.
_CAUTION = 0.8  # A planner may count on this share of the capacity that proved to be there.
_LEAST_SHARE = 0.25  # Its capacity is never cut to less than this share.
_KINDS = {TAMPING: works.TAMPING, GRINDING: works.GRINDING}


def replanned(first: Planning, executor: Executor) -> dict[str, bytes]:
    """Plan again while work does not fit. Return the files of the steps that changed, each under
    its step's folder.

    There are none if all work fitted, or if no round is better than the first plan.
    """
    planning = best = first
    limit = first.railway.settings.time_limit
    # It has the time that the steps before have left, but for what the baseline may need.
    used = _seconds_used(first.railway)
    usual_seconds = limit * sum(SHARES[step] for step in (*_KINDS, PROGRAMME))
    deadline = time.monotonic() + limit * (1 - BASELINE_SHARE) - used
    with executor.progress.equal_parts(_ROUNDS * (len(_KINDS) + 1)):
        for _ in range(_ROUNDS):
            if not planning.railway.has(PROGRAMME) or executor.expired():
                break
            share = (deadline - time.monotonic()) / max(usual_seconds, 1e-9)
            if share < _LEAST_TIME_SHARE or (wiser := _with_less(planning)) is None:
                break
            planning = _again(planning, replace(wiser, time_share=min(share, 1)), executor)
            best = min(best, planning, key=_shortfall)
    earlier = best.railway.earlier
    changed = [
        step for step in (*_KINDS, PROGRAMME) if earlier[step] is not first.railway.earlier[step]
    ]
    return {
        f"{step}/{name}": file for step in changed for name, file in earlier[step].files.items()
    }


def _seconds_used(railway: Railway) -> float:
    """The time that the steps so far have searched, each counted up to its share of the limit."""
    used = 0.0
    for step, share in SHARES.items():
        if railway.has(step):
            summary = railway.summary(step)
            seconds = summary.seconds + summary.timings.get("baselines", 0)
            used += min(seconds, share * railway.settings.time_limit)
    return used


def _with_less(planning: Planning) -> Planning | None:
    """Learn from the work that the programme could not place. It is None if there is nothing new.

    A kind that was crowded out gets less capacity, unless the user gave that. Its works may then be
    late. A renewal that found no place is no longer counted on.
    """
    railway = planning.railway
    lacking, visits = railway.table(PROGRAMME, "exceptions"), railway.table(PROGRAMME, "visits")
    given_up = set(lacking["work"][lacking["kind"] == works.RENEWAL]) & set(
        planning.renewals.works["id"]
    )
    crowded = planning.crowded_out(lacking)
    shares = dict(planning.capacity_shares)
    for step, kind in _KINDS.items():
        lacking_hours = crowded["hours"][crowded["kind"] == kind].sum()
        is_given = {"capacity_km", "max_sections"} & railway.settings.of_step(step).keys()
        if lacking_hours and not is_given:
            own = visits[visits["kind"] == kind]
            hours = (own["end"] - own["start"]).dt.total_seconds().sum() / 3600
            shares[kind] = max(
                _LEAST_SHARE, shares.get(kind, 1) * _CAUTION * hours / (hours + lacking_hours)
            )
    late = {*planning.may_be_late, *crowded["work"]}
    given_up |= set(planning.given_up)
    as_before = planning.capacity_shares, set(planning.given_up), set(planning.may_be_late)
    if (shares, given_up, late) == as_before:
        return None
    return replace(planning, capacity_shares=shares, given_up=given_up, may_be_late=late)


def _again(before: Planning, planning: Planning, executor: Executor) -> Planning:
    """Run again each planner whose input has changed, and then the programme."""

    def has_changed(kind: str) -> bool:
        return planning.capacity_shares.get(kind) != before.capacity_shares.get(kind)

    is_ground_again = has_changed(works.GRINDING)
    is_tamped_again = (
        is_ground_again
        or has_changed(works.TAMPING)
        or set(planning.given_up) != set(before.given_up)
    )
    for step, work, is_needed in (
        (GRINDING, Planning.grinding, is_ground_again),
        (TAMPING, Planning.tamping, is_tamped_again),
        (PROGRAMME, Planning.programme, True),
    ):
        if is_needed:
            outcome = Outcome(work(planning, executor))
            planning = replace(planning, railway=planning.railway.after(**{step: outcome}))
    return planning


def _shortfall(planning: Planning) -> tuple[float, float]:
    """The hours that have no place, and then the kilometres and days over a limit."""
    over = passes(planning.railway, planning.track)
    km_days = ((over["to_km"] - over["from_km"]) * over["days"]).sum()
    return planning.railway.summary(PROGRAMME).figures["lacking_hours"], float(km_days)
