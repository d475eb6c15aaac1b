"""The greedy and age policies."""

import numpy as np
import pytest

import permway
from tests.support.tamping import paper_line


@pytest.mark.parametrize("seed", range(4))
def test_the_policies_are_the_papers(seed):
    line = paper_line(seed, 15, alpha=0.01)
    rise, curve = 14 * line["growth_mm_per_day"].to_numpy(), line["curve"].to_numpy()

    def cost_with(eta):
        sd, cost = line["sd_mm"].to_numpy(), 0
        for _ in range(52):
            tamped = 1.01 * sd + rise > 2.4
            if tamped.any():
                later = sd
                for _ in range(eta - 1):
                    later = 1.01 * later + rise
                tamped |= later >= 2.4
                for _ in curve:
                    tamped |= np.roll(tamped & curve, 1) | np.roll(tamped & curve, -1)
                cost += 10 + tamped.sum()
            sd = 1.01 * (sd - tamped * np.clip(0.4257 * sd - 0.153, 0, sd)) + rise
        return cost

    expected = {"greedy": cost_with(1), "age": min(map(cost_with, range(1, 53)))}
    for method, cost in expected.items():
        summary = permway.plan("tamping", segments=line, method=method).summary
        assert (summary["status"], summary["cost"], summary["bound"]) == ("feasible", cost, None)
        assert summary["baselines"] == expected
