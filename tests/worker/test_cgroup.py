"""The quota of processor time, from files in the kernel's own forms."""

import pytest

from permway_worker import config
from permway_worker.cgroup import quota_cores

V2 = "0::/system.slice/permway.service\n", "/ {} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V2_CONTAINER = "0::/\n", V2[1]
V1_CONTAINER = (
    "4:cpuset:/other\n3:cpu,cpuacct:/docker/abc\n0::/\n",
    "/docker/abc {} ro - cgroup cgroup rw,cpu,cpuacct",
)
SERVICE = "system.slice/permway.service/cpu.max"


@pytest.mark.parametrize(
    ("layout", "files", "cores"),
    [
        (V2, {SERVICE: "150000 100000"}, 2),
        (V2, {SERVICE: "max 100000"}, None),
        (V2, {SERVICE: "800000 100000", "system.slice/cpu.max": "150000 50000"}, 3),
        (V2, {}, None),
        (V2_CONTAINER, {"cpu.max": "10000 100000"}, 1),
        (V2_CONTAINER, {"cpu.max": "of an unknown form"}, None),
        (V1_CONTAINER, {"cpu.cfs_quota_us": "400000", "cpu.cfs_period_us": "100000"}, 4),
        (V1_CONTAINER, {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_the_tightest_quota_counts_rounded_up(tmp_path, layout, files, cores):
    groups, mount = layout
    (tmp_path / "cgroup").write_text(groups)
    root = "22 1 8:1 / / rw - ext4 /dev/sda1 rw"
    (tmp_path / "mountinfo").write_text(f"{root}\n30 22 0:26 {mount.format(tmp_path / 'fs')}\n")
    for name, text in files.items():
        (file := tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n")
    assert quota_cores(tmp_path) == cores


def test_a_system_without_cgroups_has_no_quota(tmp_path):
    assert quota_cores(tmp_path) is None


@pytest.mark.parametrize(("quota", "cores"), [(None, 8), (2, 2), (100, 8)])
def test_every_core_is_no_more_than_the_quota(monkeypatch, quota, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(config, "quota_cores", lambda: quota)
    assert config.every_core() == cores
