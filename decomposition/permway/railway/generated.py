"""The lines of a generated network."""

import numpy as np


def named_lines(count: int, seed: int) -> list[tuple[str, np.random.Generator]]:
    """Each line's name, and its own random draws. The names sort as their numbers do."""
    digits = len(str(count))
    return [(f"L{n + 1:0{digits}}", np.random.default_rng([seed, n])) for n in range(count)]
