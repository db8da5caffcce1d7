"""Plastic steps of a long history, in which the same few members yield again and again.

Their flexibility BK⁻¹Bᵀ is kept as a dense matrix, so that iterations on them alone need no solve with K.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._arrays import Indices, Truths
from .descent import Goal
from .factorise import BATCH, FactorisationError
from .layout import Layout
from .metrics import Direct

_MOST = 2000
_LIKELY, _POSSIBLE = 0.97, 0.95  # shares of the limit from which a member may yield in this step, and in a later one
_MOST_NEW = 200  # in one go: each costs about a fifth of a solve, and a step saves a few dozen solves


class Condensed:
    def __init__(self, layout: Layout, metric: Direct) -> None:
        self._layout, self._metric = layout, metric
        self._B = layout.matrix()
        self._Bt = self._B.T.tocsr()
        self._capacity = min(_MOST, layout.count, int(2.5 * metric.iteration_cost**0.5))
        self._most_new = min(_MOST_NEW, int(1e7 / layout.count))
        self._flexibility = np.zeros((self._capacity, self._capacity))
        # The known members, and each member's row of the flexibility or -1: one value, in case of Ctrl-C.
        self._known: tuple[Indices, Indices] = np.zeros(0, np.int32), np.full(layout.count, -1, np.int32)

    def relax(self, goal: Goal) -> bool:
        """Move the point, which stands at the elastic response, towards equilibrium. Returns whether it settled."""
        layout, point = self._layout, self._layout.point
        applied, chosen = np.zeros(layout.count), np.zeros(layout.count, bool)
        for count in range(4):
            yielding = point.tangent != layout.members.stiffness
            if count and not (yielding & ~chosen).any():
                return True
            if goal.iterations == goal.limit or not self._learn(yielding):
                break
            known, rows = self._known
            chosen |= yielding | (self._near(_LIKELY) & (rows >= 0))
            members = known[chosen[known]]
            relief, before = applied[members], applied.copy()
            if not _core.relax_condensed(point, members, self._flexibility, rows[members], relief, goal.tol / 10, 200):
                break
            applied[members] = relief
            point.shift(self._metric.solve(self._Bt @ (applied - before)))
            goal.iterations += 1
        return False

    def _near(self, share: float) -> Truths:
        t, members = self._layout.point.t, self._layout.members
        return (t > share * members.upper) | (t < share * members.lower)

    def _learn(self, needed: Truths) -> bool:
        """Extend the flexibility to these members, if that is affordable. Solves cost less in larger batches."""
        B, (known, rows) = self._B, self._known
        new, room = np.flatnonzero(needed & (rows < 0)), min(self._most_new, self._capacity - len(known))
        if not 0 < len(new) <= room:
            return not len(new)
        new = np.append(new, np.flatnonzero(self._near(_POSSIBLE) & ~needed & (rows < 0)))[:room]
        try:
            solve = self._metric.solve
        except (FactorisationError, MemoryError):  # only the rough factor fits
            self._capacity = len(known)
            return False
        members, rows = np.append(known, new).astype(np.int32), rows.copy()
        ends, flexibility = B[members], self._flexibility[: len(members), : len(members)]
        for first in range(len(known), len(members), BATCH):
            pulls, stop = np.zeros((B.shape[1], BATCH)), min(first + BATCH, len(members))
            entries = slice(ends.indptr[first], ends.indptr[stop])
            lanes = np.repeat(np.arange(stop - first), np.diff(ends.indptr[first : stop + 1]))
            pulls[ends.indices[entries], lanes] = ends.data[entries]
            block = (ends @ solve(pulls))[:, : stop - first]
            flexibility[:, first:stop], flexibility[first:stop] = block, block.T
        rows[new] = np.arange(len(known), len(members))
        self._known = members, rows
        return True
