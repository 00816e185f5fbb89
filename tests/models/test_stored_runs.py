"""The checkpoints of each kind of run, as the releases wrote them."""

import json
import shutil

import numpy as np
import pytest
from stored_runs import RUNS
from support import FIXTURES, highs_optimum

from bundleopt import Solver
from bundleopt.models._integer.storage import SearchCheckpoint

pytest.importorskip("highspy")


def read(path):
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes()), dict(stored)


def assert_resumes_whole(name, path, monkeypatch):
    solve, whole, is_a_bound = RUNS[name](path.parent)
    (_, stored), restored = read(path), {}
    begin, restore = Solver._begin_session, SearchCheckpoint._restore

    def begin_and_note(solver, rules, snapshot):
        begin(solver, rules, snapshot)
        restored.update(snapshot or {})

    def restore_and_note(checkpoint, *arguments):
        restore(checkpoint, *arguments)
        restored.update(checkpoint._gather())

    monkeypatch.setattr(Solver, "_begin_session", begin_and_note)
    monkeypatch.setattr(SearchCheckpoint, "_restore", restore_and_note)
    result, optimum = solve(checkpoint=path), highs_optimum(whole)
    for array in stored.keys() & {"counts", "slope_values", "cut_slopes", "node_bounds", "prices"}:
        assert np.sort(restored[array], None) == pytest.approx(np.sort(stored[array], None)), array
    assert result.nfev >= stored["counts"][0] > 0
    assert result.success
    has_gap = is_a_bound and whole.integer.any()
    assert result.fun == pytest.approx(solve().fun if has_gap else optimum, rel=2e-6)
    bound = result.fun if is_a_bound else result.bound
    assert (optimum - bound) * (-1 if whole.maximize else 1) >= -1e-8


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_of_108e910_resumes_whole(name, tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    shutil.copy(FIXTURES / "108e910" / f"{name}.npz", path)
    assert_resumes_whole(name, path, monkeypatch)
