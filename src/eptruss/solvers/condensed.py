"""A start for plastic steps of a long history, in which the same few members yield again and again.

Their flexibility BK⁻¹Bᵀ is kept as a dense matrix, so that iterations on them alone need no solve with K.
The result is only a start: the ordinary iteration confirms it.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._arrays import Indices, Truths
from .._model import Sparse
from .layout import Layout
from .metrics import Direct

_MOST = 2000
_MOST_NEW = 200  # in one go: each costs a part of a solve, and a start saves a few dozen solves


class Condensed:
    def __init__(self, layout: Layout, metric: Direct) -> None:
        self._layout, self._metric = layout, metric
        self._capacity = min(_MOST, layout.count, int(2.5 * metric.iteration_cost**0.5))
        self._most_new = min(_MOST_NEW, int(1e7 / layout.size))
        self._flexibility = np.zeros((self._capacity, self._capacity))
        # The chosen members, their columns of Bᵀ, and which members are not chosen; one value, in case of Ctrl-C.
        self._chosen: tuple[Indices, Sparse, Truths] = np.zeros(0, np.int32), None, np.ones(layout.count, bool)

    def improve(self, tol: float) -> int:
        """Move the point, which stands at the elastic response, towards equilibrium. Returns the solves made."""
        point, relief = self._layout.point, np.zeros(0)
        for count in range(4):
            new = np.flatnonzero((point.tangent != self._layout.members.stiffness) & self._chosen[2])
            if (count and not len(new)) or len(new) > min(self._most_new, self._capacity - len(self._chosen[0])):
                return count
            if len(new):
                self._add(new)
            members, columns, _ = self._chosen
            before = np.zeros(len(members))
            before[: len(relief)] = relief
            relief = before.copy()
            if not _core.relax_condensed(point, members, self._flexibility, relief, tol, 200):
                return count
            change = np.zeros(self._layout.size)
            change[point.free] = self._metric.solve(columns @ (relief - before))
            point.shift(change)
        return 4

    def _add(self, new: np.ndarray) -> None:
        old = len(self._chosen[0])
        members = np.append(self._chosen[0], new).astype(np.int32)
        rows = self._layout.matrix(members)[:, self._layout.point.free]
        block = rows @ self._metric.solve(rows[old:].toarray().T)
        self._flexibility[: len(members), old : len(members)] = block
        self._flexibility[old : len(members), : len(members)] = block.T
        unknown = self._chosen[2].copy()
        unknown[new] = False
        self._chosen = members, rows.T.tocsr(), unknown
