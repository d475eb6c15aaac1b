"""The presets' marks on settings."""

from typing import Annotated

from permway.core.presets import Railway


def test_equal_defaults_of_two_settings_each_keep_their_own_type():
    marks = [Annotated[float, Railway(own)].__metadata__[0] for own in (2000, 2000.0)]
    assert [type(mark.default) for mark in marks] == [int, float]
