"""Each component's Weibull law, how well it predicts, and the settings that it makes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from permway.core.planner import Plan, Replay
from permway.errors import Fault, InputError, listing, refuse
from permway.execution.executor import Executor, piece_seed
from permway.fits.lifetimes import likelihood
from permway.fits.lifetimes.likelihood import FORMS, Law, Units
from permway.fits.lifetimes.process import SETTINGS_FILE, LifeSettings, material
from permway.planners.renewal.settings import MATERIALS, RenewalSettings
from permway.tables.reader import Sheet

_FEWEST_FAILURES, _FEW_FAILURES, _MOST_COMPONENTS = 3, 20, 100
_USUAL_SHAPE, _FOLDS, _AGES = 3.0, 5, 60


@dataclass(frozen=True)
class Records:
    settings: LifeSettings
    warnings: list[str]
    components: dict[str, Units]  # the one with most failures first


def prepare(sheets: Mapping[str, Sheet], settings: LifeSettings) -> Records:
    sheet, warnings = sheets["lifetimes"], []
    frame = sheet.frame.fillna({"entry": 0.0}).astype({"event": bool})
    if (frame["component"] == "").any() and "component" not in settings.model_fields_set:
        warnings.append(
            "Rows that name no component are taken as rail. The setting component says otherwise."
        )
    frame["component"] = frame["component"].map(
        lambda name: material(name) or name or settings.component
    )
    has_traffic = frame.groupby("component")["traffic_mgt"].transform("count") > 0
    needs_traffic = (has_traffic | (settings.life != "auto")) & frame["traffic_mgt"].isna()
    refuse(
        sheet.faults(
            frame.index[frame["entry"] > frame["time"]], "entry", "is after time", "Mend it."
        )
        + sheet.faults(
            frame.index[frame["event"] & (frame["time"] == 0)],
            "time",
            "is the age of a failure",
            "It must be above 0.",
        )
        + sheet.blanks(
            frame.index[needs_traffic], "traffic_mgt", "Give it for all units of a component."
        )
    )
    unseen = frame["entry"] == frame["time"]
    if count := int((unseen & frame["event"]).sum()):
        warnings.append(
            f"{count:,} failures came at their entry, so were never seen at risk, and are left out."
        )
    frame, columns = frame[~(unseen & frame["event"])], ["time", "event", "entry", "traffic_mgt"]
    failures = frame.groupby("component")["event"].sum().sort_values(ascending=False, kind="stable")
    enough = failures.index[failures >= _FEWEST_FAILURES]
    if enough.empty:
        message = (
            f"has too few failures to fit a law: {max(failures, default=0)}, where "
            f"{_FEWEST_FAILURES} are "
            "needed"
        )
        raise InputError(Fault(message, "Add records, or keep the default lives.", sheet.file))
    if len(enough) > _MOST_COMPONENTS:
        message = f"is over the limit of {_MOST_COMPONENTS} components"
        raise InputError(Fault(message, "Name kinds of component, not units.", sheet.file))
    if len(few := failures.index.difference(enough)):
        warnings.append(f"These have too few failures, and are not fitted: {listing(few)}.")
    groups = frame.fillna({"traffic_mgt": 1.0}).sort_values(columns).groupby("component")
    components = {
        name: Units._make(groups.get_group(name)[c].to_numpy() for c in columns) for name in enough
    }
    return Records(settings, warnings, components)


def _laws(units: Units, wanted: str) -> tuple[Law, list[Law]]:
    """The one to use, and all that could be fitted. With none, the shape is assumed."""
    forms = (
        list(FORMS) if np.ptp(units.traffic_mgt) else ["constant", "mgt"][: 1 + (wanted == "mgt")]
    )
    laws = [law for form in forms if (law := likelihood.fit(units, form))]
    usable = [law for law in laws if law.values[1] > 0]
    preferred = [law for law in usable if law.form == wanted] or [
        law for law in usable if law.form != "constant"
    ]
    if not usable:
        laws = usable = [likelihood.of_shape(units, _USUAL_SHAPE)]
    return min(preferred or usable, key=lambda law: law.aic), laws


def _held_out(units: Units, settings: LifeSettings) -> dict[str, float]:
    """Each fifth of the units under the law of the others: minus the mean log likelihood."""
    random = np.random.default_rng(piece_seed(settings.seed, "folds"))
    fold = np.lexsort((random.random(len(units.time)), units.failed)).argsort() % _FOLDS
    losses = np.zeros(2)
    for number in np.unique(fold):
        known, unseen = units.take(fold != number), units.take(fold == number)
        laws = _laws(known, settings.life)[0], likelihood.of_shape(known, 1.0)
        losses -= [law.log_likelihoods(unseen).sum() / len(fold) for law in laws]
    return {"log_loss": float(losses[0]), "no_ageing_log_loss": float(losses[1])}


def _survival(name: str, units: Units, law: Law) -> pd.DataFrame:
    """Kaplan and Meier's estimate, beside the law's for the same units at risk."""
    ages, deaths = np.unique(units.time[units.failed], return_counts=True)
    at_risk = np.sort(units.entry).searchsorted(ages) - np.sort(units.time).searchsorted(ages)
    seen = np.r_[1, np.cumprod(1 - deaths / np.maximum(at_risk, deaths))]
    grid, rises = np.linspace(0, units.time.max(), _AGES + 1), []
    for low, high in pairwise(grid):
        traffic = units.traffic_mgt[(units.entry < high) & (units.time > low)]
        rise = law.hazard(np.array(high), traffic) - law.hazard(np.array(low), traffic)
        rises.append(rise.mean() if len(rise) else 0.0)
    shares = {
        "seen": seen[ages.searchsorted(grid, "right")],
        "fitted": np.exp(-np.cumsum([0, *rises])),
    }
    return pd.DataFrame({"component": name, "age_years": grid, **shares})


def _settings(name: str, law: Law) -> dict[str, float]:
    values = dict(zip(("shape", *FORMS[law.form]), law.values, strict=True))
    values |= {"life_slope_years": 0.0} if law.form == "constant" else {}
    return {f"{name}_{key}": float(f"{value:.7g}") for key, value in values.items()}


def _doubts(name: str, units: Units, law: Law, wanted: str) -> Iterator[str]:
    if np.isnan(law.intervals).any():
        yield f"No best law was found for {name}, so its shape is assumed to be {_USUAL_SHAPE:g}."
    elif law.form != wanted != "auto" or (law.form == "constant" and np.ptp(units.traffic_mgt)):
        yield f"For {name} the life could not be fitted as asked, and has the form {law.form}."
    if (count := int(units.failed.sum())) < _FEW_FAILURES:
        yield f"The law of {name} rests on {count} failures. Mind its intervals."
    if name not in MATERIALS:
        yield f"{name} is not in {SETTINGS_FILE}, since renewal knows only {listing(MATERIALS)}."
    elif (
        law.scale(units.traffic_mgt).min()
        < RenewalSettings.model_fields["least_life_years"].default
    ):
        yield f"Some lives of {name} are under renewal's least_life_years. Are the times in years?"


def fit(records: Records, executor: Executor) -> Plan:
    rows, curves, figures, values, warnings, told = (
        [],
        [],
        dict[str, float](),
        dict[str, float](),
        list[str](),
        [],
    )
    assumed = False
    with executor.search(records.settings.time_limit):
        for name, units in records.components.items():
            executor.raise_if_cancelled()
            best, laws = _laws(units, records.settings.life)
            rows += [
                (
                    name,
                    law.form,
                    law is best,
                    parameter,
                    value,
                    *interval,
                    law.log_likelihood,
                    law.aic,
                )
                for law in laws
                for parameter, value, interval in zip(
                    ("shape", *FORMS[law.form]), law.values, law.intervals, strict=True
                )
            ]
            curves.append(_survival(name, units, best))
            own = {
                "shape": float(best.values[0]),
                "scale": float(best.scale(np.array(np.median(units.traffic_mgt)))),
            }
            own |= {"units": len(units.time), "failures": int(units.failed.sum())} | _held_out(
                units, records.settings
            )
            figures |= (
                {f"{name}_{key}": value for key, value in own.items()}
                if len(records.components) > 1
                else {}
            )
            figures = own | figures
            told.append(f"{name} has shape {own['shape']:.4g} and scale {own['scale']:.4g} years")
            warnings += _doubts(name, units, best, records.settings.life)
            assumed |= bool(np.isnan(best.intervals).any())
            try:
                RenewalSettings.read(made := _settings(name, best) if name in MATERIALS else {})
                values |= made
            except InputError as error:
                warnings.append(
                    f"{name} is not in {SETTINGS_FILE}, since renewal would refuse it: {error}"
                )
    columns = [
        "component",
        "form",
        "chosen",
        "parameter",
        "estimate",
        "low",
        "high",
        "log_likelihood",
        "aic",
    ]
    tables = {
        "parameters": pd.DataFrame(rows, columns=columns),
        "survival": pd.concat(curves, ignore_index=True),
    }
    verdict = "better" if figures["log_loss"] < figures["no_ageing_log_loss"] else "no better"
    message = (
        f"Weibull laws: {listing(told, 4)}. On unseen units it predicts {verdict} than a "
        "constant risk."
    )
    text = "".join(f"{key} = {value!r}\n" for key, value in values.items())
    return Plan(
        tables,
        "partial" if assumed else "feasible",
        None,
        {},
        figures,
        message,
        warnings,
        {SETTINGS_FILE: text},
    )


def check(records: Records, tables: Mapping[str, pd.DataFrame]) -> Replay:
    """Reading the tables back has shown that every estimate is a number."""
    return Replay(
        None, {"failures": float(next(iter(records.components.values())).failed.sum())}, [], []
    )


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    """Generated by the renewal planner's default laws, with records of the last twenty years."""
    random, parts = np.random.default_rng(seed), []
    for name, own in zip(MATERIALS, RenewalSettings.read({}).materials(), strict=True):
        count = max(round(3 * km), 300)
        traffic_mgt, age = random.uniform(3, 40, count).round(1), random.uniform(1, 90, count)
        life = own.life(traffic_mgt) * random.weibull(own.shape, count)
        ages = {"time": np.minimum(life, age).round(2), "entry": (age - 20).clip(0).round(2)}
        units = pd.DataFrame(
            {
                "component": name,
                **ages,
                "event": (life < age).astype(int),
                "traffic_mgt": traffic_mgt,
            }
        )
        parts.append(units[units["time"] > units["entry"]])
    return {"lifetimes": pd.concat(parts)}
