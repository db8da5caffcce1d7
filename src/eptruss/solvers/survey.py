"""The search for free motions. A stable structure pays for one rough elastic solve."""

from __future__ import annotations

import contextlib

import numpy as np

from .._arrays import Floats
from ..errors import ConvergenceError
from .descent import Descent, Goal
from .factorise import FactorisationError
from .layout import Layout
from .motions import FreeMotions


class Survey:
    """Sets the descent's `motions`, if there are any."""

    def __init__(self, layout: Layout, descent: Descent) -> None:
        self._layout, self._descent = layout, descent
        self._searched = False
        if self._probe(0) is None:
            return
        descent.motions, choice = FreeMotions(layout), descent.choice
        for seed in range(1, 14):
            motion = self._probe(seed)
            if motion is None:
                return
            if choice.whole_costs[1] < 2e3 * choice.metric.iteration_cost or not descent.motions.add(motion):
                break
        self.search()

    def search(self) -> None:
        """Look with a factorisation of the bare geometry, once."""
        if not self._searched and self._descent.choice.whole_costs[1] < np.inf:
            motions = FreeMotions(self._layout)
            random, free = np.random.default_rng(1), self._layout.point.free
            with contextlib.suppress(FactorisationError, MemoryError):
                motions.search(lambda: random.uniform(-1, 1, len(free)) * free)
                self._descent.motions = motions
            self._searched = True

    def _probe(self, seed: int) -> Floats | None:
        """Release the elastic structure from a random shape. Return what stays of it, if anything does."""
        layout, point, descent = self._layout, self._layout.point, self._descent
        shape = np.random.default_rng(seed).uniform(-1, 1, layout.size) * point.free
        if descent.motions:
            shape -= descent.motions.part(shape)
        layout.members.stay_elastic()
        point.begin(None, None, None)
        point.shift(shape)
        gone = 1e-3 / layout.size**0.5  # a motion of the whole keeps about 1/sqrt(size) of the shape
        slack = 1e-11 * point.imbalance

        def done() -> bool:
            return point.largest_displacement < gone or point.imbalance <= slack * point.largest_displacement

        with contextlib.suppress(ConvergenceError):
            descent.minimise(Goal(0.0, 20 if descent.choice.metric.exact else 3000), done, watched=False)
        return None if point.largest_displacement < gone else point.u.copy()
