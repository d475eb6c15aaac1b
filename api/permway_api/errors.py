"""What can go wrong between the command line and a server."""

from permway.errors import InputError


class ServerError(Exception):
    """The server, not the input, is at fault."""


class UnreachableError(InputError):
    """No permway service answers. The address is most often wrong, so this counts as bad usage."""
