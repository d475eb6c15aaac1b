"""The cost that steers a plan within the capacity and the budgets."""

from typing import NamedTuple

from permway.arrays import Floats
from permway.execution.compiled import inline_kernel
from permway.planners.tamping.solve.local_search.records import SPARE


class Congestion(NamedTuple):
    """What x kilometres of a resource cost beyond their tampings, to steer a plan within capacity:

    prices * x + stiffness / 2 * max(0, x - soft_km)^2 + overload_cost_per_km * max(0, x - room)
    """

    prices: Floats  # [resource], as the others are.
    soft_km: Floats
    stiffness: Floats
    overload_cost_per_km: Floats
    room: Floats


@inline_kernel
def congestion_cost(congestion: Congestion, resource: int, km: float) -> float:
    """The formula of `Congestion`, for one resource."""
    soft_km = max(0.0, km - congestion.soft_km[resource])
    overload_km = max(0.0, km - congestion.room[resource] - SPARE)
    cost: float = congestion.prices[resource] * km + congestion.stiffness[resource] / 2 * soft_km**2
    return float(cost + congestion.overload_cost_per_km[resource] * overload_km)


@inline_kernel
def mean_price(congestion: Congestion, resource: int, from_km: float, km: float) -> float:
    """The congestion that each of so many more kilometres adds."""
    added = congestion_cost(congestion, resource, from_km + km)
    return (added - congestion_cost(congestion, resource, from_km)) / km
