"""The Compose file's services with read-only roots, as the manifests give them."""

import pytest

from tests.support import chaos
from tests.support.cluster import Cluster, need_servers
from tests.support.disks import read_only_but


@pytest.mark.slow
def test_a_job_runs_where_only_the_temporary_folder_can_be_written(tmp_path):
    need_servers()
    within = read_only_but(tmp_path)
    with Cluster(tmp_path, names=()) as cluster:
        cluster.start(*Cluster.NAMES, within=within)
        cluster.wait_until_ready()
        assert cluster.summary(cluster.submit(defects=chaos.SMALL))["cost"] > 0
        assert any(tmp_path.glob("permway-kernels-*/*/*.nbc"))
