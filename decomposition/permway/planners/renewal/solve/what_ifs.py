"""What a change would cost each section, which is planned anew for it as if with no budget."""

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENTS
from permway.planners.renewal.problem.model import Costs, Piece, plan_cost
from permway.planners.renewal.settings import ALL
from permway.planners.renewal.solve.exact.optimum import USUAL, Solver
from permway.planners.renewal.solve.pieces import Network

WORTHS = tuple(f"longer_{name}_life_worth" for name in COMPONENTS)
NAMES = ("best_cost", "cost_per_more_mgt", *WORTHS, "cost_if_all_now", "cost_if_five_years_late")
_LONGER_LIFE, _LATE_YEARS = 1.1, 5
_SWEEPS = 2  # a third costs more than it saves the search


def what_ifs(piece: tuple[Piece, Bits, bool], clock: Clock) -> Floats:
    """[section, name], from plans that may be known to be the best. Blank after a stop."""
    sections, start, are_best = piece
    more_traffic = sections.sections._replace(traffic_mgt=sections.sections.traffic_mgt + 1)
    costs, busier = Costs(sections), Costs(sections._replace(sections=more_traffic))
    solver, least_work = Solver(costs, clock), costs.sections.least_work()
    found = np.full((len(start), len(NAMES)), np.nan)
    for section, km in enumerate(costs.sections.km):
        if clock.expired():
            break
        plan, least = np.array(start[section]), least_work[section]
        found[section] = km * _of_a_km(solver, busier, section, plan, least, are_best)
    return found


def _of_a_km(
    solver: Solver, busier: Costs, section: int, plan: Bits, least: Bits, is_best: bool
) -> Floats:
    costs = solver.costs
    running, prices = costs.running(section), costs.prices(section)
    split = solver.first_shares(section, costs.discount)
    best = solver.improve(section, running, prices, split, plan, () if is_best else USUAL)[0]

    def near(running: Floats) -> float:
        return solver.improve(section, running, prices, split, plan.copy(), USUAL[1:], 0)[0]

    def barred(years: int, to: Bits) -> float:
        """With the first years' work fixed."""
        fixed = prices.copy()
        fixed[:years][np.arange(8) != to[:years, None]] = np.inf
        if plan_cost(running, fixed, to) == np.inf:
            return np.nan
        anew = solver.first_shares(section, costs.discount)
        return solver.improve(section, running, fixed, anew, to.copy(), USUAL, _SWEEPS)[0]

    all_now = barred(1, np.append(np.uint8(ALL), least[1:]))
    first = int(np.argmax(plan > 0))
    late = barred(first + _LATE_YEARS, least) if plan[first] and not least[first] else np.nan
    worths = []
    for component in range(3):
        usual = running[component].copy()
        costs.relay(section, component, _LONGER_LIFE)
        worths.append(best - near(running))
        running[component] = usual
    return np.array([best, near(busier.running(section)) - best, *worths, all_now, late])


def for_network(network: Network, renewed: Bits, proven: bool) -> Floats:
    batches = network.map(
        what_ifs, (renewed,), (proven,), each_ms=2.5, until=0.95, message="The what-ifs"
    )
    return np.vstack(batches)
