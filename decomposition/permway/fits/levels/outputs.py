"""Every column that the fit writes."""

from dataclasses import replace
from enum import StrEnum

from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE, TRACK, position
from permway.tables.schema import COUNT, SHARE, Column, replayed, result_table


class Cause(StrEnum):
    """Why something is left out."""

    GAP = "gap"
    FLAT = "flat"
    NOISE = "noise"
    SPIKE = "spike"
    JUMP = "jump"
    REPEATED = "measured twice"
    NOT_LINED_UP = "not lined up"
    TOO_LITTLE = "too little of the segment"
    END = "end of the run"
    CUT_OFF = "time limit"


class Use(StrEnum):
    """What became of a run."""

    REFERENCE = "reference"
    LINED_UP = "lined up"
    AS_RECORDED = "as recorded"
    NOT_LINED_UP = "not lined up"
    UNSOUND = "no sound samples"
    CUT_OFF = "time limit"


def _number(name: str, unit: str, meaning: str) -> Column:
    return replayed(name, "number", unit, meaning, may_be_blank=True)


_DATE = replayed("date", "date", "", "The day of the run.")
_QUANTITY = replayed("quantity", "text", "", "level or alignment.")
_SD = replayed("sd_mm", "number", "mm", "The standard deviation, or the mean of both rails' own.")
_OFFSET = "How much higher the run gives a place than the reference does"
_CORRELATION = (
    "The run's correlation with the reference, once lined up. Blank where it was not matched."
)

OUTPUTS = (
    result_table(
        "measurements", "The longitudinal level, ready for fit geometry.", *STRETCH, _DATE, _SD
    ),
    replace(
        result_table(
            "alignment",
            "The same for alignment, if it was given. Fit geometry takes both files together.",
            *STRETCH,
            _DATE,
            _SD,
            replayed(
                "parameter",
                "text",
                "",
                "Always alignment, by which fit geometry tells these rows from the level's.",
                is_in_first_release=False,
            ),
        ),
        required=False,
    ),
    replace(
        result_table(
            "defects",
            "Each run's peaks beyond a limit, if one was given. Ready for plan defects.",
            LINE,
            TRACK,
            position("Where the peak is, by the reference's positions."),
            _DATE,
            replayed("type", "text", "", "surface for a peak of level, or alignment."),
            replayed("tag", "text", "", "Always red, since it is beyond the limit."),
            replayed("amplitude_mm", "number", "mm", "From zero to the peak, on the worse rail."),
            replayed("length_m", "number", "m", "From the first to the last sample beyond it."),
            replayed("lined_up", "yes/no", "", "If not, its position may be off."),
        ),
        required=False,
    ),
    result_table(
        "runs",
        "What became of each run.",
        *STRETCH,
        _DATE,
        replayed("use", "text", "", f"One of: {', '.join(Use)}."),
        replayed("samples", "whole", COUNT, "Its rows."),
        _number("step_m", "m", "The usual distance between its samples."),
        replayed("segments", "whole", COUNT, "How many segments it gave a standard deviation."),
        _number("least_offset_m", "m", f"{_OFFSET}, at the least."),
        _number("most_offset_m", "m", f"{_OFFSET}, at the most."),
        _number("correlation", "from -1 to 1", "The median over its matched pieces."),
    ),
    result_table(
        "exceptions",
        "What is left out of the standard deviations.",
        *STRETCH,
        _DATE,
        replayed("cause", "text", "", f"One of: {', '.join(Cause)}."),
        replayed("signal", "text", "", "The column or quantity. Blank for all.", may_be_blank=True),
        _number("size_mm", "mm", "For a spike or a jump: its largest step between two samples."),
    ),
    result_table(
        "quality",
        "What is behind each standard deviation.",
        *STRETCH,
        _DATE,
        _QUANTITY,
        _SD,
        _number("left_sd_mm", "mm", "The left rail's, if it was given."),
        _number("right_sd_mm", "mm", "The right rail's, if it was given."),
        replayed("cover", "number", SHARE, "How much of the segment sound samples cover."),
        _number("offset_m", "m", f"{_OFFSET}, in the segment's middle."),
        _number("correlation", "from -1 to 1", _CORRELATION),
    ),
    result_table(
        "traces",
        "The roughest 200 m of some tracks' reference, and the newest runs there, for the report.",
        LINE,
        TRACK,
        position("By the reference's positions."),
        _DATE,
        _QUANTITY,
        replayed("value_mm", "number", "mm", "Within the band, and the mean of both rails."),
        replayed("offset_m", "number", "m", f"{_OFFSET}."),
    ),
)
