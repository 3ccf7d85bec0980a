"""Real executors. Each starts only once, since a worker takes seconds to import the package."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest


@pytest.fixture(scope="session")
def dask_client(tmp_path_factory):
    """A client of a cluster of two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        # Without an address of its own, the scheduler's status page listens on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address=None,
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def dask_executor(dask_client):
    return dask_client.get_executor()


@pytest.fixture(scope="session")
def process_pool():
    # Forking is unsafe beside Dask's threads.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(params=["dask_executor", "process_pool"])
def executor(request):
    """Each of the two in turn."""
    return request.getfixturevalue(request.param)
