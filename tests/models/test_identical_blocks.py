"""Identical blocks are solved once, and none that only look alike."""

import shutil

import numpy as np
import pytest
from sample_models import cutting_stock
from scipy import sparse
from stored_runs import workshops
from support import FIXTURES, highs_optimum

from bundleopt._base.switches import switched_off
from bundleopt.models import Lagrangian, LinearModel
from bundleopt.models._lagrange.pricing import Block

pytest.importorskip("highspy")


def shuffled(model, linking, seed):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in model.A.shape)
    other = LinearModel(
        model.costs[columns], model.A[rows][:, columns], model.row_lower[rows],
        model.row_upper[rows], upper=model.upper[columns], integer=model.integer[columns],
    )  # fmt: skip
    return other, np.flatnonzero(rows < linking).tolist()


def classes(model, linking):
    return Lagrangian(model, linking)._dual.decomposition.identical.classes()


@pytest.mark.parametrize("rolls", [9, 1203])
def test_identical_blocks_are_solved_once_and_each_has_a_primal(rolls, monkeypatch, uses):
    solved, answer = set(), Block._answer
    monkeypatch.setattr(Block, "_answer", lambda block, x: solved.add(block) or answer(block, x))
    model, linking = shuffled(cutting_stock(rolls), 4, 0)
    dual = Lagrangian(model, linking)
    result = dual.solve()
    assert (len(solved), len(result.primal)) == (1, min(rolls, 500))
    assert uses["aggregation"] == 1
    one_by_one = Lagrangian(cutting_stock(), range(4)).problem().solve()
    assert result.fun == pytest.approx(one_by_one.fun, rel=2e-6)
    point = np.array(list(dual.primal(result).values()))
    activity = model.A @ point
    assert activity == pytest.approx(np.clip(activity, model.row_lower, model.row_upper), abs=1e-4)
    for primal, atoms in zip(result.primal, result.atoms, strict=True):
        assert sum(weight * part for weight, part in atoms) == pytest.approx(primal)
    assert dual.incumbent(result)[0] == highs_optimum(cutting_stock())


def test_aggregation_changes_no_bound_and_runs_only_on_identical_blocks(uses):
    with switched_off("aggregation"):
        plain = Lagrangian(cutting_stock(), range(4)).solve()
    Lagrangian(workshops(), range(3)).solve()
    assert not uses["aggregation"]
    assert Lagrangian(cutting_stock(), range(4)).solve().fun == pytest.approx(plain.fun, rel=2e-6)


@pytest.mark.parametrize("part", ["costs", "lower", "upper", "integer", "row_upper", "own", "link"])
def test_one_number_tells_blocks_apart(part):
    model = cutting_stock()
    if part in ("own", "link"):
        model.A.data[-1 if part == "own" else 0] *= 1 + 1e-15
    else:
        numbers = getattr(model, part)
        numbers[-1] = not numbers[-1] if part == "integer" else 1
    assert classes(model, range(4)) == 2


@pytest.mark.parametrize("seed", range(5))
def test_symmetric_blocks_are_matched_only_if_they_are_the_same(seed):
    """Independent sets of a prism and of K33, in both of which every node has three edges."""
    prism = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
    bipartite = [(a, b) for a in range(3) for b in range(3, 6)]
    blocks = [np.eye(6)[np.array(edges)].sum(axis=1) for edges in [prism, bipartite] * 3]
    A = sparse.vstack([np.ones((1, 36)), sparse.block_diag(blocks)])
    model = LinearModel(-np.ones(36), A, None, np.r_[20, np.ones(54)], upper=1, integer=True)
    model, linking = shuffled(model, 1, seed)
    assert classes(model, linking) == 2
    assert Lagrangian(model, linking).solve().fun == pytest.approx(-15)


def test_checkpoints_resume_with_a_model_for_each_block_or_for_each_class(tmp_path):
    """53b8e7a wrote the first by ``Lagrangian(cutting_stock(), range(4)).solve(max_calls=3)``."""
    dual = Lagrangian(cutting_stock(), range(4))
    old, new = shutil.copy(FIXTURES / "checkpoint-v1-twins.npz", tmp_path), tmp_path / "new.ckpt"
    dual.solve(max_calls=3, checkpoint=new)
    for path in old, new:
        with np.load(path) as stored:
            values = -stored["trace_fun"]
        result = dual.solve(checkpoint=path)
        assert result.trace["fun"][:3].tolist() == values.tolist()
        assert (result.success, len(result.primal)) == (True, 9)
        assert result.fun == pytest.approx(dual.solve().fun, rel=2e-6)
