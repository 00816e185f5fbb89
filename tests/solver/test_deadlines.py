"""HiGHS ends when told to, keeps to its threads, and survives a fork.

The subproblem that must be ended is one that no machine finishes.
"""

import contextlib
import signal
import subprocess
import sys

import numpy as np
import pytest
from sample_models import market_split, newsvendor
from support import ROOT, run_script

import bundleopt as bo
from bundleopt._base import deadline
from bundleopt._errors import DeadlinePassed
from bundleopt.models import Lagrangian

pytest.importorskip("highspy")
linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, signals or reads /proc")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_time_limit_ends_a_running_subproblem_with_a_true_bound(threads):
    result = Lagrangian(market_split(), ["link"]).solve(time_limit=0.5, threads=threads)
    assert result.status == "time_limit"
    # The relaxation's bound is zero, and no search raises it.
    assert result.fun <= 1e-6


def test_no_linear_program_starts_long_after_the_deadline():
    term = newsvendor().problem().f.terms[0]
    with deadline.under(deadline.Deadline(-9)), pytest.raises(DeadlinePassed):
        term(np.ones(1))
    assert term(np.ones(1))[0] == pytest.approx(-1.5)


def test_a_deadline_does_not_reach_into_the_users_own_code():
    f = bo.Polytope([[1, 1]], [1], 0, 2, solver="highs")
    with deadline.under(deadline.Deadline(-9)):
        assert f([3.0])[0] == pytest.approx(3)


SOLVING = """
import signal, sys
from sample_models import market_split
from bundleopt.kinds import _lagrange
from bundleopt._subproblems.highs import Highs
from bundleopt.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
_lagrange.read_model = lambda path: market_split()
run = Highs._run_watched

def announced(highs, until):
    print("solving", file=sys.stderr, flush=True)
    if sys.argv[2] == "deaf":
        highs._run(1e9)
    return run(highs, until)

Highs._run_watched = announced
main(["solve", "lagrange", "model.lp", "--relax", "link", "--json", "--threads", sys.argv[1]])
"""


@linux
@pytest.mark.parametrize(
    ("threads", "highs", "signals"),
    [
        (1, "obedient", [signal.SIGINT]),
        (2, "obedient", [signal.SIGTERM]),
        (2, "deaf", [signal.SIGINT]),
        (2, "deaf", [signal.SIGINT] * 30),
    ],
)
def test_ctrl_c_ends_a_running_subproblem_however_often_it_is_pressed(threads, highs, signals):
    command = [sys.executable, "-c", SOLVING, str(threads), highs]
    with subprocess.Popen(
        command, cwd=ROOT / "tests", stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stderr.readline() == "solving\n"
            for number in signals:
                process.send_signal(number)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.02)
            complaints = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in complaints) == (128 + signals[0], False)


@linux
def test_highs_starts_no_threads_and_leaves_the_users_own_scheduler_alone():
    assert (
        run_script("""
        import os, highspy
        from sample_models import market_split, newsvendor
        from bundleopt._subproblems.highs import Highs
        from bundleopt.models import Lagrangian

        def threads():
            return len(os.listdir("/proc/self/task"))

        def counted(highs, seconds, run=Highs._run):
            before, claim = threads(), run(highs, seconds)
            assert threads() <= before
            return claim

        def users_own():
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False), highs.setOptionValue("threads", 3)
            highs.addVar(0, 1)
            return highs.run().name

        Highs._run = counted
        for _ in range(2):
            Lagrangian(market_split(), ["link"], block_time_limit=0.1).solve(threads=1, max_calls=1)
            print(newsvendor().solve(threads=1).status, users_own())
    """)
        == ["optimal", "kOk"] * 2
    )


@linux
def test_a_forked_pool_does_not_hang_after_highs_has_run_in_the_parent():
    assert run_script("""
        import multiprocessing, highspy, numpy as np
        from concurrent.futures import ProcessPoolExecutor
        from scipy import sparse
        from scipy.optimize import linprog
        from bundleopt.models import Lagrangian, LinearModel

        rng = np.random.default_rng(0)
        weights = sparse.block_diag(list(rng.integers(5, 40, (2, 3, 20))))
        A = sparse.vstack([np.ones((1, 40)), weights])
        model = LinearModel(
            rng.integers(5, 40, 40), A, None, [9, *[150] * 6], upper=1, integer=True, maximize=True
        )
        linprog([1, 1], [[-1, -2]], [-1])
        own = highspy.Highs()
        own.setOptionValue("output_flag", False), own.setOptionValue("threads", 4)
        own.addVar(0, 1), own.run()
        dual = Lagrangian(model, [0])
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            print(abs(dual.solve(executor=pool).fun / dual.solve(threads=1).fun - 1) < 2e-6)
    """) == ["True"]


@linux
def test_a_worker_forked_during_a_run_keeps_neither_our_handler_nor_our_deadline(tmp_path):
    script = """
        import multiprocessing, signal, sys, numpy as np
        from concurrent.futures import ProcessPoolExecutor
        import bundleopt as bo
        from bundleopt._base.deadline import current_deadline

        def state():
            return signal.getsignal(signal.SIGTERM).name, current_deadline().remaining()

        f = bo.Sum([bo.MaxAffine([[1], [-1]], [0, 0])] * 2)
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            bo.minimize(f, [1], executor=pool, checkpoint=sys.argv[1], time_limit=1e6)
            print(*pool.submit(state).result())
    """
    assert run_script(script, tmp_path / "run.ckpt") == ["SIG_DFL", "inf"]
