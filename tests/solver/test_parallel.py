"""A Sum's terms on threads, on processes and on a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from sample_models import crowded_knapsacks, cutting_stock, market_split, random_stages
from support import (
    assert_solves,
    highs_optimum,
    random_planes,
    solve_json,
    wait_until,
)

import bundleopt as bo
from bundleopt._base.deadline import Deadline
from bundleopt._base.switches import switched_off
from bundleopt._solver.parallel import cluster as on_cluster
from bundleopt.models import Benders, Lagrangian, TwoStage

distributed = pytest.importorskip("distributed")
X0 = np.ones(8)


def make_terms():
    return [bo.MaxAffine(*random_planes(seed, rows=10)) for seed in range(13)]


@pytest.fixture(scope="module")
def serial():
    return bo.minimize(bo.Sum(make_terms()), X0)


def new_cluster():
    return distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


@pytest.fixture(scope="module")
def client():
    with new_cluster() as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module", params=["threads", "thread pool", "process pool", "dask"])
def parallel(request):
    if request.param == "threads":
        yield {"threads": 3}
    elif request.param == "dask":
        yield {"executor": request.getfixturevalue("client")}
    else:
        spawn = multiprocessing.get_context("spawn")
        with (
            ThreadPoolExecutor(2)
            if "thread" in request.param
            else ProcessPoolExecutor(2, spawn) as pool
        ):
            yield {"executor": pool}


def test_the_run_is_the_same_as_in_one_process(parallel, serial):
    result = bo.minimize(bo.Sum(make_terms()), X0, **parallel)
    assert np.array_equal(result.trace["fun"], serial.trace["fun"])


@pytest.mark.parametrize("kind", ["mean", "cvar", "benders"])
def test_each_worker_solves_its_share_of_a_model(parallel, kind):
    model = TwoStage(*random_stages(4, 50), cvar=0.7 * (kind == "cvar"))
    whole = model.extensive_form()
    result = (Benders(whole) if kind == "benders" else model).solve(**parallel)
    assert_solves(result, highs_optimum(whole))


def test_a_term_that_raises_is_named_and_the_partial_result_survives(parallel):
    def fragile(x):
        if (x != 1).any():
            raise TimeoutError("mine")
        return 0.0, np.zeros(8)

    for options in ({}, parallel):
        with pytest.raises(TimeoutError, match="raised by term 13 of the Sum") as caught:
            bo.minimize(bo.Sum([*make_terms(), fragile]), X0, **options)
        assert caught.value.partial_result.nit == 1
        with pytest.raises(bo.OracleError, match="term 13 of the Sum"):
            bo.minimize(bo.Sum([*make_terms(), lambda x: (np.nan, x)]), X0, **options)


def test_a_terms_data_travel_once_and_stay(tmp_path, client):
    class Counting:
        """Writes down the calls that this copy has had. Its primal names its process."""

        calls = 0

        def __init__(self, f, tally):
            self.f, self.tally = f, tally

        def __call__(self, x):
            self.calls += 1
            self.tally.write_text(str(self.calls))
            return *self.f(x), {os.getpid(): 1}

    terms = [Counting(f, tmp_path / str(at)) for at, f in enumerate(make_terms())]
    result = bo.minimize(bo.Sum(terms), X0, executor=client)
    assert {int(term.tally.read_text()) for term in terms} == {result.nfev}
    homes = [primal.keys() for primal in result.primal]
    assert {len(home) for home in homes} == {1}
    assert len(set().union(*homes) - {os.getpid()}) == 2
    assert terms[0].calls == 0


def test_a_term_that_cannot_travel_is_explained(client):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent to another process"):
        bo.minimize(bo.Sum([lambda x: lock]), X0, executor=client)


@pytest.mark.parametrize("moment", ["between calls", "within a call"])
def test_the_answer_is_right_when_a_worker_is_killed(moment, serial, tmp_path):
    fuse = tmp_path / "fuse"

    def mortal(x):
        if fuse.exists():
            fuse.unlink()
            os._exit(1)
        return 0.0, np.zeros(8)

    with new_cluster() as cluster, distributed.Client(cluster, set_as_default=False) as client:
        before = client.run(os.getpid)

        def strike(record):
            if record.nit == 3 and moment == "within a call":
                fuse.touch()
            elif record.nit == 3:
                os.kill(next(iter(before.values())), 9)

        result = bo.minimize(bo.Sum([*make_terms(), mortal]), X0, executor=client, callback=strike)
        assert before.keys() - client.nthreads().keys()
    assert_solves(result, serial.fun)


def test_the_command_line_uses_a_scheduler(client, data):
    model = data / "smps" / "pgp2" / "pgp2.sto"
    with distributed.get_task_stream(client) as stream:
        answer = solve_json("smps", model, "--scheduler", client.scheduler.address)
    assert answer["fun"] == pytest.approx(447.324356, rel=1e-6)
    assert len(stream.data) >= 2 * answer["nfev"]


@pytest.mark.parametrize("is_whole", [True, False])
def test_an_integer_models_scenarios_run_anywhere(parallel, is_whole, switch):
    switch(switched_off("extensive form"))
    model = crowded_knapsacks(count=6, early=2, is_whole=is_whole)
    result, optimum = model.solve(rtol=1e-3, **parallel), highs_optimum(model.extensive_form())
    assert result.status == "optimal"
    assert result.bound - 1e-6 <= optimum <= result.fun + 1e-6


def test_twin_and_other_integer_blocks_run_anywhere(parallel):
    model = cutting_stock()
    model.upper[1], model.upper[7] = 1, 1
    dual = Lagrangian(model, range(4))
    result = dual.solve(**parallel)
    assert result.fun == pytest.approx(dual.solve(threads=1).fun, rel=2e-6)
    assert dual.incumbent(result)[0] == highs_optimum(model)


def empty_cluster():
    return distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    )


def test_an_adaptive_cluster_may_start_empty(serial):
    with empty_cluster() as cluster, distributed.Client(cluster, set_as_default=False) as client:
        cluster.adapt(maximum=2, interval="50ms", wait_count=10**6)
        assert_solves(bo.minimize(bo.Sum(make_terms()), X0, executor=client), serial.fun)


def test_a_worker_that_joins_is_used(serial):
    def grow(record):
        if record.nit == 2:
            cluster.scale(3)
            client.wait_for_workers(3)

    with empty_cluster() as cluster, distributed.Client(cluster, set_as_default=False) as client:
        cluster.scale(1)
        result = bo.minimize(bo.Sum(make_terms()), X0, executor=client, callback=grow)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert np.array_equal(result.trace["fun"], serial.trace["fun"])
    assert (len(done), min(done.values()) >= result.nfev - 2) == (3, True)


def test_a_failed_solve_leaves_nothing_on_the_cluster(client):
    def broken(x):
        raise ValueError("mine")

    with pytest.raises(ValueError, match="mine") as caught:
        bo.minimize(bo.Sum([*make_terms(), broken]), X0, executor=client)
    wait_until(lambda: not client.cluster.scheduler.tasks)
    assert caught.value.partial_result.nfev == 0


def test_a_failed_solve_ends_its_subproblems_on_the_cluster(client):
    def busy():
        return sum(client.run(lambda: len(on_cluster._running)).values())

    def broken(x):
        time.sleep(0.2)
        raise ValueError("mine")

    endless = Lagrangian(market_split(), ["link"]).problem().f.terms[0]
    with pytest.raises(ValueError, match="mine"):
        bo.minimize(bo.Sum([broken, endless]), [0.0], executor=client)
    wait_until(lambda: not busy())


def occupy(folder):
    """Another job, which ends when it is told to."""
    (folder / f"busy-{os.getpid()}-{threading.get_ident()}").touch()
    wait_until((folder / "free").exists)


@contextlib.contextmanager
def occupied(executor, folder):
    own = {"pure": False} if isinstance(executor, distributed.Client) else {}
    jobs = [executor.submit(occupy, folder, **own) for _ in range(2)]
    try:
        wait_until(lambda: len(list(folder.glob("busy-*"))) == 2)
        yield
        assert not any(job.done() for job in jobs)
    finally:
        (folder / "free").touch()
        for job in jobs:
            job.result()


@pytest.mark.parametrize("parallel", ["thread pool", "process pool", "dask"], indirect=True)
@pytest.mark.parametrize("kind", ["terms", "stages", "dual", "search"])
def test_the_time_limit_holds_while_other_jobs_have_every_worker(parallel, kind, tmp_path):
    solve = {
        "terms": lambda **options: bo.minimize(bo.Sum(make_terms()), X0, **options),
        "stages": TwoStage(*random_stages(4, 50)).solve,
        "dual": Lagrangian(cutting_stock(), range(4)).solve,
        "search": crowded_knapsacks(count=4).solve,
    }[kind]
    with occupied(parallel["executor"], tmp_path):
        assert solve(time_limit=0.1, **parallel).status == "time_limit"
    assert solve(**parallel).success


def outlast_the_limit(folder, x):
    (folder / "begun").touch()
    wait_until((folder / "overdue").exists)
    return abs(x).sum(), np.sign(x)


@pytest.mark.parametrize("parallel", ["thread pool", "process pool", "dask"], indirect=True)
def test_a_users_term_that_has_begun_is_not_cut_off(parallel, tmp_path, monkeypatch):
    """The limit passes once the term has begun, and the term ends after three looks at it."""
    looks = []

    def is_due(_):
        if (tmp_path / "begun").exists():
            looks.append(None)
        if len(looks) > 3:
            (tmp_path / "overdue").touch()
        return bool(looks)

    monkeypatch.setattr(Deadline, "is_due", is_due)
    monkeypatch.setattr(Deadline, "remaining", lambda _: 0.01)
    f = bo.Sum([functools.partial(outlast_the_limit, tmp_path)])
    assert bo.minimize(f, X0, max_calls=1, **parallel).fun == 8
