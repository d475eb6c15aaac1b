"""What the kernels of the local search hand to each other."""

from typing import NamedTuple

from permway.arrays import Flags, Floats, Ints

# These are the roles of a step in a move. The last two are the ones in which the plan changes.
IDLE = 0  # The line has no tamping in it, and gets none.
FIXED = 1  # Its tampings stay as they are.
FREE = 2  # The stretch's tampings in it are chosen anew.
DROPPED = 3  # The stretch's tampings in it are removed.
SPARE = 1e-9  # It keeps rounding error from deciding whether a length fits or a move is kept.


class Plan(NamedTuple):
    """The current plan, with the totals that each kept move brings up to date."""

    tamped: Flags  # [block, step]
    blocks_tamped: Ints  # [line, step]
    used_km: Floats  # [resource]
    own_cost: Floats  # [block]: its debt, its changes and its excess.
    is_open: Flags  # [line, step]: whether any of the line's blocks may be tamped.
    is_pinned: Flags  # [line, step]: whether any must be.


class Stretch(NamedTuple):
    """The blocks of one line from `first` up to, but not including, `past`."""

    line: int
    first: int
    past: int


class Move(NamedTuple):
    """The steps of a move."""

    role: Ints  # [step]
    occasions: Ints  # These are the fixed and the free steps, in order.
    free: Ints  # These are the free steps, in order.


class Scratch(NamedTuple):
    """Arrays that every move uses again, since a lean kernel cannot allocate any."""

    least_cost: Floats  # [block of the stretch, subset]: the table of `replanning.py`.
    block_cost: Floats  # [subset]: the cost of the block at hand.
    sd_mm: Floats  # [subset]: the condition of the segment at hand.
    run_cost: Floats  # [subset]: the cost of starting a run in each of its steps.
    chosen: Ints  # [block of the stretch]: its subset in the best combination.
    price_per_km: Floats  # [step]: an estimate of the congestion that a kilometre adds.
    dearness: Floats  # [step]: 1, and an estimate of the congestion that a unit of money adds.
    change_km: Floats  # [resource]: how much more the move would use.
    # [step]: how many blocks the line would tamp after the move. Like `change_km`, it is set only
    # for the steps that the move changes, and is stale for the others.
    blocks_tamped: Ints
    own_cost: Floats  # [block of the stretch, subset]: as in `Plan`. It is empty if all are 0.
    debt: Floats  # [subset]: that of the place at hand.
    tampings: Ints  # [subset]: the block's tampings within the previous plan's span.
    excess_cost: float  # See `SearchParams`.
