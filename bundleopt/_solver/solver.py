"""``Solver``: a run that keeps its state."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline, under
from bundleopt._base.progress import ProgressLine
from bundleopt._base.signals import raising_on_sigterm
from bundleopt._base.threads import available_threads
from bundleopt._base.types import FilePath, Vector
from bundleopt._core import Session
from bundleopt._functions.native import Usage
from bundleopt._functions.smooth import describe_smooth
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Record, Result
from bundleopt._solver import specs
from bundleopt._solver.domain import BoundsLike, ConstraintsLike, Domain, build_domain, read_bounds
from bundleopt._solver.identity import identify
from bundleopt._solver.messages import describe, excuse_user
from bundleopt._solver.methods import Rules, choose_rules
from bundleopt._solver.outcome import build_result, last_record
from bundleopt._solver.parallel.choice import ExecutorLike, check_executor, share_out
from bundleopt._solver.specs import Function, SmoothPart
from bundleopt.rules import BundlePolicy, RhoSchedule, SeriousTest

if TYPE_CHECKING:
    from bundleopt._solver.checkpoint import Checkpoint, Snapshot

_log = logging.getLogger("bundleopt")
# How long the core runs before progress or a checkpoint gets its turn.
_SLICE_SECONDS = 0.1


class Changes(TypedDict, total=False):
    bounds: BoundsLike
    constraints: ConstraintsLike
    rtol: float
    atol: float
    target: float | None
    max_calls: int | None
    time_limit: float | None
    max_cuts: int | None


class Solver:
    """A run that keeps its state, for when one call of ``minimize`` is not enough.

    ``run()`` it and go on after a limit, ``update()`` it and solve again from the cuts that it
    has, or drive it from your own loop with ``ask()`` and ``tell()``. The other arguments are
    those of [`minimize`][bundleopt.minimize].

    Args:
        f: The oracle, or None if you will answer through ``ask`` and ``tell``.
        maximize: Whether to maximise a concave objective.

    Raises:
        ValueError: For a bad argument; TypeError for one of the wrong type.
        InputError: If the checkpoint is damaged, or from another problem.

    Examples:
        >>> solver = bo.Solver(None, np.zeros(2))
        >>> while (x := solver.ask()) is not None:
        ...     solver.tell(abs(x - 2).sum(), np.sign(x - 2))
        >>> solver.result().x.round(3)
        array([2., 2.])
    """

    def __init__(
        self,
        f: Function | None,
        x0: ArrayLike | None = None,
        *,
        g: SmoothPart | None = None,
        bounds: BoundsLike = None,
        constraints: ConstraintsLike = None,
        method: str = "auto",
        serious_test: str | SeriousTest | None = None,
        bundle_policy: str | BundlePolicy | None = None,
        rho: float | str | RhoSchedule | None = None,
        rtol: float = 1e-6,
        atol: float = 1e-8,
        target: float | None = None,
        max_calls: int | None = None,
        time_limit: float | None = None,
        max_cuts: int | None = None,
        callback: Callable[[Record], object] | None = None,
        progress: bool = False,
        threads: int | None = None,
        executor: ExecutorLike = None,
        checkpoint: FilePath | None = None,
        maximize: bool = False,
    ) -> None:
        self._watch_with(callback, progress)
        self._objective = specs.Objective.read(f, x0, g, maximize=maximize)
        is_auto = isinstance(method, str) and method == "auto"
        self._settings = specs.Settings(
            rtol, atol, target, max_calls, time_limit, max_cuts, literal=not is_auto
        )
        box = read_bounds(bounds, self._objective.start.size)
        smooth = describe_smooth(g, box[0].size, self._objective.sign, bounded=bounds is not None)
        chosen = Rules(serious_test, bundle_policy, rho)
        rules = choose_rules(method, chosen, smooth)
        domain = build_domain(box, constraints, enclose=smooth.strong_convexity == 0)
        threads = None if threads is None else check.count("threads", threads)
        check_executor(executor, f)
        snapshot = self._open_checkpoint(checkpoint, domain)
        function = self._share_out_terms(threads, executor, snapshot)
        objective = self._objective
        usual_slopes = f.usual_slopes if isinstance(f, ModelSum) else None
        self._spec = specs.ProblemSpec(
            objective.start, objective.sign, function, smooth, domain, usual_slopes
        )
        self._begin_session(rules, snapshot)

    def _watch_with(self, callback: Callable[[Record], object] | None, progress: bool) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, not {check.show(callback)}")
        self._callback, self._shows_progress = callback, progress

    def _share_out_terms(
        self, threads: int | None, executor: ExecutorLike, snapshot: Snapshot | None
    ) -> specs.FunctionSpec:
        parts = None if snapshot is None else snapshot["levels"].size or None
        cores, settings = threads or available_threads(), self._settings
        usage = Usage(cores, not settings.literal, settings.max_cuts, parts)
        function, self._evaluator = share_out(self._objective, usage, threads, executor)
        return function

    def _open_checkpoint(self, path: FilePath | None, domain: Domain) -> Snapshot | None:
        self._checkpoint: Checkpoint | None = None
        if path is None:
            return None
        from bundleopt._solver.checkpoint import Checkpoint

        self._checkpoint = Checkpoint(path, identify(self._objective, domain))
        return self._checkpoint.load(domain)

    def _begin_session(self, rules: Rules, snapshot: Snapshot | None) -> None:
        self._session = Session(self._spec, rules, self._settings)
        if isinstance(self._objective.f, ModelSum):
            self._session.allow_rounded_data(self._objective.f.data_rounding)
        if self._checkpoint is not None and snapshot is not None:
            if not self._checkpoint.has_same_layout:
                snapshot["levels"] = np.zeros(self._spec.function.models)
            if self._spec.function.models != snapshot["levels"].size:
                raise self._checkpoint.refusal("is from another problem: f has other parts")
            self._session.restore(snapshot)
            _log.info(
                "resuming from %s after %d calls", self._checkpoint.path, snapshot["counts"][0]
            )
        self._has_begun = False
        # How much of the next run's limits is already used, in seconds and in calls.
        self._head_start, self._calls_spent = 0.0, 0

    def run(self) -> Result:
        """Iterate until the run ends.

        After a limit, a stop or an exception, it goes on from there, with ``max_calls`` and
        ``time_limit`` counted afresh. Any exception carries the result so far as
        ``partial_result``.

        Returns:
            The result. Its counts and trace include those of earlier runs.

        Raises:
            TypeError: If ``f`` is None.
            OracleError: If an answer of the oracle cannot be used.
            PluginError: If an answer of a rule cannot be used.
        """
        if self._objective.f is None:
            raise TypeError("f must be callable or a Sum to run; with None, use ask() and tell()")
        self._has_begun = True
        _log.info("solving in %d variables, %d terms", self._spec.start.size, self._objective.count)
        with contextlib.ExitStack() as stack:
            line = ProgressLine() if self._shows_progress else None
            if line is not None:
                stack.callback(line.close)
            if self._checkpoint is not None:
                stack.enter_context(raising_on_sigterm())
            stack.enter_context(self._keeping_work())
            if self._evaluator is not None:
                stack.enter_context(self._evaluator)
            stack.enter_context(under(Deadline(self._resume())))
            while (point := self._point_to_confirm()) is not None:
                # No limit may leave a checkpoint half confirmed.
                with under(Deadline()):
                    self._confirm(point, None)
            self._iterate(line)
            self._save()
            result = self.result()
            _log.info("%s after %d calls: %s", result.status, result.nfev, result.message)
        return result

    def _resume(self) -> float:
        """Starts the limits afresh, and returns the seconds that there are."""
        spent = self._head_start
        self._session.resume(spent, self._calls_spent)
        self._head_start, self._calls_spent = 0.0, 0
        return math.inf if self._settings.time_limit is None else self._settings.time_limit - spent

    def _iterate(self, line: ProgressLine | None) -> None:
        each = self._callback is not None or _log.isEnabledFor(logging.DEBUG)
        watched = line is not None or self._checkpoint is not None
        seconds = 0.0 if each else _SLICE_SECONDS if watched else math.inf
        while self._session.advance(seconds):
            if each or watched:
                self._after_iteration(line)

    def _after_iteration(self, line: ProgressLine | None) -> None:
        record = last_record(self._session, self._spec.sign)
        if _log.isEnabledFor(logging.DEBUG):
            _log.debug("%s", describe(record))
        if line is not None:
            line.show(describe(record), force=self._session.has_ended())
        if self._checkpoint is not None:
            self._checkpoint.save_if_due(self._session)
        if self._callback is not None:
            with under(Deadline()):
                answer = self._callback(record)
            if answer is True or answer is np.True_:
                self._session.stop()

    @contextlib.contextmanager
    def _keeping_work(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            excuse_user(error, self._spec.function)
            # Nothing that goes wrong here may hide the exception itself.
            if self._point_to_confirm() is None:
                with contextlib.suppress(Exception):
                    partial = build_result(self._session, self._spec, self._settings, error)
                    vars(error)["partial_result"] = partial
            with contextlib.suppress(Exception):
                self._save()
            raise

    def _save(self) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(self._session)

    def _point_to_confirm(self) -> Vector | None:
        if self._checkpoint is None or not self._checkpoint.unconfirmed:
            return None
        return self._checkpoint.unconfirmed[0][0].copy()

    def _confirm(self, point: Vector, answer: object) -> None:
        if self._checkpoint is not None:
            self._checkpoint.confirm(*self._session.probe(point, answer))

    def ask(self) -> Vector | None:
        """Get the point at which to evaluate the oracle next.

        Returns:
            The point, which stays the same until ``tell`` answers it; None once the run has ended.
        """
        if not self._has_begun:
            self._has_begun = True
            self._resume()
        with self._keeping_work():
            return self._session.ask(self._point_to_confirm())

    def tell(self, *answer: object) -> None:
        """Give the oracle's answer at the point last asked for.

        Args:
            *answer: Anything that an oracle may return, whole or spread out:
                ``tell((value, subgradient))`` or ``tell(value, subgradient)``. For a Sum, a list
                with the answer of each term.

        Raises:
            RuntimeError: If no point is waiting for an answer.
            ValueError: If a Sum's list has the wrong length.
            OracleError: If the answer cannot be used.
        """
        if not self._session.is_waiting():
            raise RuntimeError("tell() answers the point of an ask(), and none is waiting")
        given = answer[0] if len(answer) == 1 else answer
        if self._spec.function.is_sum and (
            not isinstance(given, list | tuple) or len(given) != self._objective.count
        ):
            raise ValueError(
                f"tell() needs a list with an answer for each of the {self._objective.count} "
                f"terms, not {check.show(given)}"
            )
        with self._keeping_work():
            point = self._point_to_confirm()
            if point is not None:
                self._confirm(point, () if given is None else given)
                return
            self._session.tell(given)
            self._after_iteration(None)
            if self._session.has_ended():
                self._save()

    def update(self, **changes: Unpack[Changes]) -> None:
        """Change the domain, tolerances or limits, and keep the cuts for the next run.

        ``f`` and ``g`` cannot change, since the cuts must stay true of them.

        Args:
            **changes: Any of ``bounds``, ``constraints``, ``rtol``, ``atol``, ``target``,
                ``max_calls``, ``time_limit`` and ``max_cuts``, as for
                [`minimize`][bundleopt.minimize]. Each replaces its old value.

        Raises:
            TypeError: For any other keyword.
            ValueError: For a bad value.

        Examples:
            >>> solver = bo.Solver(lambda x: (abs(x - 2).sum(), np.sign(x - 2)), [0])
            >>> solver.run().x.round(3)
            array([2.])
            >>> solver.update(bounds=(0, 1))
            >>> solver.run().x.round(3)
            array([1.])
        """
        unknown = sorted(changes.keys() - Changes.__annotations__.keys())
        if unknown:
            allowed = ", ".join(Changes.__annotations__)
            raise TypeError(f"update() can change {allowed}, but not {unknown[0]}")
        given: dict[str, Any] = dict(changes)
        domain, old = None, self._spec.domain
        constraints = given.pop("constraints", None)
        box = (old.lower, old.upper)
        if "bounds" in given:
            box = read_bounds(given.pop("bounds"), old.lower.size)
        settings = dataclasses.replace(self._settings, **given)
        enclose = self._spec.smooth.strong_convexity == 0
        if "constraints" in changes:
            domain = build_domain(box, constraints, enclose=enclose)
        elif "bounds" in changes:
            domain = old.with_bounds(box, enclose=enclose)
        self._session.update(settings, domain)
        self._settings = settings
        self._spec = dataclasses.replace(self._spec, domain=domain or old)
        if self._checkpoint is not None:
            self._checkpoint.fingerprint = identify(self._objective, self._spec.domain)

    def result(self) -> Result:
        """Look at the run without advancing it.

        Returns:
            The result so far. Its status is ``stopped`` while the run has not ended.
        """
        result = build_result(self._session, self._spec, self._settings)
        if self._point_to_confirm() is None:
            return result
        message = "The checkpoint has not been confirmed against the oracle, so nothing is proven."
        return dataclasses.replace(result, bound=-self._spec.sign * math.inf, message=message)
