"""A checkpoint against an edit of its model, or against a change that is none.

``check_edit(seed)`` gives None, or says what went wrong.
"""

import copy
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import bundleopt as bo
from bundleopt.models import Benders, Lagrangian, LinearModel, Scenario, TwoStage

ROLES = ("first stage", "scenario", "Benders", "Lagrangian")
VECTORS = ("costs", "row_lower", "row_upper", "lower", "upper", "integer")


@dataclass
class Case:
    """``model`` and each scenario are the arguments of their constructors, with dense matrices."""

    role: str
    model: dict
    scenarios: list = field(default_factory=list)
    linking: list = field(default_factory=list)
    risk: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    store: object = staticmethod(lambda matrix: matrix)
    is_shared: bool = False
    way: str = "solve"

    def parts(self):
        """Those of the model that this role is about."""
        return self.scenarios if self.role == "scenario" else [self.model]

    def build(self):
        model = LinearModel(**{**self.model, "A": self.store(self.model["A"])})
        if not self.scenarios:
            return (Benders if self.role == "Benders" else Lagrangian)(model, self.linking)
        made = []
        for own in self.scenarios:
            stored = {**own, "T": self.store(own["T"]), "W": self.store(own["W"])}
            if self.is_shared and made:
                differs = (k for k in own if not np.array_equal(own[k], self.scenarios[0][k]))
                made.append(made[0].replace(**{name: stored[name] for name in differs}))
            else:
                made.append(Scenario(**stored))
        return TwoStage(model, made, **self.risk)

    def solve(self, **options):
        model, options = self.build(), {"threads": 1, **self.options, **options}
        if self.way == "solve":
            return model.solve(**options)
        problem = model.problem()
        if self.way == "problem" or problem.why_no_solver:
            return problem.solve(**options)
        return problem.solver(**options).run()


def _block(rng, rows, columns, is_whole):
    """Zero is feasible and the box is bounded, also after any edit. Whole ones have a big M."""
    W = rng.integers(1, 40, (rows, columns)) / 10
    room = (W.sum(axis=1) * rng.uniform(0.5, 0.9, rows)).round(2)
    upper = np.full(columns, 2.0)
    if is_whole:
        W[0, 0], room[0], upper[0] = 1e4, room[0] + 1e4, 1
    W[-1, -1] = 0
    return {
        "costs": -rng.integers(10, 90, columns) / 10, "W": W,
        "row_lower": np.where(np.arange(rows) > 0, -9.0, -np.inf),
        "row_upper": room, "lower": np.zeros(columns), "upper": upper,
        "integer": np.full(columns, is_whole),
    }  # fmt: skip


def draw(rng, role, is_whole):
    first, blocks = _block(rng, 3, 3, is_whole), [_block(rng, 2, 3, is_whole) for _ in range(3)]
    # Twins, and a row that stands for a bound.
    blocks[1], first["W"][1] = copy.deepcopy(blocks[0]), [0, 3, 0]
    links = rng.integers(1, 9, (3, 2, 3)) / 10 * [1, 1, 0]
    offset = {"offset": 1.5, "maximize": False}
    if role in ROLES[:2]:
        first["A"], first["integer"][2] = first.pop("W"), False
        scenarios = [
            {**own, "T": T, "probability": chance}
            for own, T, chance in zip(blocks, links, (0.25, 0.25, 0.5), strict=True)
        ]
        risk = {"cvar": 0.5, "risk_weight": 0.5} if rng.random() < 0.3 else {}
        return Case(role, first | offset, scenarios, risk=risk)
    model = {name: np.concatenate([own[name] for own in (first, *blocks)]) for name in VECTORS}
    A = sparse.block_diag([own["W"] for own in (first, *blocks)]).toarray()
    if role == "Benders":
        A[3:, :3] = links.reshape(-1, 3)
        return Case(role, model | offset | {"A": A}, linking=[0, 1, 2])
    A[2, 3:] = np.r_[np.tile(links[0, 0], 2), links[2, 0]] + 0.5
    A[1, 3:], model["row_lower"][1:3] = 0.4, -np.inf
    return Case(role, model | offset | {"A": A}, linking=[1, 2])


def _nudge(rng, array, is_allowed):
    """By as little as its last digit."""
    at = tuple(rng.choice(np.argwhere(is_allowed)))
    step = rng.choice([0, 1e-9, 0.01])
    array[at] = np.nextafter(array[at] + step, np.inf) if array[at] else step or 1e-17


def _edit_numbers(name, where=np.isfinite):
    def edit(rng, case):
        own = case.parts()[rng.integers(len(case.parts()))]
        array = own[name if name != "matrix" else "A" if "A" in own else rng.choice(["T", "W"])]
        _nudge(rng, array, where(array))

    return edit


def _flip_integer(rng, case):
    integer = case.parts()[-1]["integer"]
    integer[rng.integers(integer.size)] ^= True


def _open_side(_, case):
    case.parts()[-1]["row_lower"][-1] = -np.inf


def _swap_costs(_, case):
    costs = case.parts()[-1]["costs"]
    costs[[costs.argmin(), costs.argmax()]] = costs.max(), costs.min()
    costs[0] -= np.ptp(costs) == 0


def _enlarge_big_m(_, case):
    """Tightening makes the same row of it."""
    own = case.parts()[0]
    own["A" if "A" in own else "W"][0, 0] += 1024
    own["row_upper"][0] += 1024


def _edit_structure(rng, case):
    if not case.scenarios:
        case.linking = [*case.linking[:-1], int(rng.choice([3, 5, 7]))]
    elif rng.random() < 0.5:
        case.scenarios[0]["probability"] += 1e-12
    else:
        case.risk = {"cvar": 0.5, "risk_weight": 0.5, rng.choice(["cvar", "risk_weight"]): 0.6}


def _width(case):
    return 2 if case.role == "Lagrangian" else 3


def _give_bounds(_, case):
    case.options["bounds"] = Bounds(-7, 0) if case.role == "Lagrangian" else Bounds(0, 1)


def _give_rows(_, case):
    case.options["constraints"] = LinearConstraint(np.ones((1, _width(case))), -50, 2)


def _edit_option(rng, case):
    if "bounds" in case.options:
        old = case.options["bounds"]
        case.options["bounds"] = Bounds(old.lb - 1e-9, old.ub)
    elif "constraints" in case.options:
        case.options["constraints"] = LinearConstraint(np.ones((1, _width(case))), -50, 2.1)
    else:
        (_give_bounds, _give_rows)[rng.integers(2)](rng, case)


EDITS = {
    **{name: _edit_numbers(name) for name in VECTORS[:-1]},
    "entry": _edit_numbers("matrix", lambda matrix: matrix != 0),
    "new entry": _edit_numbers("matrix", lambda matrix: matrix == 0),
    "side left out": _open_side,
    "costs swapped": _swap_costs,
    "big M": _enlarge_big_m,
    "integrality": _flip_integer,
    "offset": lambda _, case: case.model.update(offset=1.5 + 1e-9),
    "sense": lambda _, case: case.model.update(maximize=True),
    "links, probabilities or risk": _edit_structure,
    "bounds= or constraints=": _edit_option,
}


def _with_zeros(matrix):
    full = sparse.csr_array(np.ones(matrix.shape))
    full.data = matrix.ravel().copy()
    return full


def _with_wide_indices(matrix):
    own = sparse.csr_array(matrix)
    own.indices, own.indptr = own.indices.astype(np.int64), own.indptr.astype(np.int64)
    return own


def _in_halves(matrix):
    own = sparse.coo_array(matrix)
    places = np.tile(own.row[::-1], 2), np.tile(own.col[::-1], 2)
    return sparse.coo_array((np.tile(own.data[::-1] / 2, 2), places), own.shape)


def _negate_zeros(_, case):
    for own in (case.model, *case.scenarios):
        own["lower"] = -own["lower"]
    case.store = lambda matrix: _with_zeros(np.where(matrix == 0, -0.0, matrix))


def _rename(_, case):
    rows, columns = case.model["A"].shape
    case.model["row_names"] = [f"limit {at}" for at in range(rows)]
    case.model["column_names"] = [f"amount {at}" for at in range(columns)]


def _spell_infinity(_, case):
    for own in (case.model, *case.scenarios):
        own["row_lower"] = np.maximum(own["row_lower"], -1e30)


def _set(**changes):
    return lambda _, case: vars(case).update(changes)


def _other_way(rng, case):
    case.way = rng.choice([way for way in ("solve", "problem", "solver") if way != case.way])


NON_EDITS = {
    "nothing": _set(),
    "stored zeros": _set(store=_with_zeros),
    "wide indices": _set(store=_with_wide_indices),
    "repeated entries": _set(store=_in_halves),
    "negative zeros": _negate_zeros,
    "shared arrays": _set(is_shared=True),
    "names": _rename,
    "1e30": _spell_infinity,
    "threads": lambda _, case: case.options.update(threads=2),
    "executor": lambda _, case: case.options.update(executor=ThreadPoolExecutor(2)),
    "limits": lambda _, case: case.options.update(rtol=1e-7, max_cuts=500, time_limit=600),
    "start": lambda _, case: case.options.update(x0=np.zeros(_width(case))),
    "way of solving": _other_way,
}
CHANGES = {**EDITS, **NON_EDITS}
# So many seeds in a row put each change in each role, with integers and without.
ROUND = 2 * len(ROLES) * len(CHANGES)


def check_edit(seed):
    rng, role = np.random.default_rng(seed), ROLES[seed % len(ROLES)]
    is_whole, name = seed // len(ROLES) % 2 == 1, [*CHANGES][seed % ROUND // (2 * len(ROLES))]
    case = draw(rng, role, is_whole)
    case.way = rng.choice(["solve", "solve", "problem", "solver"])
    if rng.random() < 0.3:
        (_give_bounds, _give_rows)[rng.integers(2)](rng, case)
    changed = copy.deepcopy(case)
    CHANGES[name](rng, changed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="bundleopt")
        warnings.filterwarnings("error", "checkpoint")
        path = Path(folder, "run.ckpt")
        try:
            first = case.solve(checkpoint=path, max_calls=int(rng.integers(1, 7)))
            if not path.exists() and first.fun == np.inf:
                # Nothing is saved before some point has a value.
                first = case.solve(checkpoint=path)
            fault = _refuses(changed, path) if name in EDITS else _resumes(changed, path, first)
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
    return fault and f"seed {seed}, {role}{' with integers' * is_whole}, {name}: {fault}"


def _refuses(case, path):
    before = path.read_bytes()
    try:
        case.solve(checkpoint=path, max_calls=1)
    except bo.InputError as error:
        # Values that differ at a stored point would be luck.
        if "its data, domain or sense differ" not in str(error):
            return f"refused for another reason: {error}"
        return None if path.read_bytes() == before else "the file was changed"
    return "the edit was accepted"


def _resumes(case, path, first):
    resumed, fresh = case.solve(checkpoint=path), case.solve()
    kept = min(first.nit, 2)
    if resumed.trace["time"][:kept].tolist() != first.trace["time"][:kept].tolist():
        return "it started afresh"
    if not resumed.success or abs(resumed.fun - fresh.fun) > 2e-4 * (1 + abs(fresh.fun)):
        return f"{resumed.status} at {resumed.fun}, and {fresh.status} at {fresh.fun} without it"
    return None
