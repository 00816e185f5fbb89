"""A decomposition at linking rows, at linking columns, and at both."""

import numpy as np
import pytest
from scipy import sparse

from bundleopt.models import LinearModel
from bundleopt.models._structure.decomposition import Decomposition


def bordered(rng, sizes):
    """Full blocks, shuffled. Row and column -2 link; -3 is a row of that column, and a lone one."""
    of_rows, of_columns = (
        rng.permutation(np.r_[np.repeat(np.arange(len(sizes)), counts), -2, -3])
        for counts in np.transpose(sizes)
    )
    rows, columns = np.meshgrid(of_rows, of_columns, indexing="ij")
    is_entry = ((rows == columns) & (rows >= 0)) | (rows == -2) | (columns == -2)
    # A stored zero joins nothing.
    A = sparse.csr_array(np.ones(is_entry.shape))
    A.data = is_entry.ravel() * rng.uniform(1, 2, A.nnz)
    return LinearModel(np.ones(of_columns.size), A), of_rows, of_columns


@pytest.mark.parametrize("most_terms", [None, 2])
@pytest.mark.parametrize("seed", range(5))
def test_blocks_are_found_between_both_borders_and_joined_again(seed, most_terms):
    rng = np.random.default_rng(seed)
    model, of_rows, of_columns = bordered(rng, rng.integers(1, 4, (5, 2)))
    row, column = np.flatnonzero(of_rows == -2), np.flatnonzero(of_columns == -2)
    found = Decomposition(model, row, column, most_terms)
    assert (found.blocks.number, of_rows[found.master_rows].tolist()) == (5, [-3])
    *terms, (no_rows, lone) = found.terms
    assert (len(terms), no_rows.size, of_columns[lone].tolist()) == (most_terms or 5, 0, [-3])
    held = [set(of_rows[rows]) for rows, _ in terms]
    assert held == [set(of_columns[columns]) for _, columns in terms]
    assert sorted(block for blocks in held for block in blocks) == list(range(5))
    point = rng.random(of_columns.size)
    parts = [point[columns] for _, columns in found.terms]
    assert np.array_equal(found.join(parts, point[column]), point)
    assert found.join([None, *parts[1:]], point[column]) is None
    assert found.name_prices(np.r_[row, row], np.array([3.0, -1.0])) == {f"r{row[0]}": 2}


def test_either_border_alone_leaves_one_block():
    model, of_rows, of_columns = bordered(np.random.default_rng(0), [(2, 2)] * 3)
    at_row = Decomposition(model, linking_rows=np.flatnonzero(of_rows == -2))
    at_column = Decomposition(model, linking_columns=np.flatnonzero(of_columns == -2))
    assert (at_row.blocks.number, at_column.blocks.number) == (1, 1)
