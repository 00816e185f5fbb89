"""The hashes by which checkpoints of versions 1 to 3 knew a model, from the model as given.

They were taken after splitting, aggregating and tightening, so those must give here what they gave
in the releases. ``tests/fixtures`` holds a file of each kind.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bundleopt._base.types import Indices, Mask, Sides, SparseRows
from bundleopt._functions.native import Identity, digest
from bundleopt._functions.smooth import smooth_identity
from bundleopt._functions.sum import ModelSum, count_terms
from bundleopt._solver.identity import Posed, Released, layout_of
from bundleopt._subproblems.integer import Limits
from bundleopt._subproblems.tightening import tighten
from bundleopt.models._lagrange.dual import Dual
from bundleopt.models._linear import LinearModel, sign_of
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.table import PARTS, ScenarioTable, numbers_of
from bundleopt.models._stage_search.big_m import without_big_m
from bundleopt.models._stage_search.stages import Stages
from bundleopt.models._stages.recourse import Naming
from bundleopt.models._stages.risk_averse import RiskAverse
from bundleopt.models._stages.second_stage import SecondStage
from bundleopt.models._stages.splitting import first_stage_of, second_stage_of
from bundleopt.models._structure.decomposition import Decomposition

_MAY_HIDE_EDITS = (
    "cannot show whether the model was edited since. If it was, delete the file and solve again"
)
_MAY_HAVE_CUT_OFF = (
    "its search may have ruled out solutions that exactly fill a row with a big M and decimal "
    "data. To be sure of the bound, delete the file and solve again"
)


def released_stages(
    first: LinearModel,
    tables: Callable[[], Iterable[ScenarioTable]],
    risk: Risk | None,
    posed: Posed,
) -> Iterator[Released]:
    for table in tables():
        given = table, sign_of(first), first.offset, Naming()
        f = SecondStage(*given) if risk is None else RiskAverse(*given, risk)
        yield _of_stages(first, f, posed)
        if not posed.is_search:
            return


def released_benders(model: LinearModel, linking: Indices, posed: Posed) -> Iterator[Released]:
    decomposition = Decomposition(model, linking_columns=linking)
    # The bounds that rows gave to integers were not made whole.
    relaxed = copy.copy(model)
    relaxed.integer = np.zeros_like(model.integer)
    first = first_stage_of(Decomposition(relaxed, linking_columns=linking))
    first.integer = model.integer[linking]
    yield _of_stages(first, second_stage_of(decomposition), posed)


def released_dual(model: LinearModel, linking: Indices, posed: Posed) -> Iterator[Released]:
    dual = Dual.of(model, linking, Limits())
    forms: list[tuple[Dual, Identity]] = [(dual, [])]
    if dual.decomposition.has_identical_blocks():
        forms.append((dual.aggregated(), ["folded"]))
    for form, marks in forms:
        arguments = form.arguments()
        box = posed.box or arguments["bounds"]
        rows = posed.rows or (None, np.empty(0), np.empty(0))
        yield _of_run(
            form.function(), posed, [*box, *rows, *marks], smooth_identity(arguments["g"])
        )


def _of_run(f: ModelSum, posed: Posed, domain: Identity, g: Identity) -> Released:
    parts: Identity = [posed.sign, count_terms(f), *domain, *(g if posed.g is None else posed.g)]
    return Released(digest(parts), layout_of(f), _MAY_HIDE_EDITS)


def _of_stages(first: LinearModel, f: SecondStage, posed: Posed) -> Released:
    first = copy.copy(first)
    first.lower, first.upper = posed.box or (first.lower, first.upper)
    if posed.rows is not None:
        matrix, first.row_lower, first.row_upper = posed.rows
        first.A = first.A[:0] if matrix is None else matrix
    if posed.is_search:
        problem = _of_search(without_big_m(Stages(first, f), _tighten))
        is_sound = problem == _of_search(without_big_m(Stages(first, f)))
        return Released(problem, layout_of(f), "" if is_sound else _MAY_HAVE_CUT_OFF)
    rows = first.A if first.A.shape[0] else None, first.row_lower, first.row_upper
    return _of_run(f, posed, [first.lower, first.upper, *rows], ["Quadratic", 0.0, first.costs])


def _tighten(
    matrix: SparseRows, rows: Sides, box: Sides, integer: Mask
) -> tuple[SparseRows, Sides]:
    lower = np.where(integer, np.ceil(box[0] - 1e-9), box[0])
    upper = np.where(integer, np.floor(box[1] + 1e-9), box[1])
    return tighten(matrix, rows, (lower, upper), integer, outwards=False)


def _of_search(stages: Stages) -> str:
    first, table, risk = stages.first, stages.table, stages.risk
    parts: Identity = ["search", stages.sign, stages.second.offset, first.costs, first.A]
    parts += [first.row_lower, first.row_upper, first.lower, first.upper, first.integer]
    parts += [] if risk is None else [risk.level, risk.weight]
    parts += [table.probabilities, table.owners, table.members]
    for template in table.templates:
        base = template.base
        parts += [base.W, base.T, base.integer, *(numbers_of(base, part) for part in PARTS)]
        for variation in template.variations:
            parts += [variation.part, variation.positions, variation.table]
            parts += [variation.outcomes.stride, variation.outcomes.listed]
    return digest(parts)
