"""What can go wrong between the command line and a server."""

from permway.errors import InputError


class ServerError(Exception):
    """The server, not the input, is at fault."""


class UnreachableError(InputError):
    """Most often a wrong address, so it counts as bad usage."""
