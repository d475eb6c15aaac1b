"""Holds the written laws, curves and settings to the records."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.core.checking import differs
from permway.core.planner import Replay, Tables
from permway.errors import InputError, listing
from permway.execution.clock import Clock
from permway.fits.lifetimes import evidence, likelihood
from permway.fits.lifetimes.evidence import Estimates, Evidence
from permway.fits.lifetimes.likelihood import FORMS, Units
from permway.fits.lifetimes.process import (
    ASSUMED_SHAPE,
    SETTINGS_DIGITS,
    SETTINGS_FILE,
    SURVIVAL_STEPS,
    RenewalLives,
)
from permway.fits.lifetimes.records import Records
from permway.railway.materials import MATERIALS

_LEVEL_GRADIENT = 1e-4  # At a maximum the gradient is at most this for each failure.
# An interval's width may be out by the first share. A finite difference adds the second times the
# shape and the information's condition number.
_WIDTH_ERROR, _DIFFERENCE_ERROR = 1e-3, 1e-5
_SURVIVAL_ERROR, _SAME_AIC, _LEAST_EXPOSURE = 1e-5, 1e-6, 1e-9
_WRITTEN_ROUNDING = 1e-11  # A table keeps twelve significant figures.
_MOST_CANCELLATION = 50  # Beyond this, those figures may not give a law's lives back.


class _Law(NamedTuple):
    """The rows of parameters.csv for one form of one component, in the order of its parameters."""

    form: str
    rows: pd.DataFrame

    @property
    def estimates(self) -> Estimates:
        return dict(zip(self.rows["parameter"], self.rows["estimate"].to_numpy(), strict=True))

    @property
    def is_assumed(self) -> bool:
        return bool(self.rows[["low", "high"]].isna().all(axis=None))

    @property
    def is_usable(self) -> bool:
        """Renewal cannot take a life that is negative at 1 MGT a year."""
        return bool(self.estimates[FORMS[self.form][0]] > 0)


def check(records: Records, tables: Tables) -> Replay:
    parameters, survival = tables["parameters"], tables["survival"]
    broken = [
        f"{name}.csv does not hold exactly the components that the records can fit."
        for name in ("parameters", "survival")
        if set(tables[name]["component"]) != set(records.components)
    ]
    if broken:
        return Replay(None, {}, broken, [])
    figures, is_assumed = {}, False
    for name, units in records.components.items():
        laws = _laws(parameters, name)
        if not (chosen := _chosen(laws)):
            broken.append(f"parameters.csv does not hold whole laws of {name}, with one chosen.")
            continue
        with np.errstate(all="ignore"):  # A changed law may overflow, and then differs.
            faults = [fault for law in laws for fault in _unexcused_faults(law, units)]
            faults = faults or list(_choice_faults(laws, chosen, units, records.settings.life))
            broken += [f"In parameters.csv, for {name}, {fault}." for fault in faults]
            if not faults and not _is_curve(survival[survival["component"] == name], chosen, units):
                broken.append(f"survival.csv does not follow from the records and law of {name}.")
            figures[name] = _figures(chosen, units)
        is_assumed |= chosen.is_assumed
    if broken:
        return Replay(None, {}, broken, [])
    first, *others = figures.values()
    named = {f"{name}_{key}": value for name, own in figures.items() for key, value in own.items()}
    # A fit is also partial where its test was cut off, which the tables do not show.
    return Replay(None, first | named if others else first, [], [], is_partial=is_assumed or None)


def check_texts(records: Records, tables: Tables, texts: Mapping[str, str]) -> list[str]:
    """settings.toml must hold each chosen law that the renewal planner can take, and no more."""
    true: dict[str, float] = {}
    for name in MATERIALS:
        if name in records.components and (law := _chosen(_laws(tables["parameters"], name))):
            values = {
                **law.estimates,
                **({"life_slope_years": 0} if law.form == "constant" else {}),
            }
            own = {f"{name}_{key}": float(f"{v:.{SETTINGS_DIGITS}g}") for key, v in values.items()}
            with suppress(InputError):
                RenewalLives.read(own)
                true |= own
    try:
        written = tomllib.loads(texts[SETTINGS_FILE])
    except (KeyError, tomllib.TOMLDecodeError):
        return [f"{SETTINGS_FILE} is missing, or is not TOML."]
    wrong = [
        key
        for key in true | written
        if type(written.get(key)) not in (int, float)
        or differs(written[key], true.get(key, math.nan))
    ]
    return [f"{SETTINGS_FILE} differs from the chosen laws in {listing(wrong)}."] if wrong else []


def _laws(parameters: pd.DataFrame, component: str) -> list[_Law]:
    """The component's laws, or none unless each has exactly the parameters of its form."""
    laws = []
    for form, rows in parameters[parameters["component"] == component].groupby("form"):
        names = ["shape", *FORMS.get(str(form), ())]
        if form not in FORMS or sorted(rows["parameter"]) != sorted(names):
            return []
        laws.append(_Law(str(form), rows.set_index("parameter").loc[names].reset_index()))
    return laws


def _chosen(laws: list[_Law]) -> _Law | None:
    marked = [law for law in laws if law.rows["chosen"].any()]
    return marked[0] if len(marked) == 1 and marked[0].rows["chosen"].all() else None


def _is_blurred(law: _Law, units: Units) -> bool:
    return evidence.cancellation(law.estimates, units) > _MOST_CANCELLATION


def _unexcused_faults(law: _Law, units: Units) -> list[str]:
    """A law that rounding has blurred is sound if the fit gives the same one again."""
    faults = list(_law_faults(law, units))
    if faults and _is_blurred(law, units) and (again := likelihood.fit(units, law.form, Clock())):
        true = {"estimate": list(again.parameters.values())}
        true |= dict(zip(("low", "high"), again.intervals.T.tolist(), strict=True))
        true |= {"log_likelihood": [again.log_likelihood], "aic": [again.aic]}
        if not any(differs(law.rows[name], cells).any() for name, cells in true.items()):
            return []
    return faults


def _law_faults(law: _Law, units: Units) -> Iterator[str]:
    found, what = evidence.weigh(law.estimates, units), f"the law of the form {law.form}"
    aic = 2 * len(law.rows) - 2 * found.log_likelihood
    for column, true in (("log_likelihood", found.log_likelihood), ("aic", aic)):
        if differs(law.rows[column], true).any():
            yield f"{what} has the wrong {column}"
    if law.is_assumed:
        if not _is_as_assumed(law, units):
            yield f"{what} has no intervals, but is not the likeliest of the assumed shape"
    elif not _is_maximum(found, units):
        yield f"{what} is not at a maximum of the likelihood"
    elif not _has_true_intervals(law, units, found.information):
        yield f"{what} has the wrong intervals"


def _is_as_assumed(law: _Law, units: Units) -> bool:
    """At the likeliest life, as many failures are expected as were seen."""
    if law.form != "constant" or law.estimates["shape"] != ASSUMED_SHAPE:
        return False
    each = units.time**ASSUMED_SHAPE - units.entry**ASSUMED_SHAPE
    exposure = (units.counts * each).sum() / units.failures
    return math.isclose(
        law.estimates["life_years"] ** ASSUMED_SHAPE, exposure, abs_tol=_LEAST_EXPOSURE
    )


def _is_maximum(found: Evidence, units: Units) -> bool:
    is_level = abs(found.gradient).max() <= _LEVEL_GRADIENT * units.failures
    return bool(is_level and np.linalg.eigvalsh(found.information).min() > 0)


def _has_true_intervals(law: _Law, units: Units, information: Floats) -> bool:
    low, middle, high = (
        evidence.as_symmetric(law.rows[name].to_numpy()) for name in ("low", "estimate", "high")
    )
    true = evidence.half_widths(law.estimates, units, information)
    error = _WIDTH_ERROR + _DIFFERENCE_ERROR * law.estimates["shape"] * np.linalg.cond(information)
    return bool(np.allclose([middle - low, high - middle], true, rtol=error, atol=0))


def _choice_faults(laws: list[_Law], chosen: _Law, units: Units, wanted: str) -> Iterator[str]:
    if any(law.is_assumed for law in laws):
        if len(laws) > 1:
            yield "a shape is assumed, though a law was fitted"
        return
    at_one_traffic = {"constant", "mgt"} if wanted == "mgt" else {"constant"}
    forms = set(FORMS) if np.ptp(units.traffic_mgt) else at_one_traffic
    written = {law.form for law in laws}
    for form in sorted(written - forms):
        yield f"the form {form} needs units under different traffic"
    # Only a search can show that a law exists.
    for form in sorted(forms - written):
        if likelihood.fit(units, form, Clock()):
            yield f"the law of the form {form} is missing"
    usable = [law for law in laws if law.is_usable]
    as_wanted = [law for law in usable if law.form == wanted]
    by_traffic = [law for law in usable if law.form != "constant"]
    aics = {law.form: law.rows["aic"].max() for law in as_wanted or by_traffic or usable}
    if chosen.form not in aics or aics[chosen.form] > min(aics.values()) + _SAME_AIC:
        yield f"the form {chosen.form} is not the one that the setting life and the AIC choose"


def _is_curve(rows: pd.DataFrame, law: _Law, units: Units) -> bool:
    ages, rows = np.linspace(0, units.time.max(), SURVIVAL_STEPS + 1), rows.sort_values("age_years")
    if len(rows) != len(ages) or differs(rows["age_years"], ages).any():
        return False
    true = evidence.seen_survival(units, ages), evidence.fitted_survival(law.estimates, units, ages)
    least_scale = evidence.scale_years(law.estimates, units.traffic_mgt).min()
    blur = _WRITTEN_ROUNDING * abs(law.estimates.get("life_years", 0)) / least_scale
    error = _SURVIVAL_ERROR + blur * law.estimates["shape"]
    return bool(np.allclose(rows[["seen", "fitted"]].T, true, rtol=0, atol=error))


def _figures(law: _Law, units: Units) -> dict[str, float]:
    usual_mgt = np.array(units.median_mgt)
    scale = float(evidence.scale_years(law.estimates, usual_mgt))
    return {
        "shape": float(law.estimates["shape"]),
        **({} if _is_blurred(law, units) else {"scale": scale}),
        "units": units.total,
        "failures": units.failures,
    }
