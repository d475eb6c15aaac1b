"""From the draws that were played to the result."""

import numpy as np
import pandas as pd

from permway.core.planner import Plan
from permway.trial.inputs import PLAN
from permway.trial.office import rows_of
from permway.trial.outputs import OUTPUTS
from permway.trial.prepare import Trial
from permway.trial.results.sentences import cautions, message
from permway.trial.scoring import figures_of, scored
from permway.trial.solve import Played

_CHANGES = ["planned_before", "kept", "added"]


def tabulate(trial: Trial, played: list[Played]) -> Plan:
    """Of a trial that was cut short, only the draws that got furthest can be put together."""
    plans = max(own.plans for own in played)
    draws = {draw: own for draw, own in enumerate(played, 1) if own.plans == plans > 0}
    tables = scored(trial, {draw: own.tamped for draw, own in draws.items()})
    figures, tables["tampings"] = figures_of(tables), pd.DataFrame()
    if draws:
        tables["plans"][_CHANGES] = np.vstack([own for d in draws.values() for own in d.changes])
        for name, keys in (("draws", ["draw", "policy"]), ("policies", ["policy"])):
            sums = tables["plans"].groupby(keys, sort=False)[_CHANGES].sum()
            tables[name]["kept_share"] = (sums["kept"] / sums["planned_before"]).to_numpy()
        tables["tampings"] = pd.concat(
            rows_of(trial, tamped, 0).assign(draw=draw, policy=policy)
            for draw, own in draws.items()
            for policy, tamped in zip(trial.policies, own.tamped, strict=True)
        ).reset_index(drop=True)
        kept_share = tables["policies"].set_index("policy")["kept_share"].dropna()
        figures |= {"plan_kept_share": float(kept_share[PLAN])} if PLAN in kept_share else {}
    tables = {t.name: tables[t.name].reindex(columns=[c.name for c in t.columns]) for t in OUTPUTS}
    is_whole = (len(draws), plans) == (trial.settings.draws, trial.plans)
    return Plan(
        tables,
        "feasible" if is_whole else "partial",
        None,
        {},
        figures,
        message(trial, tables["policies"], len(draws), plans),
        list(cautions(trial, tables)),
    )
