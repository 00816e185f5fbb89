"""Which of a block model's integers to free, while the others keep their values."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bundleopt._base.types import Mask, Vector
from bundleopt.models._linear import LinearModel
from bundleopt.models._structure.identical_blocks import Blocks

_SPREADINGS = 30


class Neighbourhoods:
    """Each is a mask by column, which says nothing of the continuous ones."""

    def __init__(self, model: LinearModel, blocks: Blocks) -> None:
        # A column in no block is freed by itself.
        alone = -1 - np.arange(model.costs.size)
        labels = np.where(blocks.of_columns < 0, alone, blocks.of_columns)
        names = np.unique(labels[model.integer])
        self._count, self._integer = names.size, model.integer
        self._units = np.where(np.isin(labels, names), np.searchsorted(names, labels), names.size)
        pattern = abs(model.A).sign()
        self._rows, self._links = pattern[blocks.of_rows >= 0], pattern[blocks.of_rows < 0]
        self._rng = np.random.default_rng(0)

    def _by_unit(self, values: Vector | Mask) -> Vector:
        return np.asarray(np.bincount(self._units, values, self._count + 1)[:-1], np.float64)

    def widening(self, is_unsure: Mask) -> Iterator[Mask]:
        """These columns; then their blocks; then ever more blocks, and at last all."""
        yield (last := is_unsure)
        is_free = np.append(self._by_unit(is_unsure) > 0, False)
        order = self._rng.permutation(self._count)
        for share in (0, 0.1, 0.25, 0.5, 1):
            is_free[order[: math.ceil(share * self._count)]] = True
            if (is_free[self._units] != last)[self._integer].any():
                yield (last := is_free[self._units])

    def dear_blocks(self, regrets: Vector, share: float) -> Mask:
        """Mostly those that cost more than they need to. ``regrets`` is by column."""
        regrets = self._by_unit(regrets).clip(0)
        odds = (regrets + regrets.mean() + 1e-300) / self._rng.exponential(size=self._count)
        return np.isin(self._units, np.argsort(-odds)[: max(2, round(share * self._count))])

    def around_links(self, share: float) -> Mask:
        """What the blocks have nearest to a linking row, such as the hours around an hour's demand.

        Heat spreads from that row's columns through the blocks' rows, and least through long ones.
        """
        rows, integer, heat = self._rows, self._integer, np.zeros(self._integer.size)
        damping = 1 / np.maximum(np.diff(rows.indptr), 1) ** 2
        order, count = self._rng.permutation(self._links.shape[0]), 1
        while (heat[integer] > 0).mean() < share and count < 2 * order.size:
            heat = np.asarray(self._links[order[:count]].sum(axis=0), np.float64)
            for _ in range(_SPREADINGS):
                heat = (heat + (damping * (rows @ heat)) @ rows) / 2
            count *= 2
        ranked = np.flatnonzero(integer)[np.argsort(-heat[integer], kind="stable")]
        return np.isin(np.arange(integer.size), ranked[: math.ceil(share * ranked.size)])
