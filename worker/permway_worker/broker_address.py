"""The broker's URL, read once for its two clients: Celery and redis-py.

Left to themselves they know different options, and Celery verifies no certificate.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from permway.errors import listing

_PLAIN, _TLS, _SOCKET = "redis", "rediss", "redis+socket"
_DEFAULT_PORT = 6379
_FORM = "Write redis://:PASSWORD@HOST:PORT/0, with %23, %2F and %3F for a password's #, / and ?."
_OPTIONS = ("username", "password", "db", "virtual_host")
_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS_TEXTS = ("ssl_ca_data", "ssl_ciphers", "ssl_password")
_TLS_OPTIONS = ("ssl_cert_reqs", "ssl_check_hostname", *_TLS_FILES, *_TLS_TEXTS)
# redis-py knows these too, so an address may have them. Our own time-outs hold.
_WITHOUT_EFFECT = (
    *("socket_timeout", "socket_connect_timeout", "socket_keepalive", "retry_on_timeout"),
    *("health_check_interval", "max_connections", "client_name", "protocol"),
)
_CERTIFICATE_RULES = ("required", "optional", "none")
_YES, _NO = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")


class AddressError(ValueError):
    """Its arguments are a message and a remedy. Neither quotes the URL, which may be secret."""


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    socket_path: str  # if it is not empty, the host and the port are not used
    database: int
    username: str
    password: str = field(repr=False)
    tls: dict[str, Any] = field(repr=False)  # redis-py's `ssl_` arguments; empty without TLS
    without_effect: tuple[str, ...] = ()

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url)
            port = parts.port or _DEFAULT_PORT
        except ValueError:
            raise AddressError("is not a Redis address", _FORM) from None
        is_socket, path = parts.scheme == _SOCKET, unquote(parts.path)
        if parts.scheme not in (_PLAIN, _TLS, _SOCKET) or (is_socket and not path):
            raise AddressError("is not a Redis address", _FORM)
        # A bare # or ? would cut a password short, and its start might pass for a port.
        is_cut_at_query = "@" in parts.query and not (is_socket or parts.hostname)
        if "#" in url or is_cut_at_query:
            raise AddressError("has a sign that must be escaped", _FORM)
        options = dict(parse_qsl(parts.query))
        if parts.scheme != _TLS and options.keys() & _TLS_OPTIONS:
            raise AddressError("has options for TLS, but does not use it", "Write rediss://.")
        if options.keys() - {*_OPTIONS, *_TLS_OPTIONS, *_WITHOUT_EFFECT}:
            remedy = f"The options are: {', '.join(_OPTIONS + _TLS_OPTIONS)}."
            raise AddressError("has an unknown option", remedy)
        in_path = "" if is_socket else path.strip("/")
        database = options.get("db") or options.get("virtual_host") or in_path or "0"
        if not database.isdecimal():
            raise AddressError("has a database that is not a number", _FORM)
        return cls(
            host=parts.hostname or "localhost",
            port=port,
            socket_path=path if is_socket else "",
            database=int(database),
            username=unquote(parts.username or "") or options.get("username", ""),
            password=unquote(parts.password or "") or options.get("password", ""),
            tls=_tls(options) if parts.scheme == _TLS else {},
            without_effect=tuple(name for name in options if name in _WITHOUT_EFFECT),
        )

    def celery_url(self) -> str:
        """All but the options for TLS, which Celery takes as its setting `broker_use_ssl`."""
        login = f"{quote(self.username, safe='')}:{quote(self.password, safe='')}@"
        if self.socket_path:
            return f"{_SOCKET}://{login}{quote(self.socket_path)}?virtual_host={self.database}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{_TLS if self.tls else _PLAIN}://{login}{host}:{self.port}/{self.database}"

    def redis_arguments(self) -> dict[str, Any]:
        """The arguments of `redis.Redis`."""
        login = {"username": self.username or None, "password": self.password or None}
        if self.socket_path:
            return {"unix_socket_path": self.socket_path, "db": self.database, **login}
        server = {"host": self.host, "port": self.port, "db": self.database}
        return {**server, **login, "ssl": bool(self.tls), **self.tls}


def _tls(options: dict[str, str]) -> dict[str, Any]:
    """The certificate and its host's name are verified, unless the options say otherwise."""
    # Celery's docs write CERT_REQUIRED, and those of redis-py write required.
    rule = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if rule not in _CERTIFICATE_RULES:
        raise AddressError("has an unknown ssl_cert_reqs", "Use required, optional or none.")
    check_name = options.get("ssl_check_hostname", "true").lower()
    if check_name not in _YES + _NO:
        raise AddressError("has an unknown ssl_check_hostname", "Use true or false.")
    if lacking := [n for n in _TLS_FILES if n in options and not Path(options[n]).exists()]:
        raise AddressError(f"names no file in {listing(lacking)}", "Give the file's whole path.")
    given = {name: options[name] for name in _TLS_FILES + _TLS_TEXTS if name in options}
    checks_name = check_name in _YES and rule != "none"
    return {**given, "ssl_cert_reqs": rule, "ssl_check_hostname": checks_name}
