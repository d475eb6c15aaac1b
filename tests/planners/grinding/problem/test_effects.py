"""The decision's kernel and the check each restate `Effects.after`. These tests tie them to it."""

import numpy as np
import pandas as pd
import pytest

from permway.planners.grinding.check.replay import stepped as replayed_step
from permway.planners.grinding.inputs import ACTIONS
from permway.planners.grinding.problem.model import Rails, network_of
from permway.planners.grinding.solve.decisions import schedules
from tests.support.grinding import even, prepared, stepped


def drawn(seed):
    """A policy's model, and lengths that include the edges of its bands. Seed 0 is the paper's."""
    random = np.random.default_rng(seed)
    rows = [
        (action, scenario, from_mm, random.uniform(0, 2), random.uniform(-20, 5))
        for action in ACTIONS
        for scenario in (1, 2, 3)
        for from_mm in (0, *random.choice(np.arange(1, 60), random.integers(4), replace=False))
    ]
    table = pd.DataFrame(rows, columns=["action", "scenario", "from_mm", "slope", "offset_mm"])
    problem = prepared(
        even(5), grind_cost=0, replace_cost=0, **({"effects": table} if seed else {})
    )
    model = network_of(problem, problem.squats.assign(month=-1)).decision_model()
    return model, np.append(np.arange(61.0), random.uniform(0, 100, 40)), random


def test_the_default_effects_are_the_papers():
    model, lengths_mm, _ = drawn(0)
    for action, scenario in np.ndindex(3, 3):
        found = model.effects.after(lengths_mm, np.full(len(lengths_mm), action), scenario)
        assert found == pytest.approx([stepped(mm, action, scenario) for mm in lengths_mm])


@pytest.mark.parametrize("seed", range(5))
def test_the_check_steps_as_the_effects_do(seed):
    model, lengths_mm, random = drawn(seed)
    for scenario in range(3):
        given = lengths_mm, random.integers(3, size=len(lengths_mm)), scenario
        assert np.array_equal(replayed_step(model.effects, *given), model.effects.after(*given))


@pytest.mark.parametrize("seed", range(5))
def test_the_decision_steps_as_the_effects_do(seed):
    """Each squat is a section of its own and actions are free, so a cost is a sum of lengths."""
    model, lengths_mm, random = drawn(seed)
    count = len(lengths_mm)
    actions = random.integers(3, size=(count, 4), dtype=np.uint8)
    fresh = np.zeros(count, int), np.zeros((count, 3), int), np.zeros((count, 0), np.uint8)
    expected = np.zeros(count)
    for scenario, chance in enumerate(model.chances):
        later_mm = lengths_mm
        for month in actions.T:
            later_mm = model.effects.after(later_mm, month, scenario)
            expected += chance * later_mm
    found = schedules.section_scores(
        model, Rails(lengths_mm, np.arange(count + 1), *fresh), actions
    )
    assert found[:, schedules.COST] == pytest.approx(expected, rel=1e-12)
