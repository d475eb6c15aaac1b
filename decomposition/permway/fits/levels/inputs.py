"""The table of samples, and the fit's settings."""

from pydantic import Field

from permway.core.settings import Date, Settings
from permway.tables.columns import LINE, TRACK, position
from permway.tables.schema import Bulk, Column, Table

LEVEL, ALIGNMENT = QUANTITIES = ("level", "alignment")
RAILS = ("left", "right")
_OTHER_NAMES = {
    LEVEL: ("longitudinal_level", "top", "surface", "profile"),
    ALIGNMENT: ("align",),
}
_MOST_MM = 1e12  # A dead sensor may write any number, and that is reported rather than refused.


def channel(quantity: str, rail: str = "") -> str:
    """The column that has this quantity, of one rail or of the whole track."""
    return "_".join(filter(None, (quantity, rail, "mm")))


def _reading(quantity: str, rail: str) -> Column:
    names = (quantity, *_OTHER_NAMES[quantity])
    if rail:
        pairs = [(name, side) for name in names for side in (rail, rail[0], f"{rail}_rail")]
        names = tuple("_".join(words) for pair in pairs for words in (pair, pair[::-1]))
    what = "longitudinal level" if quantity == LEVEL else quantity
    return Column(
        channel(quantity, rail),
        "number",
        f"The {what} of the {f'{rail} rail' if rail else 'track'}.",
        required=False,
        unit="mm",
        aliases=names,
        stems=names[1:],
        least=-_MOST_MM,
        most=_MOST_MM,
    )


SAMPLES = Table(
    "samples",
    "What the measuring car read, at least every 1.5 m: one or more of level and alignment, of the "
    "track or of each rail. A run is the rows of one line, track and date, in one file or many.",
    (
        LINE,
        TRACK,
        position("Where the car took itself to be."),
        Column("date", "date", "The day of the run.", aliases=("inspection_date", "run_date")),
        *(_reading(quantity, rail) for quantity in QUANTITIES for rail in ("", *RAILS)),
    ),
    required=True,
    # A file holds 2,500 km at 0.25 m, which is above what a car runs in a day.
    bulk=Bulk(("line", "track", "date"), 10_000_000, 1024**3, most_rows_in_all=200_000_000),
)


class LevelSettings(Settings):
    segment_m: float = Field(
        200, ge=25, le=10_000, description="The segments' length. They begin at its multiples."
    )
    filtered: bool = Field(
        False, description="Whether the car has filtered the samples. If not, 3 to 25 m are kept."
    )
    level_limit_mm: float | None = Field(
        None, gt=0, le=1_000, description="A peak of level beyond this is a red defect."
    )
    alignment_limit_mm: float | None = Field(
        None, gt=0, le=1_000, description="A peak of alignment beyond this is a red defect."
    )
    reference_date: Date | None = Field(
        None, description="The run that the others are lined up with. Default: each track's first."
    )
    max_offset_m: float = Field(
        100, ge=0, le=1_000, description="How far a run's positions may be off. 0 takes them as is."
    )
    bridge_m: float = Field(
        1_000,
        ge=0,
        le=1e6,
        description="Track that no longer looks like the reference, as after tamping, is lined up "
        "by the track on both sides, if it is no longer than this.",
    )
    min_cover: float = Field(
        0.9, ge=0.5, le=1, description="The share of a segment that sound samples must cover."
    )

    def limit_mm(self, quantity: str) -> float | None:
        return self.level_limit_mm if quantity == LEVEL else self.alignment_limit_mm
