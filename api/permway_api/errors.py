"""What can go wrong between the command line and a server."""

from permway.errors import InputError


class ServerError(Exception):
    """The server, not the input, is at fault."""

    def __init__(self, message: str) -> None:
        super().__init__(message)


class UnreachableError(InputError):
    """No permway service answers. The address is most often wrong, so this counts as bad usage."""
