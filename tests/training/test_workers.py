import operator
import os
import signal
import socket
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

from semihmm.errors import SemihmmError
from semihmm.training.workers import Workers


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["serial", "threads", "client", "address"])
def workers(request):
    if request.param in ("serial", "threads"):
        options = {"jobs": 1 if request.param == "serial" else 3}
    else:
        client = request.getfixturevalue("client")
        options = {"cluster": client if request.param == "client" else client.scheduler.address}
    with Workers(**options) as workers:
        yield workers


def test_results_come_in_the_order_of_the_shards(workers):
    def late_for_early_shards(shard, step):
        time.sleep(0.05 if shard == 0 else 0)
        return shard + step

    shards = workers.place(range(20))
    assert list(workers.map(late_for_early_shards, shards, 100)) == list(range(100, 120))


def test_kept_shards_serve_later_maps(workers):
    doubled = workers.keep(operator.mul, workers.place([np.arange(3), np.arange(5)]), 2)
    assert list(workers.map(np.sum, doubled)) == [6, 20]


def test_a_refusal_reaches_the_caller(workers):
    def refuse(shard):
        raise SemihmmError(f"shard {shard} is bad")

    with pytest.raises(SemihmmError, match="shard 7 is bad"):
        list(workers.map(refuse, workers.place([7])))
    with pytest.raises(SemihmmError, match="shard 7 is bad"):
        workers.keep(refuse, workers.place([7]))


def test_threads_run_at_once_with_one_blas_thread_each():
    both = threading.Barrier(2, timeout=20)

    def blas_threads(_):
        both.wait()
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    workers = Workers(jobs=2)
    assert all(seen <= {1} for seen in workers.map(blas_threads, workers.place("ab")))


@pytest.mark.parametrize("jobs", [0, -1, 1.5, None])
def test_a_bad_number_of_jobs_is_refused(jobs):
    with pytest.raises(SemihmmError, match="number of jobs"):
        Workers(jobs)


def test_shards_stay_on_their_workers_though_one_is_idle(client):
    def process(shard):
        time.sleep(0.1 * (shard % 2))
        return os.getpid()

    workers = Workers(cluster=client)
    shards = workers.place(range(8))
    first = list(workers.map(process, shards))
    assert len(set(first)) == 2
    assert list(workers.map(process, shards)) == first


@pytest.mark.slow
def test_a_worker_killed_during_a_map_is_survived(client, tmp_path):
    def die_once(shard, mark):
        if shard == 30 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return shard + 1

    workers = Workers(cluster=client)
    shards = workers.keep(operator.mul, workers.place(range(8)), 10)
    for _ in range(2):
        assert list(workers.map(die_once, shards, tmp_path / "died")) == list(range(1, 80, 10))
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_an_address_where_no_scheduler_answers_is_refused(monkeypatch):
    monkeypatch.setattr("semihmm.training.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(SemihmmError, match="No Dask scheduler answers at tcp://127.0.0.1"):
            Workers(cluster=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
