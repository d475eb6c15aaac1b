"""The fit's tables, figures and message."""

from typing import Literal

import pandas as pd

from permway.core.planner import Plan
from permway.errors import counted
from permway.fits.defects import forecast
from permway.fits.defects.backtest import CandidateScore, Solution, brier
from permway.fits.defects.prepare import Records
from permway.railway.defects import tidy

_BRIER_TOLERANCE = 1e-6  # A smaller lead over the plain share is rounding error.


def tabulate(records: Records, solution: Solution) -> Plan:
    tested, candidates, earlier_red_share = solution.backtest
    counts = {"pairs": len(records.pairs), "kept_pairs": len(tidy.kept(records.pairs))}
    figures = {**counts, **scores(tested)}
    message = "The forecast is untested: that needs pairs both before test_from and after it."
    if solution.is_cut_short:
        message = (
            "The forecast is untested: the time limit or a stop cut off the backtest, and the "
            "gamma process of each line, so all lines share their type's. Raise time_limit."
        )
    if len(tested):
        figures["base_rate_brier"] = base_rate = brier(tested, earlier_red_share)
        verdict = "better" if figures["brier"] < base_rate - _BRIER_TOLERANCE else "no better"
        message = (
            f"On {counted(len(tested), 'pair')} from {records.settings.test_from} on, a forecast "
            f"learnt before that day has a Brier score of {figures['brier']:.3f}: {verdict} than "
            f"the {base_rate:.3f} of always giving the earlier share. The saved forecast is learnt "
            "in the same way from all records."
        )
        tried = candidates[0].candidate if candidates else forecast.FALLBACK
        if tried != solution.candidate:
            message += (
                f" That chose the candidate {solution.candidate}, whereas this score is of the "
                f"candidate {tried}."
            )
        if len(tested) < forecast.FEWEST_PAIRS:
            message += " So few pairs prove little."
    place = ["line", "track", "type", "km", *records.own_position]
    rows = tested[[*place, "date", "days", "p_red", "turned_red"]]
    tables = {
        "model": solution.model,
        "gamma": solution.gamma,
        "backtest": rows.sort_values(["date", "line", "km"], kind="stable", ignore_index=True),
        "candidates": pd.DataFrame(candidates, columns=list(CandidateScore._fields)),
    }
    status: Literal["feasible", "partial"] = "feasible" if len(tested) else "partial"
    return Plan(tables, status, None, {}, figures, message, solution.warnings)


def scores(tested: pd.DataFrame) -> dict[str, float]:
    red = tested["turned_red"].astype(bool)
    found: dict[str, float] = {"tested_pairs": len(tested)}
    if len(tested):
        found["brier"] = brier(tested, tested["p_red"])
        found |= {"mean_forecast": float(tested["p_red"].mean()), "red_share": float(red.mean())}
    if 0 < (reds := int(red.sum())) < len(red):
        # The area under the ROC curve is Mann and Whitney's U over the number of comparisons.
        u_statistic = tested["p_red"].rank()[red].sum() - reds * (reds + 1) / 2
        found["auc"] = float(u_statistic / (reds * (len(red) - reds)))
    return found
