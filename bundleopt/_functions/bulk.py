"""Sums of bundleopt's own, whose terms are evaluated many at a time and never one by one."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from bundleopt._base.deadline import Deadline
from bundleopt._base.types import Vector
from bundleopt._functions.answers import Oracle
from bundleopt._functions.sum import ModelSum


class Request(NamedTuple):
    """What every chunk is asked in one round of a call."""

    x: Vector
    # In rising order: the terms, or the parts of a sum that is evaluated in bulk.
    parts: list[int]
    # For the terms of such a sum, in place of their own.
    weights: Vector | None = None
    # For chunks that answer more than one kind of question.
    task: object = None


class Chunk(Protocol):
    """Neighbouring terms, which travel and are evaluated together."""

    @property
    def span(self) -> range: ...

    def evaluate(self, request: Request, deadline: Deadline) -> list[Any]: ...


class Work(Protocol):
    """A sum as it is divided among workers."""

    @property
    def parts(self) -> int: ...

    @property
    def is_ours(self) -> bool:
        """Whether it runs no code of the user's."""

    def split(self, count: int) -> list[Chunk]:
        """Into so many chunks, if it has that many parts."""


class Totals(NamedTuple):
    """As minimised: a value and a cut for each of some groups of terms, and feasibility cuts."""

    groups: list[int]
    lower: Vector
    upper: Vector
    slopes: Vector
    # The term, the limit and the normal of each.
    feasibility_cuts: list[tuple[int, float, Vector]]


class BulkWork(Work, Protocol):
    @property
    def separate_parts(self) -> int:
        """Those that can be evaluated without the others."""

    def whole(self, threads: int) -> Chunk: ...

    def gather(self, evaluate: Callable[[Request], list[Any]], request: Request) -> Totals: ...


class BulkSum(ModelSum, ABC):
    """Its ``terms`` are made only if the user asks for them."""

    # What no point does, where the feasibility cuts of those named leave none.
    unmet: str

    def __init__(self, *, partial: bool) -> None:
        self.groups, self.partial = None, partial

    @property
    @abstractmethod
    def count(self) -> int: ...

    @functools.cached_property
    def terms(self) -> tuple[Oracle, ...]:  # type: ignore[override]
        return self.make_terms()

    @abstractmethod
    def make_terms(self) -> tuple[Oracle, ...]: ...

    @abstractmethod
    def name(self, source: int) -> str: ...

    @abstractmethod
    def work(self, groups: int, threads: int | None) -> BulkWork:
        """For so many threads; None where an executor has any number."""

    def sources(self, terms: range) -> range:
        """What ``name`` calls the subproblems behind these terms."""
        return terms
