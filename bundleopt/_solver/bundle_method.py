"""The bundle method as an algorithm: the core's session, with the terms that it calls."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from bundleopt._base import validate as check
from bundleopt._base.deadline import Deadline, current_deadline, under
from bundleopt._base.threads import available_threads
from bundleopt._base.types import Vector
from bundleopt._core import Session
from bundleopt._functions.native import Usage
from bundleopt._functions.smooth import describe_smooth
from bundleopt._functions.sum import ModelSum
from bundleopt._result import Record, Result
from bundleopt._solver import specs
from bundleopt._solver.arguments import Arguments
from bundleopt._solver.domain import build_domain, read_bounds
from bundleopt._solver.identity import identify
from bundleopt._solver.messages import OF_A_VALUE, Wording, describe, excuse_user
from bundleopt._solver.methods import Rules, choose_rules
from bundleopt._solver.outcome import build_result, last_record
from bundleopt._solver.parallel.choice import arrange_terms, check_executor
from bundleopt._solver.run import Algorithm, Run, read_time_limit

if TYPE_CHECKING:
    from bundleopt._solver.checkpoint import Checkpoint
    from bundleopt._solver.checkpoint_file import Contents

_log = logging.getLogger("bundleopt")
# How long the core runs before progress or a checkpoint gets its turn.
_SLICE_SECONDS = 0.1


class BundleMethod(Algorithm):
    def __init__(self, run: Run, given: Arguments) -> None:
        self.run, self._given, self.has_begun = run, given, False
        objective = specs.Objective.read(given.f, given.x0, given.g, maximize=given.maximize)
        is_auto = isinstance(given.method, str) and given.method == "auto"
        self.settings = read_settings(given, run, literal=not is_auto)
        box, bounded = read_bounds(given.bounds, objective.start.size), given.bounds is not None
        check_executor(given.executor, given.f)
        with run.setting_up():
            self._smooth = describe_smooth(given.g, box[0].size, objective.sign, bounded=bounded)
            rules = self._choose_rules()
            self._domain = build_domain(box, given.constraints, enclose=self._needs_enclosure())
        self._begin(objective, rules, resumes=True)

    def _choose_rules(self) -> Rules:
        chosen = Rules(self._given.serious_test, self._given.bundle_policy, self._given.rho)
        return choose_rules(self._given.method, chosen, self._smooth)

    def _needs_enclosure(self) -> bool:
        return self._smooth.strong_convexity == 0

    def change_function(self, f: specs.Function, start: Vector, *, resumes: bool) -> None:
        """Begins again with no cuts, or with those of the checkpoint if it ``resumes``."""
        objective = specs.Objective.read(f, start, self._given.g, maximize=self._given.maximize)
        self._begin(objective, self._choose_rules(), resumes=resumes)

    def _begin(self, objective: specs.Objective, rules: Rules, *, resumes: bool) -> None:
        model = objective.f if isinstance(objective.f, ModelSum) else None
        left_out, usual_slopes = (model.left_out, model.usual_slopes) if model else (None, None)
        start, snapshot, checkpoint, run = objective.start, None, None, self.run
        if run.checkpoint is not None:
            from bundleopt._solver.checkpoint import Checkpoint

            run.checkpoint.fingerprint = identify(objective, self._domain)
            checkpoint = Checkpoint(run.checkpoint, left_out)
            if resumes:
                start, snapshot = checkpoint.load(start, self._domain)
        parts = None if snapshot is None else snapshot["levels"].size or None
        threads, settings = run.threads or available_threads(), self.settings
        usage = Usage(threads, not settings.literal, settings.max_cuts, parts)
        function, evaluator = arrange_terms(objective, usage, run.threads, self._given.executor)
        spec = specs.ProblemSpec(
            start, objective.sign, function, self._smooth, self._domain, usual_slopes
        )
        session = Session(spec, rules, settings)
        if model is not None:
            session.allow_rounded_data(model.data_rounding)
        if left_out is not None:
            # They would limit the weaker dual, not the model's.
            session.forgo_bounds()
        if checkpoint is not None and snapshot is not None:
            checkpoint.restore(session, snapshot, function.groups)
        self.objective, self._spec, self._evaluator = objective, spec, evaluator
        self.session = session
        self._checkpoint: Checkpoint | None = checkpoint

    def iterate(self, calls_spent: int = 0) -> None:
        if self.has_begun and not self._domain.is_enclosed():
            with self.run.setting_up():
                self._domain = self._domain.with_enclosure()
            if self._domain.is_enclosed():
                self.session.update(self.settings, self._domain)
        self.has_begun = True
        _log.info("solving in %d variables, %d terms", self._spec.start.size, self.objective.count)
        each, some = self.wants_every_record(), self.run.wants_some_records()
        seconds = 0.0 if each else _SLICE_SECONDS if some else math.inf
        with self._evaluator or contextlib.nullcontext(), self._excusing_user():
            self.session.resume(self.run.elapsed(), calls_spent)
            while (point := self._point_to_confirm()) is not None:
                # No limit may leave a checkpoint half confirmed.
                with under(Deadline()):
                    self._confirm(point, None)
            while self.session.advance(seconds):
                if each or some:
                    self.after_iteration(last_record(self.session, self._spec.sign))

    def wants_every_record(self) -> bool:
        return self.run.wants_every_record()

    def after_iteration(self, record: Record) -> None:
        self.run.show(self, record, force=self.session.has_ended())
        self._report(record)

    def _report(self, record: Record) -> None:
        if self.run.report(self, record):
            self.session.stop()

    def describe(self, record: Record) -> str:
        return describe(record)

    @contextlib.contextmanager
    def _excusing_user(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            excuse_user(error, self._spec.function)
            raise

    def state_to_store(self) -> Contents | None:
        return None if self._checkpoint is None else self._checkpoint.gather(self.session)

    def _point_to_confirm(self) -> Vector | None:
        if self._checkpoint is None or not self._checkpoint.unconfirmed:
            return None
        return self._checkpoint.unconfirmed[0][0].copy()

    def _confirm(self, point: Vector, answer: object) -> None:
        if self._checkpoint is not None:
            self._checkpoint.confirm(*self.session.probe(point, answer))

    def ask(self) -> Vector | None:
        if not self.has_begun:
            self.has_begun = True
            self.run.resume()
            self.session.resume(self.run.elapsed(), 0)
            self.run.pause(0.0)
        with self.run.keeping_work(self), self._excusing_user():
            return self.session.ask(self._point_to_confirm())

    def tell(self, answer: object) -> None:
        if not self.session.is_waiting():
            raise RuntimeError("tell() answers the point of an ask(), and none is waiting")
        if self._spec.function.is_sum and (
            not isinstance(answer, list | tuple) or len(answer) != self.objective.count
        ):
            raise ValueError(
                f"tell() needs a list with an answer for each of the {self.objective.count} "
                f"terms, not {check.show(answer)}"
            )
        with self.run.keeping_work(self), self._excusing_user():
            if (point := self._point_to_confirm()) is not None:
                self._confirm(point, () if answer is None else answer)
                return
            self.session.tell(answer)
            self._report(last_record(self.session, self._spec.sign))
            if self.session.has_ended():
                self.run.save(self)

    def update(self, changes: dict[str, Any]) -> None:
        limits = {name: changes[name] for name in changes.keys() - {"bounds", "constraints"}}
        if "time_limit" in limits:
            limits["time_limit"] = read_time_limit(limits["time_limit"])
        box, domain = (self._domain.lower, self._domain.upper), None
        if "bounds" in changes:
            box = read_bounds(changes["bounds"], box[0].size)
        settings, enclose = dataclasses.replace(self.settings, **limits), self._needs_enclosure()
        with self.run.setting_up():
            if "constraints" in changes:
                domain = build_domain(box, changes["constraints"], enclose=enclose)
            elif "bounds" in changes:
                domain = self._domain.with_bounds(box, enclose=enclose)
        self.session.update(settings, domain)
        self.settings, self.run.time_limit = settings, settings.time_limit
        self._domain = domain or self._domain
        if self.run.checkpoint is not None:
            self.run.checkpoint.fingerprint = identify(self.objective, self._domain)

    def has_result(self) -> bool:
        return self._point_to_confirm() is None

    def result(self, error: BaseException | None = None, wording: Wording = OF_A_VALUE) -> Result:
        result = build_result(self.session, self._spec, self.settings, error, wording)
        if self.has_result():
            return result
        message = "The checkpoint has not been confirmed against the oracle, so nothing is proven."
        return dataclasses.replace(result, bound=-self._spec.sign * math.inf, message=message)


def read_settings(given: Arguments, run: Run, *, literal: bool) -> specs.Settings:
    limits = given.target, given.max_calls, run.time_limit, given.max_cuts
    return specs.Settings(given.rtol, given.atol, *limits, literal=literal)


def inner_run(arguments: Arguments) -> Run:
    """For a solve that is part of the one under way, and ends with it."""
    return Run(arguments, outer=current_deadline())


def solve_within(arguments: Arguments) -> Result:
    return BundleMethod(inner_run(arguments), arguments).solve()
