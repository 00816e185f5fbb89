"""What several test files share: oracles, an independent solver, and the command line."""

import csv
import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bundleopt.cli import main

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = [sys.executable, "-m", "bundleopt"]


def l1_distance(target):
    target = np.asarray(target, dtype=float)
    return lambda x: (abs(x - target).sum(), np.sign(x - target))


def deviations(T, t):
    return lambda x: (abs(T @ x - t).sum(), np.sign(T @ x - t) @ T)


def in_units(f, unit):
    """The same function of ``x / unit``."""

    def restated(x):
        value, slope, *primal = f(x / unit)
        return value, slope / unit, *primal

    return restated


def max_affine(V, b, *, primal=False):
    """A black box; its primal is the indicator of the highest row."""

    def f(x):
        values = V @ x + b
        top = values.argmax()
        return (values[top], V[top], np.eye(1, len(b), top)[0])[: 2 + primal]

    return f


def random_planes(seed, rows=60, n=8):
    """Planes whose maximum is bounded below."""
    rng = np.random.default_rng(seed)
    V = rng.normal(size=(rows, n))
    return V - V.mean(axis=0), rng.normal(size=rows)


class Recorded:
    def __init__(self, f):
        self.f, self.points = f, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.f(x)


def clarabel(objective, constraints=()):
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    try:
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except cp.SolverError:
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-8, tol_gap_rel=1e-8, tol_feas=1e-8)
    return problem.value


def planes_optimum(V, b, mu=0.0):
    import cvxpy as cp

    x = cp.Variable(V.shape[1])
    return clarabel(mu / 2 * cp.sum_squares(x) + cp.max(V @ x + b))


def highs_optimum(model):
    from scipy.optimize import Bounds, LinearConstraint, milp

    sign = -1 if model.maximize else 1
    found = milp(
        sign * model.costs,
        constraints=LinearConstraint(model.A, model.row_lower, model.row_upper),
        bounds=Bounds(model.lower, model.upper),
        integrality=model.integer,
        options={"mip_rel_gap": 0},
    )
    return None if found.fun is None else sign * found.fun + model.offset


def contents(model):
    parts = ("costs", "row_lower", "row_upper", "lower", "upper", "integer", "offset", "maximize")
    return [model.A.toarray().tolist(), *(np.asarray(getattr(model, p)).tolist() for p in parts)]


def assert_brackets(result, optimum, slack=1e-8):
    """The reference's own accuracy is the only slack."""
    slack *= 1 + abs(optimum)
    assert result.bound <= optimum + slack
    assert result.fun >= optimum - slack


def assert_solves(result, optimum, tolerance=1e-6):
    assert result.success, result.message
    assert_brackets(result, optimum)
    assert result.fun - optimum <= tolerance * (1 + abs(optimum))


def cli(*arguments):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


def cli_process(*arguments, path=None):
    environment = {**os.environ, "PYTHONPATH": str(path or "")}
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def solve_json(*arguments):
    ran = cli("solve", *arguments, "--json")
    assert ran.exit_code in (0, 1), ran.stderr
    answer = strict_json(ran.stdout)
    assert answer["success"] == (ran.exit_code == 0)
    return answer


def refusal(*arguments):
    ran = cli("solve", *arguments)
    assert (ran.exit_code, ran.stdout) == (2, "")
    return ran.stderr


def wait_until(condition):
    """The time is only there to end a hang."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_script(script, *arguments):
    """What it prints. The time is only there to end a hang."""
    command = [sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=ROOT / "tests")
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def reference_rows(*kinds):
    return _rows("reference.csv", lambda row: row["kind"] in kinds)


def target_rows(*folders):
    return _rows("targets.csv", lambda row: Path(row["file"]).parent.name in folders)


def _rows(table, is_wanted):
    folder = os.environ.get("BUNDLEOPT_DATA")
    if not folder:
        return []
    with open(Path(folder) / table) as file:
        rows = [row for row in csv.DictReader(file) if is_wanted(row)]
    return [
        pytest.param(
            [row["kind"], Path(folder) / row["file"], *row["options"].split()],
            float(row["optimum"]),
            id=f"{Path(row['file']).name} {row['options']}".strip(),
        )
        for row in rows
    ]
