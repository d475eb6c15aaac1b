"""The fit's tables and figures, and the check that the figures follow from the written backtest."""

from typing import Literal

import pandas as pd

from permway.core.planner import Plan, Replay, Tables
from permway.fits.defects.backtest import CandidateScore, Solution, brier
from permway.fits.defects.prepare import Records
from permway.railway.defects import tidy

_BRIER_TOLERANCE = 1e-6  # A smaller lead over the plain share is rounding error.


def tabulate(records: Records, solution: Solution) -> Plan:
    tested, candidates, earlier_red_share = solution.backtest
    counts = {"pairs": len(records.pairs), "kept_pairs": len(tidy.kept(records.pairs))}
    figures = {**counts, **_scores(tested)}
    message = "The forecast is untested: that needs pairs both before test_from and after it."
    if len(tested):
        figures["base_rate_brier"] = base_rate = brier(tested, earlier_red_share)
        verdict = "better" if figures["brier"] < base_rate - _BRIER_TOLERANCE else "no better"
        message = (
            f"On {len(tested):,} pairs from {records.settings.test_from} on, the forecast has a "
            f"Brier score of {figures['brier']:.3f}: {verdict} than the {base_rate:.3f} of always "
            "giving the earlier share."
        )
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


def check(records: Records, tables: Tables) -> Replay:
    figures = _scores(tables["backtest"]) | {"pairs": len(records.pairs)}
    return Replay(cost=None, figures=figures, broken=[], unmet=[])


def _scores(tested: pd.DataFrame) -> dict[str, float]:
    red = tested["turned_red"].astype(bool)
    scores: dict[str, float] = {"tested_pairs": len(tested)}
    if len(tested):
        scores["brier"] = brier(tested, tested["p_red"])
        scores |= {"mean_forecast": float(tested["p_red"].mean()), "red_share": float(red.mean())}
    if 0 < (reds := int(red.sum())) < len(red):
        # The area under the ROC curve is Mann and Whitney's U over the number of comparisons.
        u_statistic = tested["p_red"].rank()[red].sum() - reds * (reds + 1) / 2
        scores["auc"] = float(u_statistic / (reds * (len(red) - reds)))
    return scores
