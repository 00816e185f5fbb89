"""The rows or columns that link blocks: from a ``.dec`` file, a pattern, names or indices."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable, Sequence

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import FilePath, Indices
from bundleopt._formats.dec import read_dec
from bundleopt._formats.names import NameIndex
from bundleopt.models._linear import LinearModel


def read_linking_rows(path: FilePath, model: LinearModel) -> list[str]:
    """Read which rows link a model's blocks from one of GCG's ``.dec`` files.

    Args:
        path: The ``.dec`` file.
        model: The model whose rows it names.

    Returns:
        The names of the rows that the file puts in no block, to be given to ``Lagrangian``.

    Raises:
        InputError: If the file is malformed, names a row that the model lacks, or leaves no row
            to relax.
    """
    return read_dec(path, model.row_names)


def _match(pattern: str, kind: str, names: Sequence[str]) -> list[int]:
    """As a wildcard for whole names; if that fits none, as a regular expression within them."""
    fits = re.compile(fnmatch.translate(pattern)).match
    found = [at for at, name in enumerate(names) if name == pattern or fits(name)]
    try:
        found = found or [at for at, name in enumerate(names) if re.search(pattern, name)]
    except re.error as error:
        raise ValueError(
            f"the pattern {pattern!r} fits no {kind}, and is no regular expression: {error}"
        ) from None
    if not found:
        raise ValueError(
            f"the pattern {pattern!r} fits none of the {kind}s {check.show(list(names))}"
        )
    return found


def choose(
    argument: str, given: str | Iterable[str | int], kind: str, names: Sequence[str]
) -> Indices:
    """``kind`` is "row" or "column"."""
    if isinstance(given, str):
        return np.array(_match(given, kind, names), dtype=np.intp)
    if not isinstance(given, Iterable):
        raise TypeError(
            f"{argument} must be a pattern, or {kind}s' names or indices, not {check.show(given)}"
        )
    index, chosen = NameIndex(names), set()
    for entry in given:
        at = (
            index.find(entry)
            if isinstance(entry, str)
            else check.count(f"a linking {kind}", entry, least=0)
        )
        if at is None or at >= len(names):
            raise ValueError(
                f"{argument} names the {kind} {entry!r}, which the model does not have"
            )
        chosen.add(at)
    return np.array(sorted(chosen), dtype=np.intp)
