"""Whom the operator lets us call, and the signature by which they know us."""

import base64
import hmac
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from permway.errors import Fault, InputError, refuse, suggest
from permway_worker.config import Config, variable

ON_SUCCESS, ON_FAILURE = "successUri", "failedUri"
ROOT = "root"  # Stored beside those: where the subscriber reached the service, for our links.
_ON_PROGRESS = "inProgressUri"  # The standard has it too. It is never called.
_USUAL_PORTS = {"http": 80, "https": 443}
_LAST_PORT = 65_535
_LONGEST_URL = 2_000
_SECRET_PREFIX, _LEAST_KEY_BYTES = "whsec_", 24  # as Standard Webhooks has them
# Stricter than a URL may be, so that no two readers of it could find different hosts.
_HOST = re.compile(r"(?P<host>[A-Za-z0-9._-]+|\[[0-9A-Fa-f:]+\])(?::(?P<port>[0-9]{1,5}))?")
_URL = re.compile(rf'(?P<scheme>https?)://{_HOST.pattern}(?P<path>[/?][!"$-~]*)?')


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str  # with the query


class Subscribers:
    """Raises InputError if the variables are wrong."""

    def __init__(self, config: Config) -> None:
        entries = config.callback_hosts.replace(",", " ").split()
        found = {entry: _HOST.fullmatch(entry) for entry in entries}
        remedy, hosts = "Write HOST or HOST:PORT, with commas between.", variable("callback_hosts")
        refuse(
            Fault("is not a host", remedy, value=entry, setting=hosts)
            for entry, match in found.items()
            if not match
        )
        self._listed = {_host_and_port(match) for match in found.values() if match}
        self._key = _key_of(config.callback_secret) if self._listed else b""

    @property
    def are_called(self) -> bool:
        return bool(self._listed)

    def address(self, url: object) -> Address | None:
        """The URL's parts, or None if it may not be called."""
        if not (
            isinstance(url, str) and len(url) <= _LONGEST_URL and (match := _URL.fullmatch(url))
        ):
            return None
        host, port = _host_and_port(match)
        port = _USUAL_PORTS[match["scheme"]] if port is None else port
        if port > _LAST_PORT or self._listed.isdisjoint({(host, port), (host, None)}):
            return None
        return Address(match["scheme"], host, port, "/" + (match["path"] or "").removeprefix("/"))

    def checked(self, given: Any, root_url: str) -> dict[str, str]:
        """What to store of a request's `subscriber`. It is empty if there is none."""
        if not given:
            return {}
        refuse(self._faults(given))
        urls = {name: given[name] for name in (ON_SUCCESS, ON_FAILURE) if given.get(name)}
        return urls | {ROOT: root_url}

    def _faults(self, given: Any) -> Iterator[Fault]:
        ask = f"ask the operator to list your host in {variable('callback_hosts')}."
        if not self.are_called:
            message = "cannot be called: this service makes no call-backs"
            yield Fault(message, f"Leave it out, or {ask}", setting="subscriber")
            return
        if not isinstance(given, dict) or not (given.get(ON_SUCCESS) or given.get(ON_FAILURE)):
            remedy = f"Give an object with {ON_SUCCESS}, {ON_FAILURE} or both."
            yield Fault("names nobody to call", remedy, setting="subscriber")
            return
        known = ON_SUCCESS, ON_FAILURE, _ON_PROGRESS
        for name, url in given.items():
            if name not in known:
                yield Fault("is not known", suggest(name, known), value=name, setting="subscriber")
            elif url and name != _ON_PROGRESS and not self.address(url):
                message = "is not a plain http or https URL on a host that may be called"
                remedy = f"Write it in ASCII with no user or fragment, or {ask}"
                yield Fault(message, remedy, value=str(url), setting=f"subscriber.{name}")

    def signed(self, message_id: str, seconds: int, body: bytes) -> dict[str, str]:
        """The headers of Standard Webhooks."""
        digest = hmac.digest(self._key, f"{message_id}.{seconds}.".encode() + body, "sha256")
        return {
            "webhook-id": message_id,
            "webhook-timestamp": str(seconds),
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }


def _host_and_port(match: re.Match[str]) -> tuple[str, int | None]:
    return match["host"].strip("[]").lower(), int(match["port"]) if match["port"] else None


def _key_of(secret: str) -> bytes:
    with suppress(ValueError):
        key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX), validate=True)
        if len(key) >= _LEAST_KEY_BYTES:
            return key
    message = f"is not the base64 of {_LEAST_KEY_BYTES} bytes or more, which call-backs need"
    remedy = f'Make one with: echo "{_SECRET_PREFIX}$(openssl rand -base64 32)"'
    raise InputError(Fault(message, remedy, setting=variable("callback_secret")))
