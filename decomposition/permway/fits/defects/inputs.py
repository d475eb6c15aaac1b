"""The fit's tables and settings. The planner shares the saved forecast and how one is learnt."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from permway.core.settings import Date, Settings, Twin
from permway.railway.defects.inputs import DEFECTS, LIMITS, TYPE
from permway.tables.columns import LINE
from permway.tables.parsing import cells
from permway.tables.schema import COUNT, Column, Table
from permway.tables.units import KM_PER_MILE, MM_PER_INCH

LEAST_POWER, MOST_POWER = 0.05, 5.0

TABLES = (replace(DEFECTS, description="Inspection records of several runs."), LIMITS)
MODEL = Table(
    "model",
    "A saved forecast, in place of learning from defects: model.csv or gamma.csv of a result.",
    (
        replace(
            LINE, required=False, description="The line of a gamma process. Blank for every line."
        ),
        replace(
            TYPE,
            required=False,
            description="The type of a gamma process. Blank for any other type.",
        ),
        Column(
            "c",
            "number",
            "A gamma process's shape after t days is c * t^b.",
            False,
            positive=True,
            most=1e9,
            result_unit="per day^b",
        ),
        Column(
            "b",
            "number",
            "A gamma process's power of time.",
            False,
            positive=True,
            most=10,
            result_unit="exponent",
        ),
        Column(
            "u",
            "number",
            "A gamma process's rate, per inch.",
            False,
            positive=True,
            most=1e9,
            result_unit="per inch",
        ),
        Column(
            "pairs",
            "whole",
            "How many pairs of readings a gamma process was learnt from.",
            False,
            least=0,
            result_unit=COUNT,
        ),
        Column(
            "term",
            "text",
            "A term of a logistic forecast, which has only term, weight and centre.",
            False,
        ),
        Column(
            "weight",
            "number",
            "What each unit of the term adds to the log odds of turning red.",
            False,
            least=-1e6,
            most=1e6,
            result_unit="log odds per unit of the term",
        ),
        Column(
            "centre",
            "number",
            "The value at which the term adds nothing.",
            False,
            least=-1e6,
            most=1e6,
            result_unit="the term's own unit",
        ),
    ),
)


def _power(value: object) -> object:
    try:
        power = value if value == "fit" else cells.number(str(value))
    except cells.CellError:
        power = 0.0
    if isinstance(power, float) and not LEAST_POWER <= power <= MOST_POWER:
        raise ValueError("is not a power. Give a number from 0.05 to 5, or fit.")
    return power


class ForecastSettings(Settings):
    lot_miles: float = Field(
        0.02, ge=1e-6, le=100, description="Records of one type in one such stretch are one defect."
    )
    lot_km: Annotated[float | None, Twin("lot_miles", 1 / KM_PER_MILE)] = Field(
        None, description="lot_miles in km."
    )
    lot_m: Annotated[float | None, Twin("lot_miles", 0.001 / KM_PER_MILE)] = Field(
        None, description="lot_miles in m."
    )
    forecast: Literal["auto", "gamma"] = Field(
        "auto", description="auto takes what predicts the history best. gamma is the paper's."
    )
    power: Annotated[float | Literal["fit"], BeforeValidator(_power)] = Field(
        1.0, description="The gamma process's power of time, or fit to learn it."
    )
    resolution_in: float = Field(
        0.01, ge=1e-6, le=1, description="The gauge's smallest step of amplitude."
    )
    resolution_mm: Annotated[float | None, Twin("resolution_in", 1 / MM_PER_INCH)] = Field(
        None, description="resolution_in in mm."
    )


class RiskSettings(ForecastSettings):
    test_from: Date | None = Field(
        None, description="The backtest learns before this day. Default: it tests the last quarter."
    )
