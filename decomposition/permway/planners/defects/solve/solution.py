"""What the search hands on, for the tables to be made from."""

from dataclasses import dataclass

from permway.arrays import Ints
from permway.optimize.incumbent import Incumbent
from permway.planners.defects.problem.routes import Routes
from permway.planners.defects.solve.pieces import Piece
from permway.planners.defects.solve.shortage import Shortage


@dataclass(frozen=True)
class LineSolution:
    """Its plans give each of the line's defects one of the line's crews, as `Line` describes."""

    piece: Piece
    incumbent: Incumbent[Ints]
    shortage: Shortage | None  # A line has one where its plan leaves required work undone.
    routes: Routes  # These put the incumbent's repairs in order, and its cost is theirs.
    is_least_late: bool  # Whether it is proven that no plan does better on the deadlines.


@dataclass(frozen=True)
class Solution:
    """The decisions give each row of `problem.defects` a row of `problem.crews`, or LEFT."""

    incumbent: Incumbent[Ints]
    lines: list[LineSolution]
    # A rule's cost is None where its plan breaks a rule or is later than ours on any line, or
    # where it was cut off.
    baselines: dict[str, float | None]
    are_baselines_cut_off: bool
    warnings: list[str]
