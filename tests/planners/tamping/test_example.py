"""The generated network."""

import numpy as np

from permway import catalog


def test_the_example_has_runs_of_curves_and_decay_that_follows_the_line():
    segments = catalog.find("tamping").example(1000, 0)["segments"]
    assert (len(segments), segments["line"].nunique()) == (5000, 20)
    assert np.log(segments["growth_mm_per_day"]).autocorr() > 0.5
    assert segments["curve"].astype(float).autocorr() > 0.4
