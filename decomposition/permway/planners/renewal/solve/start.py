"""Checks and costs a solution that a search is given to start from."""

import numpy as np

from permway.arrays import Bits
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import ALL, BALLAST, RENEWAL_KINDS, SLEEPERS
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.model import Batch, Plans
from permway.planners.renewal.solve.pieces import Network, joined

_SECTION_MS = 0.05


def costed_start(network: Network, start: Bits) -> Plans:
    """A section whose start breaks a rule gets an infinite cost, so that no method keeps it."""
    shape, renewed = network.sections.booked.shape, np.asarray(start)
    if renewed.shape != shape or not np.isin(renewed, range(RENEWAL_KINDS)).all():
        raise ValueError(f"start must be {shape} sections by years, of bits from 0 to {ALL}.")

    def piece_of(rows: slice) -> tuple[Batch, Bits]:
        return network.batch(rows), renewed[rows].astype(np.uint8, order="C")

    return joined(network.map(_costed, piece_of, _SECTION_MS, "Costing the start"))


def _costed(piece: tuple[Batch, Bits], _: Clock) -> Plans:
    batch, renewed = piece
    first_sleepers = renewed[np.arange(len(renewed)), (renewed & SLEEPERS).argmax(axis=1)]
    alone = first_sleepers & (SLEEPERS | BALLAST) == SLEEPERS
    lacks_ballast = batch.sections.wood_needs_ballast & alone
    costs = Costs(batch).of_plans(renewed, Clock())  # A start is kept even with no time to search.
    return Plans(renewed, np.where(lacks_ballast, np.inf, costs))
