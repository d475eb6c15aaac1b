"""The public surface may grow, and never shrink: all that any release offered is still there."""

import json

import pytest

from tests.promises import surface
from tests.promises.comparison import breaches
from tests.promises.stored import RELEASES, RESULTS, label

each_release = pytest.mark.parametrize("release", RELEASES, ids=label)


def assert_kept(release, part, today):
    promised = json.loads((release / "surface.json").read_text())[part]
    assert promised
    if found := breaches(promised, today):
        heading = f"This would break programs that were written for permway {release.name}:"
        pytest.fail("\n  ".join([heading, *found]), pytrace=False)


@each_release
@pytest.mark.parametrize("part", ["python", "commands", "variables", "tables"])
def test_what_the_package_offers(release, part):
    assert_kept(release, part, getattr(surface, part)())


@each_release
@pytest.mark.parametrize("part", ["routes", "settings"])
def test_what_the_service_offers(release, part, service):
    assert_kept(release, part, getattr(surface, part)(service))


@pytest.mark.parametrize("folder", RESULTS, ids=label)
def test_what_a_result_holds(folder, planned_again):
    today = surface.result(planned_again(folder))
    assert_kept(folder.parents[1], f"results/{folder.name}", today)
