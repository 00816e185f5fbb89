from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Vector: TypeAlias = NDArray[np.float64]
_CompressedRows: TypeAlias = tuple[int, NDArray[np.int64], NDArray[np.int64], _Vector]
_Units: TypeAlias = tuple[_Vector, _Vector, float]

_Mask: TypeAlias = NDArray[np.bool_]
# Values, columns and row starts.
_Compressed: TypeAlias = tuple[_Vector, NDArray[np.int32], NDArray[np.int32]]
# Pieces of text, from an object whose `path` is named in errors.
_Text: TypeAlias = Iterable[str]

__version__: str
LP_TOLERANCE: float
NO_LIMIT: float
ROUNDED_DATA: float
ROUNDED_LINKS: float

def scale_sides(
    lower: _Vector, upper: _Vector, factors: _Vector, loose: float
) -> tuple[_Vector, _Vector, bool]: ...

@final
class Checker:
    def __new__(cls, matrix: _CompressedRows, integer: list[bool]) -> Checker: ...
    def units(self, data: object) -> _Units: ...
    def reaches(self, data: object) -> _Vector: ...
    def compounding_units(self, data: object) -> _Units: ...
    def cost_factor(self, data: object, units: _Units) -> float: ...
    def optimum(
        self,
        data: object,
        posed: tuple[_Vector, _Vector],
        units: _Units,
        point: list[float],
        duals: list[float],
    ) -> tuple[_Vector, _Vector, float, float, float, float]: ...
    def point(self, data: object, units: _Units, point: _Vector) -> tuple[_Vector, float]: ...
    def allowances(self, data: object, point: _Vector, defect: float) -> _Vector: ...
    def conflict(
        self, data: object, units: _Units, duals: _Vector
    ) -> tuple[_Vector, float] | None: ...
    def ray(self, data: object, units: _Units, ray: _Vector) -> _Vector | None: ...

@final
class Simplex:
    def __new__(cls, matrix: _CompressedRows) -> Simplex: ...
    def inherit(self, old: Simplex, origins: list[int | None], data: object) -> None: ...
    def solve(self, data: object) -> tuple[str, _Vector, _Vector, float, float] | None: ...

@final
class BranchAndBound:
    def __new__(cls, matrix: _CompressedRows, integer: list[bool]) -> BranchAndBound: ...
    def solve(
        self, data: object, gap: float, work: int, seconds: float
    ) -> tuple[float, _Vector | None, bool]: ...
    def remember(self, point: _Vector) -> None: ...

def find_rounded_conflict(
    matrix: _CompressedRows, data: object, integer: list[bool], most_pivots: int
) -> tuple[bool | None, int | None, _Vector]: ...
def propose_circuits(
    matrix: _CompressedRows,
    rows: NDArray[np.int64],
    signs: NDArray[np.int8],
    ranks: NDArray[np.uint8],
    work: int,
) -> tuple[
    tuple[_Vector, NDArray[np.uintp], NDArray[np.uintp]], NDArray[np.uintp], _Vector, _Vector
]: ...
def find_linking_columns(matrix: _CompressedRows) -> list[int] | None: ...

@type_check_only
class _Totals(TypedDict):
    groups: list[int]
    lower: _Vector
    upper: _Vector
    slopes: _Vector
    feasibility_cuts: list[tuple[int, float, _Vector]]
    undecided: list[int]
    values: _Vector
    points: _Vector

@final
class NativeRecourse:
    def __new__(
        cls,
        templates: Sequence[object],
        places: tuple[NDArray[np.uint32], NDArray[np.uint32]],
        weights: _Vector,
        group_ends: list[int],
        lane_ends: list[int],
        threads: int,
    ) -> NativeRecourse: ...
    def evaluate(
        self,
        x: _Vector,
        lanes: list[int],
        weights: _Vector | None,
        wants_values: bool,
        wants_points: bool,
    ) -> _Totals: ...

@final
class Data:
    @staticmethod
    def dense(array: NDArray[Any]) -> Data: ...
    @staticmethod
    def sparse(
        shape: tuple[int, int], starts: NDArray[Any], columns: NDArray[Any], values: _Vector
    ) -> Data: ...
    def first_non_finite_row(self, threads: int) -> int | None: ...

@final
class Native:
    @property
    def terms(self) -> int: ...
    @staticmethod
    def max_affine(slopes: Data, offsets: _Vector, pool: int, threads: int) -> Native: ...
    @staticmethod
    def hinge(
        samples: Data,
        labels: NDArray[np.uint32],
        classes: int,
        weight: float,
        terms: int,
        threads: int,
    ) -> Native: ...
    @staticmethod
    def polytope(
        matrix: Iterable[float],
        limits: _Vector,
        lower: _Vector,
        upper: _Vector,
        fallback: Callable[[_Vector], object] | None,
    ) -> Native: ...
    def __call__(self, x: _Vector) -> tuple[float, _Vector]: ...

@final
class QuadraticMaster:
    def __new__(cls, dimension: int, terms: int) -> QuadraticMaster: ...
    def add(self, term: int, slope: _Vector, error: float) -> int: ...
    def remove(self, slot: int) -> None: ...
    def set_errors(self, errors: _Vector) -> None: ...
    def set_bounds(self, lower: _Vector, upper: _Vector) -> None: ...
    def solve(self, rho: float, linear: _Vector, slack: float = 0.0) -> list[_Vector]: ...

@final
class Start:
    """What is known after the first evaluation. Values are of the objective as minimised.

    Attributes:
        value: The objective at the start.
        subgradient_norm: The length of its subgradient there, or 1 if that is zero.
        length: A guess at the distance to a minimiser.
        strong_convexity: The modulus of ``g``, or 0.
        tolerance: The error at which the run would stop.
    """

    value: float
    subgradient_norm: float
    length: float
    strong_convexity: float
    tolerance: float

@final
class Step:
    """A candidate and its evaluation. Values are of the whole objective, as minimised.

    Attributes:
        iteration: Counted from 1.
        n_serious: The serious steps before this one.
        rho: The proximal weight that gave the candidate.
        tolerance: The error at which the run would stop, or what rounding allows if that is more.
        centre_value: The objective at the centre.
        value: The objective at the candidate.
        cut_value: The new cuts at the candidate: ``value``, unless the oracle is inexact.
        model_value: The model at the candidate, before the new cuts.
        best_proximal_value: The least ``value + rho/2 |x - centre|^2`` seen with this centre and
            ``rho``.
        length: The distance from the centre to the candidate.
        cut_error: How far the new cuts lie below the function at the centre.
        predicted_decrease: ``centre_value - model_value``, free of their cancellation.
        actual_decrease: ``centre_value - value``.
    """

    iteration: int
    n_serious: int
    rho: float
    tolerance: float
    centre_value: float
    value: float
    cut_value: float
    model_value: float
    best_proximal_value: float
    length: float
    cut_error: float
    predicted_decrease: float
    actual_decrease: float

@final
class Cuts:
    """The cuts of the master just solved. The newest cuts are not among them, and always stay.

    Attributes:
        serious: Whether the centre moves in this iteration.
        weights: By cut, its weight in the master's solution. Each model's weights sum to 1.
        errors: By cut, how far it lies below its model's value at the centre.
        idle: By cut, the iterations in a row that it has had no weight.
        terms: By cut, the model that it belongs to.
    """

    serious: bool
    weights: _Vector
    errors: _Vector
    idle: NDArray[np.int64]
    terms: NDArray[np.int64]

@type_check_only
class _Summary(TypedDict):
    x: _Vector
    fun: float
    bound: float
    status: str | None
    cause: str | None
    tolerance: float
    attainable: float
    infeasible_in_a_row: int
    local_gap: float
    radii: tuple[float, float]
    conflict: list[int]
    oracle_noise: float
    can_prove: bool
    pivots: int
    nfev: int
    n_serious: int
    oracle_time: float
    solver_time: float

@final
class Session:
    def __new__(cls, problem: object, rules: object, settings: object) -> Session: ...
    def resume(self, seconds: float, calls: int) -> None: ...
    def advance(self, seconds: float) -> int: ...
    def ask(self, aside: _Vector | None) -> _Vector | None: ...
    def is_waiting(self) -> bool: ...
    def tell(self, object: object) -> None: ...
    def probe(self, x: _Vector, object: object | None) -> tuple[float, float]: ...
    def forgo_bounds(self) -> None: ...
    def allow_rounded_data(self, share: float) -> None: ...
    def stop(self) -> None: ...
    def update(self, settings: object, domain: object | None) -> None: ...
    def has_ended(self) -> bool: ...
    def last_record(
        self,
    ) -> tuple[int, tuple[int, float, float, float, float, float, float, bool, int, float]]: ...
    def best_x(self) -> _Vector: ...
    def trace(self) -> dict[str, NDArray[Any]]: ...
    def summary(self) -> _Summary: ...
    def atoms(self) -> list[tuple[int, float, Any]]: ...
    def multipliers(self) -> list[_Vector]: ...
    def snapshot(self) -> dict[str, Any] | None: ...
    def restore(self, stored: dict[str, Any]) -> None: ...

@type_check_only
class _ModelArrays(TypedDict):
    maximize: bool
    offset: float
    costs: _Vector
    matrix: _Compressed
    row_lower: _Vector
    row_upper: _Vector
    lower: _Vector
    upper: _Vector
    integer: _Mask
    row_names: list[str]
    column_names: list[str]
    warnings: list[tuple[int, str]]

@type_check_only
class _FactorArrays(TypedDict):
    name: str
    line: int
    places: list[tuple[str, int, int]]
    probabilities: _Vector
    table: _Vector
    density: tuple[bool, tuple[float, float], float, float] | None

@type_check_only
class _Samples(TypedDict):
    matrix: _Compressed
    width: int
    labels: NDArray[np.uint32]
    spellings: list[str]
    numbers: _Vector | None

@final
class SmpsStages:
    def late(self) -> tuple[_Mask, _Mask]: ...

@final
class SmpsCore:
    def __new__(cls, text: _Text, is_fixed: bool) -> SmpsCore: ...
    def model(self) -> _ModelArrays: ...
    def rhs_and_ranges(self) -> tuple[_Vector, _Vector]: ...
    def row_sides(
        self, rows: list[int], rhs: _Vector, ranges: _Vector
    ) -> tuple[_Vector, _Vector]: ...
    def parse_time(self, text: _Text) -> SmpsStages: ...
    def parse_stoch(self, text: _Text, stages: SmpsStages) -> list[_FactorArrays]: ...

def begins_as_lp(text: _Text) -> bool: ...
def parse_lp(text: _Text) -> _ModelArrays: ...
def parse_mps(text: _Text, is_fixed: bool) -> _ModelArrays: ...
def parse_libsvm(text: _Text) -> _Samples: ...
def parse_table(text: _Text, layout: object) -> tuple[_Vector, _Vector]: ...
def parse_words(words: Sequence[str]) -> _Vector: ...
def table_head(text: _Text, most_lines: int, most_bytes: int) -> list[tuple[int, str]]: ...
def split_cells(
    text: _Text, line: int, content: str, delimiter: str
) -> tuple[list[str], list[bool]]: ...
