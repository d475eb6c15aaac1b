"""The command `permway` within the test's process, which spares it two seconds of starting up."""

import sys
from unittest import mock

from permway_api.cli.main import main


def exit_code(*arguments):
    with mock.patch.object(sys, "argv", ["permway", *map(str, arguments)]):
        try:
            main()
        except SystemExit as ended:
            return ended.code or 0
    raise AssertionError("the command did not exit")
