"""The HTTP service, its client, and the command line."""

from typing import TYPE_CHECKING, Any

from permway_api.errors import ServerError

if TYPE_CHECKING:
    from permway_api.client import Client

__all__ = ["Client", "ServerError"]


def __getattr__(name: str) -> Any:
    """The client is loaded when first used, as most commands do not need it."""
    if name != "Client":
        raise AttributeError(name)
    from permway_api.client import Client

    return Client
