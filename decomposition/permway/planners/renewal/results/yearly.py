"""What a plan means for the whole network, year by year."""

import numpy as np
import pandas as pd
from scipy.special import pdtrik

from permway.arrays import Bits, Floats, Ints
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, RenewalSettings
from permway.planners.renewal.outputs import REPAIR_BAND
from permway.planners.renewal.problem.costs import upkeep_if_new
from permway.planners.renewal.problem.model import Sections
from permway.planners.renewal.problem.weibull import renewal_function
from permway.railway.materials import WOOD
from permway.railway.timeline import Timeline


def yearly(sections: Sections, renewed: Bits, settings: RenewalSettings) -> pd.DataFrame:
    """Make a row for each reported year. Ages are those just after the year's renewals."""
    years, km, materials = settings.report_years, sections.km, settings.materials()
    upkeep = km[:, None] * upkeep_if_new(sections.traffic_mgt[:, :years], settings)
    totals = {"repairs": np.zeros(years), "upkeep": upkeep.sum(axis=0)}
    work, ages, repairs = {}, {}, {}
    for component, (name, bit) in enumerate(COMPONENTS.items()):
        work[f"{name}_km"], ages[f"{name}_age_years"], counts = np.zeros((3, years))
        wear, age = sections.wear[:, component], sections.age_years[:, component]
        material, is_planned = sections.material[:, component], name in settings.components
        failures = np.zeros(len(km))  # of each piece, by its wear
        for kind in (component, WOOD):
            its = material == kind
            failures[its] = renewal_function(materials[kind].shape, wear[its])
        for year in range(years):
            new = renewed[:, year] & bit > 0
            failures[new] = 0
            wear, age, material = wear * ~new, age * ~new, np.where(new, component, material)
            work[f"{name}_km"][year] = km[new].sum()
            ages[f"{name}_age_years"][year] = (km * age).sum() / km.sum() if is_planned else np.nan
            worn_upkeep = (upkeep[:, year] * wear).sum()
            totals["upkeep"][year] += worn_upkeep * settings.upkeep_rise / COMPONENT_COUNT
            for kind in (component, WOOD):
                made_of, its = materials[kind], np.flatnonzero(material == kind)
                wear[its] += 1 / made_of.life(sections.traffic_mgt[its, year])
                after = renewal_function(made_of.shape, wear[its])
                repaired_km = (km[its] * (after - failures[its])).sum()
                failures[its] = after
                totals["repairs"][year] += made_of.repair_cost * repaired_km
                counts[year] += made_of.pieces_per_km * repaired_km
            age = age + 1
        repairs[f"{name}_repairs"] = counts
        for end, chance in REPAIR_BAND.items():
            repairs[f"{name}_repairs_{end}"] = _poisson_quantile(counts, chance)
    return pd.DataFrame(totals | work | ages | repairs)


def calendar_years(timeline: Timeline, years: Ints) -> "pd.Series[int]":
    """Years of the plan as calendar years. One outside the horizon is blank."""
    is_within = (years >= 0) & (years < timeline.periods)
    return pd.Series(timeline.start.year + years, dtype="Int64").where(is_within)


def _poisson_quantile(mean: Floats, chance: float) -> Floats:
    """Find the least count n with P(count <= n) >= chance. scipy.stats is slow to import."""
    return np.where(np.exp(-mean) >= chance, 0.0, np.ceil(pdtrik(chance, mean)))
