import errno
import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse
from support import (
    FIXTURES,
    Recorded,
    assert_solves,
    in_units,
    l1_distance,
    max_affine,
    planes_optimum,
    random_planes,
)

import bundleopt as bo

V, B = random_planes(0)
F, X0 = max_affine(V, B, primal=True), np.ones(8)
FIXTURE = FIXTURES / "checkpoint-v1.npz"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize(
    "options", [{}, {"g": bo.Quadratic(0.5)}, {"bounds": (-1, 0.1)}, {"method": "mpb-fa"}]
)
def test_a_run_resumes_with_its_bundle_and_then_only_confirms(path, options):
    whole = bo.minimize(F, X0, **options)
    first = bo.minimize(F, X0, checkpoint=path, max_calls=whole.nfev - 3, **options)
    f = Recorded(F)
    rest = bo.minimize(f, X0, checkpoint=path, **options)
    assert (rest.status, rest.fun) == (whole.status, pytest.approx(whole.fun, rel=1e-6))
    assert rest.primal == pytest.approx(whole.primal, abs=1e-4)
    assert len(f.points) == rest.nfev - first.nfev <= 10
    assert np.array_equal(rest.trace["value"][: first.nit], first.trace["value"])
    again = bo.minimize(F, X0, checkpoint=path, **options)
    assert (again.status, again.fun, again.nfev) == (rest.status, rest.fun, rest.nfev + 2)
    assert again.primal == pytest.approx(rest.primal, abs=1e-4)


def test_a_run_may_resume_with_another_method(path):
    X, y = np.tile(V, (120, 1)), np.tile(np.sign(B), 120)
    f, options = bo.Hinge(X, y), {"g": bo.Quadratic(1.0), "checkpoint": path}
    assert bo.minimize(f, max_calls=3, **options).trace["bundle_size"][0] > 1
    assert bo.minimize(f, method="kelley", max_calls=5, **options).status == "call_limit"
    assert bo.minimize(f, method="pbm", **options).status == "optimal"


def test_ask_and_tell_resume_too(path):
    bo.minimize(F, X0, checkpoint=path, max_calls=8)
    solver = bo.Solver(None, X0, checkpoint=path)
    while (x := solver.ask()) is not None:
        solver.tell(F(x))
    assert solver.result().trace["nfev"][7:9].tolist() == [8, 11]
    assert_solves(solver.result(), planes_optimum(V, B))


def test_an_exception_saves_the_run(path):
    def stop(record):
        if record.nit == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bo.minimize(F, X0, checkpoint=path, callback=stop)
    assert bo.Solver(F, X0, checkpoint=path).result().nit == 7


@pytest.mark.parametrize(
    "other",
    [
        {"f": max_affine(V, B + 1e-4)},
        {"f": lambda x: max(F(x), (20 * (x.sum() - 7), np.full(8, 20.0)), key=lambda cut: cut[0])},
        {"f": max_affine(V[:, :3], B), "x0": X0[:3]},
        {"g": bo.Quadratic(1e-9)},
        {"bounds": (-50, 50)},
        {"f": bo.Sum([F, F])},
    ],
)
def test_another_problems_checkpoint_is_refused_and_left_untouched(path, other):
    bo.minimize(F, X0, checkpoint=path, max_calls=9)
    before = path.read_bytes()
    with pytest.raises(bo.InputError, match="another problem"):
        bo.minimize(**{"f": F, "x0": X0, "checkpoint": path, **other})
    assert path.read_bytes() == before


def test_cuts_that_met_a_contradiction_are_not_resumed_from(path):
    options = {"g": bo.Quadratic(0.1), "checkpoint": path}
    with pytest.raises(bo.OracleError):
        bo.minimize(lambda x: (F(x)[0], -F(x)[1]), X0, **options)
    assert bo.Solver(F, X0, **options).result().atoms is None
    assert_solves(bo.minimize(F, X0, **options), planes_optimum(V, B, 0.1))


def test_confirming_stays_within_the_bounds_and_comes_before_any_proof(path):
    solver = bo.Solver(F, X0, bounds=(-2, 2), checkpoint=path)
    solver.run()
    solver.update(bounds=(-1, 0))
    solver.run()
    f = Recorded(F)
    resumed = bo.Solver(f, X0, bounds=(-1, 0), checkpoint=path)
    assert resumed.result().bound == -np.inf
    assert resumed.run().status == "optimal"
    assert np.max(f.points) <= 0


def test_a_damaged_checkpoint_is_refused_or_reads_the_same(path):
    expected = bo.minimize(F, X0, checkpoint=path, max_calls=5)
    sound, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    flipped = (
        sound[:at] + bytes([sound[at] ^ 16]) + sound[at + 1 :]
        for at in rng.integers(0, len(sound), 200)
    )
    for content in (b"", b"notes", sound[: len(sound) // 2], *flipped):
        path.write_bytes(content)
        try:
            found = bo.Solver(F, X0, checkpoint=path).result()
        except bo.InputError:
            refused += 1
            assert path.read_bytes() == content
        else:
            assert (found.fun, found.primal.tolist()) == (expected.fun, expected.primal.tolist())
    assert refused > 100


def test_a_later_format_is_named(path):
    with path.open("wb") as file:
        header = json.dumps({"format": "bundleopt-checkpoint", "version": 99}).encode()
        np.savez(file, header=np.frombuffer(header, np.uint8))
    with pytest.raises(bo.InputError, match="version 99, from a later bundleopt"):
        bo.minimize(F, X0, checkpoint=path)


def test_a_full_disk_keeps_the_last_good_checkpoint_and_the_run(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    bo.minimize(F, X0, checkpoint=path, max_calls=5)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert bo.minimize(F, X0, checkpoint=path).success
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


WRITING_CONSTANTLY = """
import sys, numpy as np, bundleopt as bo, bundleopt._solver.checkpoint_file as checkpoint_file
checkpoint_file._SECONDS_BETWEEN_WRITES, checkpoint_file._SHARE_OF_TIME = 0, 1e9
target = np.cos(np.arange(5000))
f = lambda x: (abs(x - target).sum(), np.sign(x - target))
def announce(record): print(flush=True)
# Steps this short never arrive.
endless = {"rho": 1e9, "rtol": 0, "time_limit": 600}
bo.minimize(f, np.zeros(5000), checkpoint=sys.argv[1], callback=announce, **endless)
"""


def test_a_checkpoint_opens_after_a_kill_at_any_moment(path):
    iterations = []
    for delay in np.random.default_rng(0).uniform(0, 0.05, 6):
        with subprocess.Popen(
            [sys.executable, "-c", WRITING_CONSTANTLY, path], stdout=subprocess.PIPE
        ) as process:
            process.stdout.readline()
            time.sleep(delay)
            process.kill()
        iterations.append(bo.Solver(None, np.zeros(5000), checkpoint=path).result().nit)
    assert (np.diff(iterations) > 0).all()


def fixture_problem():
    """Frozen with the fixture: two terms, a feasibility cut, and every kind of primal."""
    from scipy.optimize import LinearConstraint

    def term(target):
        def f(x):
            if x[0] > 1.5:
                return bo.Infeasible([1, 0, 0], 1.5)
            signs = np.sign(x - target)
            primal = {"signs": signs, ("row", 1): sparse.csr_array(signs[None]), 7: 1}
            return signs @ (x - target), signs, primal

        return f

    return {
        "f": bo.Sum([term(np.array([4, 1, -2])), term(np.array([3, 2, 5]))]),
        "x0": [5, 0, 3],
        "g": bo.Quadratic(0.5, [0, 0, 1]),
        "bounds": (-5, 5),
        "constraints": LinearConstraint([0, 1, 1], lb=0),
    }


def test_the_first_format_still_opens(path):
    shutil.copy(FIXTURE, path)
    solver = bo.Solver(**fixture_problem(), checkpoint=path)
    assert solver.result().nit == 3
    result = solver.run()
    assert_solves(result, 12.0625)
    assert result.x == pytest.approx([1.5, 1, -1], abs=1e-2)
    first = result.primal[0]
    assert first["signs"] == pytest.approx(first["row", 1].toarray()[0])
    assert (first["signs"][0], first[7]) == pytest.approx((-1, 1))


def mixed_fixture_problem():
    """Frozen with the fixture of version 2: variables that get scales of their own."""
    unit = np.array([1e-4, 1.0, 1e4, 30.0])
    f = bo.Sum([in_units(l1_distance(target), unit) for target in np.arange(12).reshape(3, 4)])
    return {"f": f, "x0": -unit, "g": bo.Quadratic(0.1 / unit**2), "bounds": (None, 6 * unit)}


@pytest.mark.parametrize("method", ["auto", "pbm"])
def test_the_second_format_opens_with_its_scales_or_without(path, method):
    shutil.copy(FIXTURE.with_name("checkpoint-v2.npz"), path)
    with np.load(path) as stored:
        assert (
            json.loads(stored["header"].tobytes())["version"],
            np.ptp(stored["scale"]) > 1e6,
        ) == (2, True)
    solver = bo.Solver(**mixed_fixture_problem(), checkpoint=path, method=method)
    assert solver.result().nit == 4
    assert_solves(solver.run(), 33 + 0.05 * (16 + 25 + 36 + 36))


def test_a_resumed_run_keeps_its_scales(path):
    first = bo.minimize(**mixed_fixture_problem(), checkpoint=path)
    again = bo.minimize(**mixed_fixture_problem(), checkpoint=path)
    assert (again.status, again.nit, again.x.tolist()) == ("optimal", first.nit, first.x.tolist())
