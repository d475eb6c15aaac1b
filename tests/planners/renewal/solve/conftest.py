import pytest

from permway.planners.renewal.problem import prepare


@pytest.fixture
def short_horizons(monkeypatch):
    monkeypatch.setattr(prepare, "UNREPORTED_YEARS", 0)
