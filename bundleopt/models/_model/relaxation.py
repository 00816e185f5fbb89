"""A model's linear relaxation, which is cheap beside it and gives a good start."""

from __future__ import annotations

from bundleopt._base.deadline import current_deadline, under
from bundleopt._base.threads import on_own_thread
from bundleopt._errors import DeadlinePassed
from bundleopt._subproblems.data import Data, FarkasCertificate, Optimum, Undecided
from bundleopt._subproblems.linear import LinearSolver
from bundleopt.models._linear import LinearModel, sign_of

_MOST_SECONDS = 10.0


def solve_relaxation(model: LinearModel) -> Optimum | str:
    """The linear relaxation's optimum, as minimised, or else why there is none."""
    sign = sign_of(model)
    data = Data(sign * model.costs, (model.row_lower, model.row_upper), (model.lower, model.upper))
    program = LinearSolver(model.A)
    try:
        with under(current_deadline().within(_MOST_SECONDS)):
            found = on_own_thread(lambda: program.solve(data))
    except DeadlinePassed:
        return "took too long"
    except Undecided:
        return "could not be solved"
    if isinstance(found, Optimum):
        return found
    return "is infeasible" if isinstance(found, FarkasCertificate) else "is unbounded"
