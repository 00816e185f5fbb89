"""Building a Result from the core's state, with the user's signs and a message."""

from __future__ import annotations

from bundleopt._core import Session
from bundleopt._errors import OracleError
from bundleopt._primal import blend, gather_atoms
from bundleopt._result import Multipliers, Record, Result, Status
from bundleopt._solver.messages import Wording, explain
from bundleopt._solver.specs import ProblemSpec, Settings


def last_record(session: Session, sign: float) -> Record:
    nit, fields = session.last_record()
    nfev, fun, bound, value = fields[:4]
    return Record(nit, nfev, sign * fun, sign * bound, sign * value, *fields[4:], session.best_x())


def build_result(
    session: Session,
    spec: ProblemSpec,
    settings: Settings,
    error: BaseException | None,
    wording: Wording,
) -> Result:
    summary, trace, sign = session.summary(), session.trace(), spec.sign
    for name in ("fun", "bound", "value"):
        trace[name] *= sign
    primal, atoms = _recover(session, spec, strict=error is None)
    status = Status.STOPPED if error is not None else Status(summary["status"] or "stopped")
    return Result(
        x=summary["x"],
        fun=sign * summary["fun"] + 0.0,
        bound=sign * summary["bound"] + 0.0,
        status=status,
        message=explain(status, summary, settings, spec, error, wording),
        nit=len(trace["fun"]),
        nfev=summary["nfev"],
        n_serious=summary["n_serious"],
        primal=primal,
        atoms=atoms,
        multipliers=Multipliers(*session.multipliers()),
        oracle_time=summary["oracle_time"],
        solver_time=summary["solver_time"],
        trace=trace,
    )


def _recover(session: Session, spec: ProblemSpec, *, strict: bool) -> tuple[object, object]:
    function = spec.function
    if function.bulk is not None:
        return [None] * function.count, [None] * function.count
    atoms = gather_atoms(
        session.atoms(), len(function.terms), function.groups, is_sum=function.is_sum
    )
    try:
        primals = [None if of_term is None else blend(of_term) for of_term in atoms]
    except OracleError:
        if strict:
            raise
        primals = [None] * len(atoms)
    return (primals, atoms) if function.is_sum else (primals[0], atoms[0])
