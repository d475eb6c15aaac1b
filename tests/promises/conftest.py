import shutil

import pytest

from tests.promises import stored


@pytest.fixture(scope="session")
def planned_again(tmp_path_factory):
    """Gives the copy of a stored folder in which today's code has planned its inputs again."""
    copies = {}

    def copy_of(folder):
        if folder not in copies:
            copy = shutil.copytree(folder, tmp_path_factory.mktemp("again") / folder.name)
            stored.plan_again(copy)
            copies[folder] = copy
        return copies[folder]

    return copy_of
