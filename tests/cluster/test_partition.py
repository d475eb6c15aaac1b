"""Dask workers on hosts of their own: network namespaces, with no disk in common."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from tests.support import chaos
from tests.support.cluster import Cluster, need, need_servers
from tests.support.history import history_of
from tests.support.service import eventually
from tests.support.whole import as_upload

pytestmark = pytest.mark.slow

HUB, WORKERS = "192.0.2.1", {"dask-worker-1": "192.0.2.11", "dask-worker-2": "192.0.2.12"}
_NEW_NET = 0x40000000
# An empty disk takes the place of the cluster's folder, with only Dask's own files copied to it.
_OWN_DISK = 'mount -t tmpfs none "$0" && cp -r tls dask.yaml "$0" && cd "$0" && exec "$@"'


def ip(namespace, words):
    subprocess.run(["ip", "-n", namespace, *words.split()], check=True)


@contextmanager
def inside(namespace):
    """This thread, and what it starts. The machine's own network is never touched."""
    setns = ctypes.CDLL(None, use_errno=True).setns
    with (
        Path("/proc/thread-self/ns/net").open() as home,
        Path("/run/netns", namespace).open() as to,
    ):
        assert setns(to.fileno(), _NEW_NET) == 0
        try:
            yield
        finally:
            assert setns(home.fileno(), _NEW_NET) == 0


@pytest.fixture
def hosts():
    need_servers()
    able = sys.platform == "linux" and os.geteuid() == 0 and shutil.which("ip")
    need(able, "network namespaces need Linux, root and iproute2")
    names = {name: f"permway-{uuid.uuid4().hex[:8]}" for name in ("hub", *WORKERS)}
    with ExitStack() as stack:
        for namespace in names.values():
            made = subprocess.run(["ip", "netns", "add", namespace])
            need(made.returncode == 0, "no network namespace may be made here")
            stack.callback(subprocess.run, ["ip", "netns", "delete", namespace])
            ip(namespace, "link set lo up")
        ip(names["hub"], "link add switch up type bridge")
        ip(names["hub"], f"address add {HUB}/24 dev switch")
        for name, address in WORKERS.items():
            ip(
                names["hub"],
                f"link add {name} up master switch type veth peer eth0 netns {names[name]}",
            )
            ip(names[name], f"address add {address}/24 dev eth0")
            ip(names[name], "link set eth0 up")
        stack.enter_context(inside(names["hub"]))
        yield names


def test_one_job_runs_on_two_hosts_and_survives_a_partition(hosts, tmp_path):
    with Cluster(tmp_path, ("redis", "scheduler", "runner-1", "api"), HUB) as cluster:
        for name, address in WORKERS.items():
            within = ["ip", "netns", "exec", hosts[name], "sh", "-c", _OWN_DISK, str(tmp_path)]
            cluster.start(name, within=within, listen=address)
        cluster.wait_until_ready()
        workers = [psutil.Process(cluster.processes[name].pid) for name in WORKERS]
        for worker in workers:
            assert not Path(f"/proc/{worker.pid}/root{tmp_path}/api.log").exists()
        chaos.undisturbed()  # Planned first, or the whole railway might end meanwhile.
        whole = cluster.submit(planner="all", **as_upload())
        job = chaos.half_done(cluster)
        before = [worker.cpu_times().user for worker in workers]
        eventually(
            lambda: all(w.cpu_times().user > b + 0.2 for w, b in zip(workers, before, strict=True)),
            "both workers at work",
        )
        ip(hosts["hub"], "link set dask-worker-2 nomaster")  # its packets vanish, with no refusal
        chaos.saved_pieces(cluster, job)
        chaos.assert_undisturbed(cluster, job)
        assert "attempt 2 started" not in cluster.logged(job)
        assert cluster.summary(whole)["cost"] > 0
        steps = json.loads(history_of(cluster, whole)["steps"])["steps"]
        assert {step["status"] for step in steps} == {"successful"}
        eventually(lambda: cluster.metric("permway_dask_workers") == 1, "the worker to be dropped")
        told = (tmp_path / "scheduler.log").read_text()
        assert all(f"tls://{address}:" in told for address in WORKERS.values())
