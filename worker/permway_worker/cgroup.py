"""The share of the processors that Linux's control groups give this process, as in a container."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_THIS_PROCESS = Path("/proc/self")


def quota_cores(process: Path = _THIS_PROCESS) -> int | None:
    """The tightest quota of the process's group and those above it, rounded up to whole cores."""
    try:
        quotas = [quota for folder in _groups(process) if (quota := _quota(folder))]
    except (OSError, ValueError):  # not Linux, or files of a form that we do not know
        return None
    return math.ceil(min(quotas)) if quotas else None


def _groups(process: Path) -> Iterator[Path]:
    """The folders of the groups that limit the process's time, in both versions of cgroups."""
    own = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            own["cgroup2"] = PurePosixPath(group)
        elif "cpu" in controllers.split(","):
            own["cgroup"] = PurePosixPath(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, file_system = line.partition(" - ")
        _, _, _, top, mounted_at, *_ = mount.split()
        kind, *_, options = file_system.split()
        is_for_time = kind == "cgroup2" or "cpu" in options.split(",")
        # A container sees only the groups from `top` downwards.
        if kind in own and is_for_time and own[kind].is_relative_to(top):
            below = own[kind].relative_to(top)
            yield from (Path(mounted_at, group) for group in (below, *below.parents))


def _quota(folder: Path) -> float | None:
    """In cores. A group without one has no such file, or has "max" or -1 in it."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError):
            quota, period = (word for name in names for word in (folder / name).read_text().split())
            return int(quota) / int(period) if quota.isdecimal() else None
    return None
