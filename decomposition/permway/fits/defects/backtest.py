"""Learn from the pairs that ended before a day, and forecast those that start from it on."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from permway.core.planner import Plan, Replay
from permway.errors import Fault, InputError, counted, refuse
from permway.execution.executor import Executor
from permway.fits.defects import forecast, growth, history
from permway.fits.defects.process import RiskSettings
from permway.planners.defects import example as generated
from permway.railway.defects import prices, tidy
from permway.tables.reader import Sheet
from permway.tables.units import KM_PER_MILE


@dataclass(frozen=True)
class Records:
    settings: RiskSettings
    warnings: list[str]
    described: pd.DataFrame
    pairs: pd.DataFrame
    own_position: list[str]


def prepare(sheets: Mapping[str, Sheet], settings: RiskSettings) -> Records:
    sheets = {name: prices.with_plain_types(sheet) for name, sheet in sheets.items()}
    sheet, warnings = sheets["defects"], []
    if "limits" in sheets:
        refuse(sheets["limits"].repeats("type", "class"))
    if "amplitude_in" not in sheet.headers:
        refuse(sheet.blanks(sheet.frame.index, "amplitude_in", "A forecast is learnt from it."))
    tidied = tidy.tidy(sheet.frame, settings.lot_miles * KM_PER_MILE)
    described = history.described(prices.with_limits(tidied, sheets))
    if (pairs := tidy.pairs(described)).empty:
        remedy = "Add the records of earlier runs, or raise lot_miles."
        raise InputError(Fault("has no defect that was read twice", remedy, sheet.file))
    if blind := int((~pairs["red"] & pairs["limit_in"].isna()).sum()):
        warnings.append(
            f"{counted(blind, 'pair is', 'pairs are')} not tested, for want of a red limit by type "
            "and class. Give the column class, and any further limits in the table limits."
        )
    if settings.test_from is None and len(usable := forecast.scored(pairs)):
        day = usable["date"].quantile(0.75, interpolation="higher")
        settings = settings.model_copy(update={"test_from": pd.Timestamp(day).date()})
    return Records(settings, warnings, described, pairs, list(sheet.own_columns.values()))


def fit(records: Records, executor: Executor) -> Plan:
    settings, described = records.settings, records.described
    groups = sorted(set(zip(described["line"], described["type"], strict=True)))
    with executor.search(settings.time_limit):
        learnt = forecast.learn(described, groups, settings)
        gamma = (
            learnt.model if not learnt.briers else growth.learn(records.pairs, groups, settings)[0]
        )
    with executor.stage("baselines", "Backtesting"):
        tested, candidates, share = _backtest(records)
    figures = {"pairs": len(records.pairs), "kept_pairs": len(tidy.kept(records.pairs))} | _scores(
        tested
    )
    if len(tested):
        figures["base_rate_brier"] = float(((tested["turned_red"] - share) ** 2).mean())
        verdict = "better" if figures["brier"] < figures["base_rate_brier"] - 1e-6 else "no better"
        message = (
            f"On {len(tested):,} pairs from {settings.test_from} on, the forecast has a Brier "
            "score of "
            f"{figures['brier']:.3f}: {verdict} than the {figures['base_rate_brier']:.3f} of "
            "always "
            "giving the earlier share."
        )
    else:
        message = "The forecast is untested: that needs pairs both before test_from and after it."
    columns = [
        "line",
        "track",
        "type",
        "km",
        *records.own_position,
        "date",
        "days",
        "p_red",
        "turned_red",
    ]
    backtest = tested[columns].sort_values(["date", "line", "km"], kind="stable", ignore_index=True)
    model = learnt.model
    if "term" not in model:  # so that it also serves lines and types that it has not seen
        others = [("", kind) for kind in ("", *sorted(set(described["type"])))]
        model = pd.concat([model, growth.learn(records.pairs, others, settings)[0]])
        model = model.drop_duplicates(["line", "type"], ignore_index=True)
    tables = {"model": model, "gamma": gamma, "backtest": backtest, "candidates": candidates}
    status = "feasible" if len(tested) else "partial"
    return Plan(tables, status, None, {}, figures, message, learnt.warnings)  # type: ignore[arg-type]


def _backtest(records: Records) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The tested pairs, the candidates, and the share that had turned red before."""
    settings, cut = records.settings, pd.Timestamp(records.settings.test_from or pd.Timestamp.max)
    earlier, usable = records.pairs[records.pairs["ended"] < cut], forecast.scored(records.pairs)
    known, tested = forecast.scored(earlier), usable[usable["date"] >= cut]
    columns = ["candidate", "chosen", "brier_before", "brier"]
    if known.empty or tested.empty:
        return tested[:0].assign(p_red=0.0), pd.DataFrame(columns=columns), 0.0
    groups = sorted(set(zip(tested["line"], tested["type"], strict=True)))
    learnt = forecast.learn(records.described[records.described["date"] < cut], groups, settings)
    tested, rows = tested.assign(p_red=forecast.p_red(tested, learnt.model).round(10)), []
    for place, (name, before) in enumerate(learnt.briers.items()):
        chances = forecast.p_red(tested, forecast.CANDIDATES[name](known, earlier, settings))
        rows.append((name, not place, before, ((chances - tested["turned_red"]) ** 2).mean()))
    return tested, pd.DataFrame(rows, columns=columns), float(known["turned_red"].mean())


def _scores(tested: pd.DataFrame) -> dict[str, float]:
    red, found = tested["turned_red"].astype(bool), {"tested_pairs": float(len(tested))}
    if len(tested):
        found["brier"] = float(((tested["p_red"] - red) ** 2).mean())
        found |= {"mean_forecast": float(tested["p_red"].mean()), "red_share": float(red.mean())}
    if 0 < (count := int(red.sum())) < len(red):
        ranks = tested["p_red"].rank()[red].sum() - count * (count + 1) / 2
        found["auc"] = float(ranks / (count * (len(red) - count)))
    return found | {"tested_pairs": len(tested)}


def check(records: Records, tables: Mapping[str, pd.DataFrame]) -> Replay:
    return Replay(None, _scores(tables["backtest"]) | {"pairs": len(records.pairs)}, [], [])


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    return {"defects": generated.example(km, seed)["defects"]}
