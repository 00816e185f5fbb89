"""One matrix that is solved for changing data, by a chain of methods of which each may decline."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from bundleopt._base.deadline import current_deadline
from bundleopt._subproblems.data import Data, Undecided, Verdict

# One solve: its data, and what the links that declined have learnt.
Task = TypeVar("Task")


class BlockSolver(ABC, Generic[Task]):
    @abstractmethod
    def begin(self, data: Data) -> Task: ...

    @abstractmethod
    def links(self) -> Sequence[Callable[[Task], Verdict | None]]:
        """The cheapest first. Each gives a verdict that has been checked, or None to decline."""

    @abstractmethod
    def explain_failure(self, task: Task) -> str: ...

    def solve(self, data: Data) -> Verdict:
        current_deadline().check()
        task = self.begin(data)
        for link in self.links():
            if (verdict := link(task)) is not None:
                return verdict
        raise Undecided(self.explain_failure(task))
