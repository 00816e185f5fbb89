"""One run of each kind, frozen with the checkpoints in the folders of ``fixtures``.

``python tests/stored_runs.py FOLDER [NAME ...]`` writes them with the bundleopt that is installed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from sample_files import CORE, TIME
from sample_models import crowded_knapsacks, cutting_stock, random_stages, write_mps
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bundleopt.kinds._lagrange import load
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage, read_smps

STOCH = "".join(
    [
        "STOCH NEWS\nINDEP DISCRETE\n",
        *(f"    B DEMAND {demand} 0.2\n" for demand in (7.5, 11, 19, 26, 41)),
        *(f"    SELL COST {price} 0.5\n" for price in (-2, -3.5)),
        *(f"    BUY STOCK {share} 0.5\n" for share in (-1, -0.8)),
        "ENDATA\n",
    ]
)


def smps(folder, *, is_whole=False, **options):
    core = CORE.replace("ENDATA", " UI BND BUY 90\nENDATA") if is_whole else CORE
    for ending, text in (("cor", core), ("tim", TIME), ("sto", STOCH)):
        (folder / f"news.{ending}").write_text(text)
    return read_smps(folder / "news.cor", **options)


def arrays(**risk):
    return TwoStage(*random_stages(3, 6, complete=True), **risk)


def capacities(*, is_whole=False):
    """Columns 0 to 2 link. The first three rows have one entry, and the fourth has only those."""
    rng, days = np.random.default_rng(1), 4
    early = [[0.1, 0, 0], [0, -3, 0], [0, 0, 0.7], [1, 1, 1]]
    links = np.vstack([np.vstack([-np.diag(rng.uniform(1, 2, 3)), [0] * 3]) for _ in range(days)])
    day = np.vstack([np.eye(3, 4), np.ones(4)])
    return LinearModel(
        np.r_[3, 4, 5, np.tile([0.3, 0.2, 0.1, 4], days)],
        sparse.block_array([[np.array(early), None], [links, sparse.block_diag([day] * days)]]),
        np.r_[[-np.inf] * 4, np.c_[np.full((days, 3), -np.inf), rng.uniform(6, 14, days)].ravel()],
        np.r_[0.3, -1, 4.5, 11, np.tile([0, 0, 0, np.inf], days)],
        integer=np.r_[[is_whole] * 3, np.tile([0, 0, 0, is_whole], days)],
        offset=2.5,
    )


def workshops(*, is_whole=False, upper=3):
    """Rows 0 to 2 link four blocks of one row."""
    rng = np.random.default_rng(2)
    blocks = sparse.block_diag(list(rng.integers(2, 9, (4, 1, 3))))
    return LinearModel(
        rng.uniform(1, 9, 12),
        sparse.vstack([rng.integers(1, 6, (3, 12)), blocks]),
        row_upper=[15, 19, 17, 13, 11, 17, 14],
        upper=np.tile([3, upper, 3], 4),
        integer=is_whole,
        maximize=True,
    )


def far_workshops():
    """One more column earns a little up to a bound of 1e9, which looks loose but binds."""
    given = workshops()
    return LinearModel(
        np.r_[given.costs, 1e-8], sparse.hstack([given.A, np.zeros((7, 1))]), None,
        given.row_upper, upper=np.r_[given.upper, 1e9], maximize=True,
    )  # fmt: skip


def decimal_gates():
    """Tightening changes a row in each stage."""
    first = LinearModel([-9, -2, -3], [[2000, 0.25, 0.4]], None, 2000.55, upper=1, integer=True)
    scenarios = [
        Scenario(
            0.25, [-20, -4 - k, -5, -1], [[0, 0.2, 0.1 * k]], [[5000, 0.15, 0.3, 0.7]], None,
            5000.52 + 0.1 * k, upper=1, integer=True,
        )
        for k in range(4)
    ]  # fmt: skip
    return TwoStage(first, scenarios)


def dusty(model, *places):
    """With a rounded zero in each of these places, which leave the blocks as they are."""
    model.A = model.A + sparse.csr_array(
        ([np.cos(np.pi / 2)] * len(places), tuple(zip(*places, strict=True))), model.A.shape
    )
    return model


def by_days(model):
    """The days of ``capacities`` as scenarios."""
    first = LinearModel(
        model.costs[:3], model.A[:4, :3], None, model.row_upper[:4], integer=model.integer[:3]
    )
    rows, columns = (np.arange(start, start + 16).reshape(4, 4) for start in (4, 3))
    return TwoStage(first, [
        Scenario(
            0.25, 4 * model.costs[own], model.A[day][:, :3], model.A[day][:, own],
            model.row_lower[day], model.row_upper[day], integer=model.integer[own],
        )
        for day, own in zip(rows, columns, strict=True)
    ])  # fmt: skip


def _stages(model):
    return model.solve, model.extensive_form(), False


def _restricted(model, most):
    """With the options that take the place of the first stage's bounds and rows."""
    width, first = model.first_stage.costs.size, model.first_stage
    given = {
        "bounds": Bounds(0, most),
        "constraints": LinearConstraint(np.ones(width), ub=2 * most),
    }
    same = LinearModel(
        first.costs, [np.ones(width)], None, 2 * most, upper=most, integer=first.integer,
        offset=first.offset, maximize=first.maximize,
    )  # fmt: skip
    whole = TwoStage(same, model.scenarios).extensive_form()
    return lambda **options: model.solve(**given, **options), whole, False


def _unlisted(folder, **options):
    return smps(folder, **options).solve, smps(folder, **options).extensive_form(), False


def _benders(model):
    return Benders(model, range(3)).solve, model, False


def _dual(model, rows=3):
    return Lagrangian(model, range(rows)).solve, model, True


def _incumbent(folder):
    model = workshops(is_whole=True)
    path = write_mps(model, folder)

    def solve(**options):
        return load(path, relax="r[012]", incumbent=True).solve(**options)

    return solve, model, True


def _unfolded(_):
    return Lagrangian(cutting_stock(), range(4)).problem().solve, cutting_stock(), True


# Each takes a folder. It gives what solves, the whole model, and whether ``fun`` only bounds that.
RUNS = {
    "arrays": lambda _: _stages(arrays()),
    "arrays-cvar": lambda _: _stages(arrays(cvar=0.7, risk_weight=0.5)),
    "arrays-options": lambda _: _restricted(arrays(), 4),
    "smps": _unlisted,
    "smps-sampled": lambda folder: _unlisted(folder, samples=7, seed=1),
    "smps-cvar": lambda folder: _unlisted(folder, cvar=0.5),
    "benders": lambda _: _benders(capacities()),
    "dual": lambda _: _dual(workshops()),
    "dual-integer": lambda _: _dual(workshops(is_whole=True)),
    "dual-twins": lambda _: _dual(cutting_stock(), 4),
    "dual-twins-unfolded": _unfolded,
    "dual-loose": lambda _: _dual(workshops(upper=1e12)),
    "dual-loose-binding": lambda _: _dual(far_workshops()),
    "dual-incumbent": _incumbent,
    "search": lambda _: _stages(crowded_knapsacks(count=4, cvar=0.5)),
    "search-options": lambda _: _restricted(crowded_knapsacks(count=4), 1),
    "search-smps": lambda folder: _unlisted(folder, is_whole=True),
    "search-smps-listed": lambda folder: _stages(smps(folder, is_whole=True)),
    "search-big-m": lambda _: _stages(decimal_gates()),
    "search-benders": lambda _: _benders(capacities(is_whole=True)),
    "dust-arrays": lambda _: _stages(by_days(dusty(capacities(), (0, 1), (4, 4)))),
    "dust-benders": lambda _: _benders(dusty(capacities(), (0, 1), (4, 4))),
    "dust-search": lambda _: _benders(dusty(capacities(is_whole=True), (0, 1), (4, 4))),
}

if __name__ == "__main__":
    for name in sys.argv[2:] or RUNS:
        with tempfile.TemporaryDirectory() as scratch:
            solve = RUNS[name](Path(scratch))[0]
            calls = max(1, solve().nfev * 2 // 3)
            result = solve(checkpoint=Path(sys.argv[1], f"{name}.npz"), max_calls=calls)
            print(name, result.status, result.nfev, result.fun, result.bound)
