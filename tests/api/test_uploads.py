"""Checking an upload leaves the heavy work to its job."""

import tracemalloc

import pytest

from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_api.web import submission
from tests.support.uploads import HARD_SETTINGS, backlog

_BYTES_OF_A_FLOAT = 8


@pytest.mark.parametrize(
    "more",
    [{}, {"confidence": 0.9, "reading_error_mm": 0.05}, {"capacity_km": 0.5}],
    ids=["a backlog", "margins", "runs that are too long"],
)
def test_checking_and_inspecting_hold_no_number_for_each_segment_and_step(more):
    segments = backlog(megabytes=0.8)
    request = Request("tamping", {"segments": Source("a.csv", segments)}, HARD_SETTINGS | more)
    submission.validate(request, None)  # so that no import is counted
    tracemalloc.start()
    try:
        submission.validate(request, None)
        submission.inspect(request)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < _BYTES_OF_A_FLOAT * segments.count(b"\n") * HARD_SETTINGS["steps"]
