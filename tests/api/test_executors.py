"""Threads, processes and a Dask cluster on loopback give the serial answer."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import dask.array as da
import instances
import numpy as np
import pytest
from distributed import Client, LocalCluster
from small_models import recovery, spread_points

import dccvx
from dccvx.api.prepared import Prepared


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without this, the scheduler's HTTP routes would listen on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threads", "processes", "dask client", "dask executor"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        client = request.getfixturevalue("client")
        yield client if request.param == "dask client" else client.get_executor()


def restarted(**options):
    model = spread_points(4)
    model.problem.solve(method="fpa_retract", restarts=3, seed=2, **options)
    return model.x.value, model.problem.constraints[0].dual_value


def compared(**options):
    model = recovery(sigma=2.0)
    inside = {model.x: np.linalg.pinv(model.A) @ model.b}
    model.problem.solve(method="fpa_retract", max_iters=1)  # leaves caches behind
    table = dccvx.compare(model.problem, [0.5], max_iters=20, slater_point=inside, **options)
    return [result.history.objective for result in table]


def test_an_executor_gives_the_serial_answer(executor):
    np.testing.assert_equal(restarted(executor=executor), restarted())
    np.testing.assert_equal(compared(executor=executor), compared())


def test_the_gaussian_model_on_a_cluster(client):
    instance = instances.gaussian(0.25, 0)
    operator = dccvx.operator(da.from_array(instance.A, chunks=(90, -1)))
    problem, _ = instances.model(replace(instance, A=operator))
    value = problem.solve(method="fpa_retract")
    assert problem.status == "optimal"
    assert value == pytest.approx(instances.REFERENCE["gaussian", 0.25, 0]["objective"], rel=1e-6)
    assert all(client.has_what().values())


def test_a_worker_may_end_in_mid_solve(client):
    dense = recovery(sigma=2.0)
    model = recovery(dccvx.operator(da.from_array(dense.A, chunks=(10, -1))), dense.b, sigma=2.0)
    ended = []

    def end_a_worker(progress):
        if progress.iteration == 2:
            held = client.has_what()
            ended.append(max(held, key=lambda worker: len(held[worker])))
            nannies = client.cluster.workers.values()
            # Unlike retiring it, this gives the worker no time to hand its blocks over.
            client.sync(next(n for n in nannies if n.worker_address == ended[0]).close)

    value = model.problem.solve(method="fpa_retract", callback=end_a_worker)
    assert ended[0] not in client.nthreads()
    assert model.problem.status == "optimal"
    assert value == pytest.approx(dense.problem.solve(method="fpa_retract"), rel=1e-6)


def test_a_restart_on_a_large_matrix_does_not_depend_on_the_runs_before_it(monkeypatch):
    """Runs reorder the columns of its single-precision copy, which would change the rounding."""
    ends, run = [], Prepared.run

    def recorded(prepared, values, clock, watcher=None, restart=None):
        outcome = run(prepared, values, clock, watcher, restart)
        ends.append(outcome.x)
        return outcome

    monkeypatch.setattr(Prepared, "run", recorded)
    with ThreadPoolExecutor(1) as pool:
        for executor in (None, pool):
            problem = instances.model(instances.make("gaussian", 0.5, 0))[0]
            problem.solve(method="fpa_retract", restarts=2, seed=0, executor=executor)
    np.testing.assert_array_equal(ends[1:3], ends[4:])
