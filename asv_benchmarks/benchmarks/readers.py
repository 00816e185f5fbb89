"""Reading files, against each field's usual reader, at a usual size and at ten times it.

Memory is measured in a new process, after reading a small file, so that neither imports nor what
another has freed count. Ours include the checks that turn the arrays into a model or function.
Every reader may use all cores.
"""

from __future__ import annotations

import multiprocessing
import site
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from bundleopt.kinds import _max_affine, _svm
from bundleopt.models import read_model, read_smps

from . import highs
from .common import extra_bytes, require_agreement, seconds, solved, unit
from .sample_inputs import write_model, write_samples, write_smps, write_table

Reader = Callable[[Path], object]


def pandas_c(path: Path) -> object:
    import pandas as pd

    return pd.read_csv(path, dtype="float64", na_filter=False)


def pandas_arrow(path: Path) -> object:
    import pandas as pd

    return pd.read_csv(path, engine="pyarrow")


def scikit_learn(path: Path) -> object:
    from sklearn.datasets import load_svmlight_file

    return load_svmlight_file(str(path), zero_based=False)


# By ending: the writer, the usual size in its own terms, our reader, and the peer's settings.
FORMATS: dict[str, tuple[Callable[[Path, int], None], int, Reader, list[Reader]]] = {
    "mps": (write_model, 1_000_000, read_model, [highs.load]),
    "lp": (write_model, 1_000_000, read_model, [highs.load]),
    "csv": (write_table, 100_000, _max_affine.load, [pandas_c, pandas_arrow]),
    "svm": (write_samples, 100_000, _svm.load, [scikit_learn]),
}


def _memory(read: Reader, small: Path, path: Path) -> int:
    read(small)
    return extra_bytes(lambda: read(path))


def memory_apart(read: Reader, small: Path, path: Path) -> int:
    # The new process must find this module, which asv imports without the path.
    folder, spawn = str(Path(__file__).parents[1]), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, site.addsitedir, (folder,)) as pool:
        return pool.submit(_memory, read, small, path).result()


def times_in_turn(readers: list[Reader], path: Path) -> list[float]:
    """The least of each. They take turns, so that a busy spell of the machine hits all."""
    rounds: list[list[float]] = []
    while len(rounds) < 3 or sum(map(sum, rounds)) < 15:
        rounds.append([seconds(partial(read, path), 1) for read in readers])
    return [min(timings) for timings in zip(*rounds, strict=True)]


Figures = dict[tuple[str, int], dict[str, float]]


class AgainstPeers:
    """The peer's time is that of its fastest setting, and its memory that of its leanest."""

    params = (tuple(FORMATS), (1, 10))
    param_names = ("format", "size")
    timeout = 3000

    def setup_cache(self) -> Figures:
        figures = {}
        for ending, (write, usual, ours, peers) in FORMATS.items():
            small, path = Path(f"small.{ending}").resolve(), Path(f"large.{ending}").resolve()
            write(small, 1000)
            for size in self.params[1]:
                write(path, size * usual)
                time, *times = times_in_turn([ours, *peers], path)
                memory, *memories = (memory_apart(read, small, path) for read in (ours, *peers))
                figures[ending, size] = {
                    "megabytes": path.stat().st_size / 1e6,
                    "seconds": time,
                    "time": time / min(times),
                    "memory": memory / min(memories),
                }
                path.unlink()
        return figures

    @unit("MB")
    def track_file_size(self, figures: Figures, ending: str, size: int) -> float:
        return figures[ending, size]["megabytes"]

    @unit("seconds")
    def track_time(self, figures: Figures, ending: str, size: int) -> float:
        return figures[ending, size]["seconds"]

    @unit("ratio")
    def track_time_to_peer(self, figures: Figures, ending: str, size: int) -> float:
        return figures[ending, size]["time"]

    @unit("ratio")
    def track_memory_to_peer(self, figures: Figures, ending: str, size: int) -> float:
        return figures[ending, size]["memory"]


def scip(stoch: Path) -> Any:
    """It builds the extensive form. Its other way, a subproblem for each scenario, is slower."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    for ending in (".cor", ".tim", ".sto"):
        model.readProblem(str(stoch.with_suffix(ending)))
    return model


class ListedScenarios:
    """SMPS files that list each scenario. SCIP's time grows faster than their number, so it gets
    a twentieth of them."""

    params = (False, True)
    param_names = ("random_matrix",)

    @unit("seconds")
    def track_time(self, random_matrix: bool) -> float:
        write_smps(path := Path("news.sto"), 100_000, random_matrix=random_matrix)
        return seconds(lambda: read_smps(path).scenarios[-1], 3)

    @unit("ratio")
    def track_time_to_scip(self, random_matrix: bool) -> float:
        """Both go from the files to the extensive form."""
        write_smps(path := Path("news.sto"), 100, random_matrix=random_matrix)
        (small := scip(path)).optimize()
        require_agreement(solved(read_smps(path).solve()).fun, small.getObjVal(), 1e-5)
        write_smps(path, 5000, random_matrix=random_matrix)
        # SCIP's models are kept, so that freeing them is not timed.
        kept = []
        theirs = seconds(lambda: kept.append(scip(path)), 2)
        return seconds(lambda: read_smps(path).extensive_form(), 3) / theirs
