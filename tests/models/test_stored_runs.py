"""The checkpoints of each kind of run, as the releases wrote them."""

import json
import shutil
import warnings

import numpy as np
import pytest
from stored_runs import RUNS
from support import FIXTURES, highs_optimum

from bundleopt import InputError
from bundleopt._solver.checkpoint import Checkpoint
from bundleopt.models._stage_search import checkpoint

pytest.importorskip("highspy")


def read(path):
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes()), dict(stored)


def assert_resumes_whole(name, path, monkeypatch):
    solve, whole, is_a_bound = RUNS[name](path.parent)
    (_, stored), restored = read(path), {}
    restore_bundle, restore_search = Checkpoint.restore, checkpoint._restore

    def note_bundle(file, session, snapshot, groups):
        restore_bundle(file, session, snapshot, groups)
        restored.update(snapshot)

    def note_search(arrays, *search):
        restore_search(arrays, *search)
        restored.update(checkpoint.gather(*search))

    monkeypatch.setattr(Checkpoint, "restore", note_bundle)
    monkeypatch.setattr(checkpoint, "_restore", note_search)
    result, optimum = solve(checkpoint=path), highs_optimum(whole)
    for array in stored.keys() & {"counts", "slope_values", "cut_slopes", "node_bounds", "prices"}:
        assert np.sort(restored[array], None) == pytest.approx(np.sort(stored[array], None)), array
    assert result.nfev >= stored["counts"][0] > 0
    assert result.success
    has_gap = is_a_bound and whole.integer.any()
    assert result.fun == pytest.approx(solve().fun if has_gap else optimum, rel=2e-6)
    bound = result.fun if is_a_bound else result.bound
    assert (optimum - bound) * (-1 if whole.maximize else 1) >= -1e-8


@pytest.mark.parametrize("name", [name for name in RUNS if name != "dual-loose-binding"])
def test_a_checkpoint_of_108e910_resumes_whole(name, tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    shutil.copy(FIXTURES / "108e910" / f"{name}.npz", path)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert_resumes_whole(name, path, monkeypatch)
        assert read(path)[0]["version"] == 4
        assert RUNS[name](tmp_path)[0](checkpoint=path).success
    doubts = sum("whether the model was edited" in str(own.message) for own in said)
    assert doubts == ("search" not in name)
    assert sum("may have ruled out" in str(own.message) for own in said) == (name == "search-big-m")


@pytest.mark.filterwarnings("error:checkpoint")
@pytest.mark.parametrize(
    "name", ["arrays-options", "smps-cvar", "benders", "dual-twins", "dual-incumbent", "search"]
)
def test_the_fourth_format_resumes_whole(name, tmp_path, monkeypatch):
    path = shutil.copy(FIXTURES / "v4" / f"{name}.npz", tmp_path / "run.ckpt")
    assert read(path)[0]["version"] == 4
    assert_resumes_whole(name, path, monkeypatch)


@pytest.mark.filterwarnings("error:checkpoint")
@pytest.mark.parametrize("name", ["dual-loose", "dual-loose-binding"])
def test_the_fifth_format_resumes_whole(name, tmp_path, monkeypatch):
    """One holds the dual without its loose bounds, and the other the one that followed it."""
    path = shutil.copy(FIXTURES / "v5" / f"{name}.npz", tmp_path / "run.ckpt")
    header, arrays = read(path)
    assert (header["version"], "left_out" in arrays) == (5, name == "dual-loose")
    assert_resumes_whole(name, path, monkeypatch)


@pytest.mark.parametrize(
    ("written", "resumed"),
    [("search-smps", "search-smps-listed"), ("search-smps-listed", "search-smps")],
)
def test_a_released_search_resumes_whether_or_not_its_scenarios_were_looked_at(
    written, resumed, tmp_path, monkeypatch
):
    path = shutil.copy(FIXTURES / "108e910" / f"{written}.npz", tmp_path / "run.ckpt")
    assert_resumes_whole(resumed, path, monkeypatch)


@pytest.mark.parametrize(
    ("written", "resumed"),
    [("arrays", "arrays-cvar"), ("arrays-options", "arrays"), ("search", "search-options"),
     ("benders", "dust-benders"), ("dual", "dual-integer"), ("search-benders", "benders")],
)  # fmt: skip
def test_a_released_checkpoint_of_another_model_is_refused(written, resumed, tmp_path):
    path = shutil.copy(FIXTURES / "108e910" / f"{written}.npz", tmp_path / "run.ckpt")
    with pytest.raises(InputError, match="another problem"):
        RUNS[resumed](tmp_path)[0](checkpoint=path)
