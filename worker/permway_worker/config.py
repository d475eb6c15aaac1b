"""Where the services are. Every process reads this from the same environment variables."""

import os
from dataclasses import asdict, dataclass
from typing import Self

from permway.errors import Fault, InputError


@dataclass(frozen=True)
class Config:
    """Each field is the variable PERMWAY_<FIELD>. An empty address is a service yet to start."""

    database_url: str = ""
    broker_url: str = ""
    dask_scheduler: str = ""
    lease_seconds: float = 30.0

    @classmethod
    def from_environment(cls) -> Self:
        lease = os.environ.get("PERMWAY_LEASE_SECONDS") or str(cls.lease_seconds)
        if not lease.replace(".", "", 1).isdecimal() or float(lease) < 1:
            remedy, name = "Give a number of seconds, 1 or more.", "PERMWAY_LEASE_SECONDS"
            raise InputError(Fault("is not allowed", remedy, value=lease, setting=name))
        broker_url = os.environ.get("PERMWAY_BROKER_URL", "")
        if broker_url and not broker_url.startswith(("redis://", "rediss://", "redis+socket://")):
            remedy = "Write redis://HOST:PORT/0."
            raise InputError(Fault("is not a Redis address", remedy, setting="PERMWAY_BROKER_URL"))
        return cls(
            os.environ.get("PERMWAY_DATABASE_URL", ""),
            broker_url,
            os.environ.get("PERMWAY_DASK_SCHEDULER", ""),
            float(lease),
        )

    def as_environment(self) -> dict[str, str]:
        return {f"PERMWAY_{name.upper()}": str(value) for name, value in asdict(self).items()}


def every_core() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
