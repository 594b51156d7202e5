import sys

import pytest

from rtcvr.cli import main
from rtcvr.errors import InputError
from rtcvr.study.cluster import on_cluster
from rtcvr.study.pool import CRASHED
from tests.study.studies import add_run, command, rows
from tests.study.work import shout


@pytest.mark.own_network
def test_a_cluster_gives_the_pools_results_outlives_a_crash_and_is_missed_when_gone(tmp_path, capsys):
    import dask
    from distributed import LocalCluster

    root, pooled, clustered = tmp_path / "study", tmp_path / "pooled", tmp_path / "clustered"
    add_run(root, "sub-01_task-bh")
    add_run(root, "sub-02_task-bh", "no-exhale")
    settings = {"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(tmp_path)}
    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with dask.config.set(settings), LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster:
        address = cluster.scheduler_address
        assert main(command(root, clustered, "--scheduler", address)) == 0
        results = dict(on_cluster(shout, ["crash", "a"], address=address, tell=print))
        cluster.wait_for_workers(1, timeout=60)  # Dask cannot close a worker that it is restarting
    assert results == {"crash": CRASHED, "a": "A"}
    assert main(command(root, pooled, "--jobs", "1")) == 0
    assert rows(clustered) == rows(pooled)

    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        for bad in (address, address.replace("tcp", "tls"), address.replace("tcp", "nonsense"), ""):
            assert main(command(root, clustered, "--scheduler", bad, "--overwrite")) == 1
            assert f"rtcvr: No Dask scheduler answers at {bad}" in capsys.readouterr().err


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        next(on_cluster(shout, ["a"], address="tcp://127.0.0.1:1", tell=print))
