"""A model's linear relaxation, which is cheap beside it and gives a good start."""

from __future__ import annotations

from bundleopt._base.deadline import current_deadline, under
from bundleopt._base.threads import on_own_thread
from bundleopt._errors import DeadlinePassed
from bundleopt._subproblems.data import FarkasCertificate, Optimum, Undecided
from bundleopt._subproblems.linear import LinearSolver
from bundleopt.models._linear import LinearModel, data_of, sign_of

_MOST_SECONDS = 10.0


def solve_relaxation(model: LinearModel) -> Optimum | str:
    """The linear relaxation's optimum, as minimised, or else why there is none."""
    data = data_of(model)._replace(costs=sign_of(model) * model.costs)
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
