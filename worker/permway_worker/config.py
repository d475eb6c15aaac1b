"""How the service is set up. Every process reads this from the same environment variables."""

import ipaddress
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any, Self
from urllib.parse import urlsplit

from permway.errors import Fault, refuse
from permway_worker.broker_address import AddressError, BrokerAddress
from permway_worker.cgroup import quota_cores

# The range that each numeric field may have.
_LEAST = {
    "lease_seconds": 1,
    "drain_seconds": 0,
    "quick_seconds": 0,
    "read_seconds": 1,
    "keep_days": 0,
    "most_queued_jobs": 1,
    "niceness": 0,
}
_MOST = dict.fromkeys(_LEAST, 1_000_000) | {"niceness": 19}
ADDRESSES = ("database_url", "broker_url", "dask_scheduler")


def variable(field: str) -> str:
    return f"PERMWAY_{field.upper()}"


@dataclass(frozen=True)
class Config:
    """Each field is the variable PERMWAY_<FIELD>.

    Where an address is empty, `permway serve` starts that service itself.
    """

    database_url: str = ""
    broker_url: str = ""
    dask_scheduler: str = ""
    public_url: str = ""
    lease_seconds: float = 30.0
    drain_seconds: float = 3.0
    quick_seconds: float = 10.0
    read_seconds: float = 120.0  # of the processor, to read and check one upload
    keep_days: float = 0.0  # 0 keeps finished jobs for ever
    most_queued_jobs: int = 1_000
    niceness: int = 10  # of the processes that read uploads and run jobs, as `nice` takes it
    log_format: str = ""  # if empty: text on a terminal, and JSON elsewhere
    callback_hosts: str = ""  # if empty, no subscriber is called
    callback_secret: str = ""

    @classmethod
    def from_environment(cls) -> Self:
        values: dict[str, Any] = {}
        faults = []
        for field in fields(cls):
            if not (text := os.environ.get(variable(field.name), "").strip()):
                continue
            kind: Any = field.type
            try:
                values[field.name] = value = kind(text)
            except ValueError:
                value = math.nan
            if kind is not str and not _LEAST[field.name] <= value <= _MOST[field.name]:
                noun = "whole number" if kind is int else "number"
                remedy = f"Give a {noun} from {_LEAST[field.name]} to {_MOST[field.name]:,}."
                name = variable(field.name)
                faults.append(Fault("is not allowed", remedy, value=text, setting=name))
        config = cls(**values)
        for name, message, remedy in config._faults():
            faults.append(Fault(message, remedy, setting=variable(name)))
        refuse(faults)
        return config

    def _faults(self) -> Iterator[tuple[str, str, str]]:
        """Each fault's field, message and remedy. None quotes an address: it may be secret."""
        if self.log_format not in ("", "json", "text", "none"):
            yield "log_format", "is not a format", "Use json, text or none."
        if self.public_url and _parts(self.public_url)[0] not in ("http", "https"):
            yield "public_url", "is not a web address", "Write https://HOST."
        if self.broker_url:
            yield from _broker_faults(self.broker_url)
        scheme, host = _parts(self.dask_scheduler)
        if self.dask_scheduler and scheme != "tls" and not is_loopback(host):
            remedy = "Dask runs whatever reaches its port. Give it certificates, and write tls://."
            yield "dask_scheduler", "is beyond this machine, and does not use TLS", remedy

    def as_environment(self) -> dict[str, str]:
        return {variable(name): str(value) for name, value in asdict(self).items()}


def _broker_faults(url: str) -> Iterator[tuple[str, str, str]]:
    try:
        address = BrokerAddress.parse(url)
    except AddressError as error:
        message, remedy = error.args
        yield "broker_url", message, remedy
        return
    if not (address.socket_path or is_loopback(address.host) or address.password):
        remedy = "Give Redis one, and write redis://:PASSWORD@HOST:PORT/0."
        yield "broker_url", "is beyond this machine, and has no password", remedy


def _parts(url: str) -> tuple[str, str | None]:
    """An address's scheme and host."""
    try:
        parts = urlsplit(url if "://" in url else f"//{url}")
        return parts.scheme, parts.hostname
    except ValueError:
        return "", None


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def every_core() -> int:
    """How many cores this process may use."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min(cores, quota_cores() or cores)
