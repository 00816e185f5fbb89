"""What ``bundleopt solve`` prints and writes."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from bundleopt._base import saving
from bundleopt._base.plotting import plot_gap
from bundleopt._base.signals import holding_signals
from bundleopt._base.types import FilePath
from bundleopt._errors import import_extra
from bundleopt._formats.result import FORMAT, VERSION
from bundleopt._result import Result, Status, draw, format_rows, gap_between, headline, summary_rows
from bundleopt._solver.messages import Wording
from bundleopt._solver.problem import Problem
from bundleopt._solver.run import Algorithm, BestSolution
from bundleopt.cli._failures import complain, explain, printable

_SCALARS = (
    "status", "success", "message", "fun", "bound", "gap",
    "nit", "nfev", "n_serious", "oracle_time", "solver_time",
)  # fmt: skip


class Outcome(NamedTuple):
    problem: Problem
    algorithm: Algorithm
    result: Result
    # What cut the run short, if anything.
    error: BaseException | None = None


class _NoDetails(Exception):
    """The file was written, without the fields that the problem should have added."""


def _plain(value: object) -> object:
    """Strict JSON has no arrays of NumPy's, and no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(content: dict[str, object]) -> bytes:
    return json.dumps(_plain(content), allow_nan=False, indent=1).encode() + b"\n"


def _scalars(outcome: Outcome) -> dict[str, object]:
    result = outcome.result
    scalars = {name: getattr(result, name) for name in _SCALARS}
    if (best := outcome.algorithm.best_solution()) is not None:
        found = best.objective
        gap = None if found is None else gap_between(found, result.fun)
        scalars |= {"incumbent": found, "incumbent_gap": gap}
    return scalars


def _image_format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".") or "png"


def _describe_incumbent(best: BestSolution, bound: float) -> str:
    spent = f"in {best.history[-1][0]:.3g} s" if best.history else "so far"
    if best.objective is None:
        return f"none found {spent}"
    gap = gap_between(best.objective, bound)
    share = f", or {100 * gap / abs(best.objective):.3g}%" if best.objective else ""
    distance = f" (gap to the bound {gap:.6g}{share})" if math.isfinite(gap) else ""
    return f"{best.objective:.12g}{distance}, the best {spent}"


def _rows_of_a_bound(outcome: Outcome) -> list[tuple[str, str]]:
    """Where ``fun`` is the bound that was asked for, and ``bound`` only limits how good it gets."""
    problem, algorithm, result, error = outcome
    rows = dict(summary_rows(result))
    side, better = ("lower", "higher") if problem.maximize else ("upper", "lower")
    found = f"{rows['fun']}, a valid bound on {problem.bound_on}"
    message = algorithm.result(error, Wording.of_a_bound(better)).message
    if not result.success and result.status != Status.UNBOUNDED:
        found += f"; a {better} one may exist"
    shown = [("status", rows["status"]), ("message", message)]
    shown.append((f"{side} bound", found if math.isfinite(result.fun) else "none found"))
    if math.isfinite(result.bound):
        shown.append(("best possible", f"{rows['bound']}, whatever the multipliers"))
    if (best := algorithm.best_solution()) is not None:
        shown.append(("incumbent", _describe_incumbent(best, result.fun)))
    return [*shown, ("multipliers", rows["x"]), ("calls", rows["calls"]), ("time", rows["time"])]


@dataclass(frozen=True)
class Report:
    kind: str
    file: Path
    output: Path | None
    plot: Path | None
    as_json: bool

    def check(self, checkpoint: Path | None, inputs: Sequence[FilePath] = ()) -> None:
        """Fail before the solve on whatever would fail after it."""
        taken = {Path(file).resolve(): "the input" for file in (self.file, *inputs)}
        paths = {"--output": self.output, "--plot": self.plot, "--checkpoint": checkpoint}
        for flag, path in paths.items():
            if path is not None:
                saving.require_writable(flag, path)
                if taken.setdefault(path.resolve(), flag) != flag:
                    raise ValueError(f"{flag} {path} would overwrite {taken[path.resolve()]}")
        if self.plot is not None:
            import_extra("matplotlib.figure", "plot", "--plot")
            if _image_format(self.plot) not in ("png", "svg", "pdf", "eps", "jpg", "jpeg"):
                raise ValueError(
                    f"--plot must end in .png, .svg, .pdf, .eps or .jpg, not {self.plot}"
                )

    def deliver(self, outcome: Outcome) -> bool:
        """Whether the files were written whole. Each is tried, whatever became of the other."""
        failures: list[str] = []
        try:
            with holding_signals():
                for flag, path, write in (
                    ("--output", self.output, self._write_solution),
                    ("--plot", self.plot, self._draw),
                ):
                    try:
                        if path is not None:
                            write(path, outcome)
                    except _NoDetails as error:
                        failures.append(f"{flag} {path} has only the result and x: {error}")
                    except Exception as error:
                        cause = getattr(error, "strerror", None) or explain(error)
                        failures.append(f"{flag} cannot be written to {path}: {cause}")
        finally:
            # Last, and open to signals, since a pipe may never be read.
            self._print(outcome)
            if failures:
                complain("; ".join(failures))
        return not failures

    def _print(self, outcome: Outcome) -> None:
        problem, result = outcome.problem, outcome.result
        if self.as_json:
            click.echo(json.dumps(_plain(_scalars(outcome)), allow_nan=False))
            return
        title = ", ".join(filter(None, [f"{self.kind} {self.file.name}", problem.description]))
        rows = _rows_of_a_bound(outcome) if problem.bound_on else summary_rows(result)
        if len(problem.files) > 1:
            rows.insert(0, ("files", ", ".join(map(self._beside_file, problem.files))))
        click.echo(printable(format_rows([("problem", title), *rows])))

    def _beside_file(self, file: FilePath) -> str:
        return Path(file).name if Path(file).parent == self.file.parent else str(file)

    def _write_solution(self, path: Path, outcome: Outcome) -> None:
        problem, result = outcome.problem, outcome.result
        content: dict[str, object] = {"format": FORMAT, "format_version": VERSION}
        content |= {"kind": self.kind, "file": self.file.name, **_scalars(outcome), "x": result.x}
        cause = None
        try:
            details = {} if problem.details is None else problem.details(result)
            text = _as_json(content | {k: v for k, v in details.items() if k not in content})
        except Exception as error:
            text, cause = _as_json(content), explain(error)
        with saving.replacing(path) as file:
            file.write(text)
        if cause is not None:
            raise _NoDetails(cause)

    def _draw(self, path: Path, outcome: Outcome) -> None:
        result = outcome.result
        title = f"{printable(self.file.name)}: {headline(result)}"
        if (best := outcome.algorithm.best_solution()) is None:
            figure = draw(result, title)
        else:
            times, incumbents, bounds = np.reshape(best.history, (-1, 3)).T
            figure = plot_gap(times, incumbents, bounds, title)
        with saving.replacing(path) as file:
            figure.savefig(file, format=_image_format(path), dpi=120)
