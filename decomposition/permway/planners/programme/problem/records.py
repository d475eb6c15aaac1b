"""The model's records: one array of each, which kernels read by the fields' names."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats

Records = NDArray[Any]
Record = Any  # One element of such an array. In a kernel its fields are attributes.
Numbers = NDArray[np.int32]


def record(
    *, numbers: str = "", amounts: str = "", flags: str = "", keys: str = ""
) -> np.dtype[Any]:
    """A record of whole numbers, floats, flags and long keys. Each is names with spaces between."""
    kinds = (("f8", amounts), ("i8", keys), ("i4", numbers), ("?", flags))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


# A place lies on a link, between two junctions. stabling_left_km is how far the nearest stabling
# point on the link is in that direction.
PLACE = record(
    numbers="link left right", amounts="left_km right_km stabling_left_km stabling_right_km"
)
TASK = record(
    numbers="work "
    "trade "  # The number of its kind of work.
    "low high "  # The places of its ends.
    "run "  # Tasks of one line, track and kind have the same, and may continue each other.
    "fewest_setups "  # The set-ups that it must add: 1, or 0 beside a task, or -1 between two.
    "window "  # Its row of `opens` and `closes`.
    "first_night last_night "
    "aim_night "  # Its last night that leaves time for the works that wait for it.
    "pinned_machine old_night old_machine "
    "depth "  # The length of the longest chain of works that it waits for.
    "required_seconds "  # What is lacking while it is not placed. It is 0 if it may be left out.
    # Its spans in the model's lists.
    "sections_start sections_end routes_start routes_end clashes_start clashes_end",
    amounts="from_km to_km "
    "own_minutes paced_km "  # It takes own_minutes, and paced_km at the machine's speed.
    "due_night late_cost "  # Its share of the work's cost for each day after that night.
    "change_cost",
    flags="is_frozen is_possible",
)
WORK = record(
    numbers="tasks_start tasks_end earlier_start earlier_end later_start later_end",
    amounts="skip_cost",
    flags="is_optional is_needed",  # It is needed if it is required, or required work waits for it.
)
MACHINE = record(
    numbers="depot first_night",
    amounts="work_minutes_per_km travel_minutes_per_km setup_minutes shift_minutes shift_cost "
    "km_cost transit_km_per_day",
    # It is hurried if the time between two shifts, and not only the distance, can limit a transit.
    flags="returns is_depot_stabling is_hurried",
)


class Roads(NamedTuple):
    """The distances between junctions or, if `is_by_place`, straight between the places."""

    places: Records
    direct_km: Floats
    stabled_km: Floats  # By way of a stabling point.
    is_by_place: bool


class Model(NamedTuple):
    tasks: Records
    works: Records
    machines: Records
    roads: Roads
    roster: Flags  # [machine, night]
    able: Flags  # [trade, machine]
    opens: Floats  # [window, night]: the window of all sections that a task touches.
    closes: Floats
    section_profile: Numbers  # [section]: its row of `possession_cost`.
    possession_cost: Floats  # [profile, night]
    corridor_of: Numbers  # [route]
    # Each task or work has a span in these lists.
    sections: Numbers
    routes: Numbers
    clashes: Numbers  # The tasks that it overlaps.
    earlier: Numbers  # The works that it waits for.
    later: Numbers  # The works that wait for it.


# Where a task is done. `night` and `machine` are NONE if it is not, and `stop` orders its shift.
BOOKING = record(numbers="night machine stop", flags="is_down")
