"""The terms of a Sum in chunks, and what every way of evaluating them offers."""

from __future__ import annotations

import pickle
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from bundleopt._base.deadline import Deadline, current_deadline, under
from bundleopt._base.threads import on_own_thread
from bundleopt._errors import name_term
from bundleopt._functions.answers import Normal, Oracle, normalise
from bundleopt._functions.bulk import BulkWork, Chunk, Request
from bundleopt._functions.native import interruptible
from bundleopt._functions.subproblem import Subproblem, are_subproblems


@dataclass(frozen=True)
class Terms:
    """Neighbouring terms that are called one by one: all of a Sum's, or a chunk of them."""

    terms: tuple[Oracle, ...]
    sign: float
    first: int = 0

    @property
    def parts(self) -> int:
        return len(self.terms)

    @property
    def span(self) -> range:
        return range(self.first, self.first + len(self.terms))

    @property
    def is_ours(self) -> bool:
        return are_subproblems(self.terms)

    def split(self, count: int) -> list[Chunk]:
        return [
            Terms(self.terms[first:last], self.sign, self.first + first)
            for first, last in pairwise(even_ends(len(self.terms), count))
        ]

    def evaluate(self, request: Request, deadline: Deadline) -> list[Normal]:
        narrowed = request._replace(parts=within(request.parts, self.span))
        with under(deadline):
            if narrowed.parts and self.is_ours:
                # One thread for them all is far cheaper than one for each.
                return on_own_thread(lambda: self._evaluate(narrowed))
            return self._evaluate(narrowed)

    def _evaluate(self, request: Request) -> list[Normal]:
        answers, deadline, x = [], current_deadline(), request.x
        for index in request.parts:
            if deadline.is_abandoned():
                break
            term = self.terms[index - self.first]
            try:
                answers.append(normalise(interruptible(term)(x.copy()), x.size, self.sign))
            except Exception as error:
                if not isinstance(term, Subproblem):
                    name_term(error, index)
                raise
        return answers


def even_ends(total: int, count: int) -> list[int]:
    """From 0, where each of at most ``count`` runs of nearly equal length ends."""
    count = min(count, total)
    return [part * total // count for part in range(count + 1)]


def within(rising: list[int], span: range) -> list[int]:
    return rising[bisect_left(rising, span.start) : bisect_left(rising, span.stop)]


def pack(chunk: Chunk) -> bytes:
    try:
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    try:
        return bytes(pickler.dumps(chunk))
    except Exception as error:
        raise TypeError(
            f"terms {chunk.span[0]} to {chunk.span[-1]} of the Sum cannot be "
            f"sent to another process ({error}); use picklable objects, or threads="
        ) from error


class Evaluator(ABC):
    """Gives a request to all chunks, and lists their answers. Holds its resources while entered."""

    # How many parts it takes to keep it busy, and whether each request is a journey.
    width = 1
    is_remote = False

    @abstractmethod
    def __call__(self, request: Request) -> list[Any]: ...

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *exception: object) -> None: ...


class InPlace(Evaluator):
    """For work that has threads of its own."""

    def __init__(self, work: BulkWork, threads: int) -> None:
        self._chunk, self.width = work.whole(threads), threads

    def __call__(self, request: Request) -> list[Any]:
        return self._chunk.evaluate(request, current_deadline())

    def __exit__(self, *exception: object) -> None:
        pass
