"""The tables of the fit's result, with every column in the order that it is written."""

from dataclasses import replace

from permway.fits.defects.inputs import MODEL
from permway.tables.columns import position
from permway.tables.schema import SHARE, replayed, result_table

_SCORE = "mean squared error of a chance"
OUTPUTS = (
    result_table("model", "The forecast, learnt from all records.", *MODEL.columns),
    result_table(
        "gamma",
        "The paper's process for each line and type, or for each type if the fit was cut short.",
        *MODEL.columns,
    ),
    result_table(
        "backtest",
        "Each pair of readings from test_from on, forecast by what was learnt before that day.",
        replayed("line", "text", "", "The defect's line."),
        replayed(
            "track", "text", "", "Its track. Blank where the records name none.", required=False
        ),
        replayed("type", "text", "", "Its type."),
        replace(position("Where it is."), result_unit="km"),
        replayed("date", "date", "", "The day of the first reading, which was yellow."),
        replayed("days", "whole", "days", "The time until the second reading."),
        replayed(
            "p_red",
            "number",
            SHARE,
            "The forecast chance that the second reading is red.",
            least=0,
            most=1,
        ),
        replayed("turned_red", "yes/no", "", "Whether the second reading was red."),
    ),
    result_table(
        "candidates",
        "How each forecast did, before the test and in it.",
        replayed("candidate", "text", "", "The way of forecasting."),
        replayed("chosen", "yes/no", "", "Whether the records before test_from chose it."),
        replayed(
            "brier_before",
            "number",
            _SCORE,
            "Its Brier score on unseen pairs before test_from. Blank where the runs were too few.",
            required=False,
        ),
        replayed(
            "brier",
            "number",
            _SCORE,
            "Its Brier score from test_from on. Lower is better. Blank if it forecast no pair.",
            required=False,
        ),
    ),
)
