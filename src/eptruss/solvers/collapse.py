"""Proof of collapse: a motion on which the load does more work than the members can dissipate."""

from __future__ import annotations

import numpy as np

from .. import _core, _verdicts
from .._arrays import Floats
from .._model import Model
from ..errors import Error


def ultimate_forces(model: Model) -> tuple[Floats, Floats]:
    """The least and the greatest force that each member can ever carry."""
    material = model._material
    first, starts, moduli = material._hardening()
    closing = np.flatnonzero(starts == np.inf)
    last = closing[np.searchsorted(closing, first)] - 1
    finite = np.where(starts < np.inf, starts, 0)
    gains = moduli * np.maximum(np.diff(finite, append=0), 0)
    growth = np.add.reduceat(gains, np.r_[0, closing[:-1] + 1])[np.searchsorted(closing, first)]
    growth = np.where((moduli[last] > 0) | (material.kinematic > 0), np.inf, growth)
    lower, upper = (
        np.where(limit > 0, limit + growth, 0) * model._area
        for limit in (material.compression_yield_stress, material.yield_stress)
    )
    return -lower, upper


class Collapse:
    """The proofs for one model. Loads and motions are in the user's order."""

    def __init__(self, model: Model, threads: int) -> None:
        self._model, self._threads = model, threads
        self._lower, self._upper = ultimate_forces(model)
        self.possible = bool(np.isfinite(self._lower).any() or np.isfinite(self._upper).any())
        self._B = model._compatibility() if self.possible else None

    def by_motion(self, carried: Floats, loads: Floats, motion: Floats) -> Error | None:
        """Try a motion of the free components, such as the drift of a solve that diverges."""
        if self._B is None or self._model._host is not None or not np.isfinite(motion).all():
            return None
        elongations = self._B @ motion.ravel()
        moving = elongations != 0
        dissipation = (np.where(elongations > 0, self._upper, self._lower)[moving] * elongations[moving]).sum()
        work = loads * motion
        if not work.sum() > dissipation + 1e-8 * np.abs(work).sum():
            return None
        before = _core.dot(carried, motion)
        return self._verdict(loads, max(0.0, (dissipation - before) / (work.sum() - before)), motion)

    def by_programming(self, carried: Floats, loads: Floats) -> Error | None:
        """Find the worst motion by linear programming."""
        from ..limit import _collapse_proof

        proof = _collapse_proof(self._model, self._lower, self._upper, carried, loads - carried, self._threads)
        return None if proof is None else self._verdict(loads, *proof)

    def _verdict(self, loads: Floats, bound: float, motion: Floats) -> Error:
        assert self._B is not None
        elongations = self._B @ motion.ravel()
        limits = np.where(elongations > 0, self._upper, self._lower)
        dissipation = (np.where(np.isfinite(limits), limits, 0) * elongations).sum()
        if dissipation <= 1e-6 * _core.dot(loads, motion):  # only slack members strain
            return _verdicts.mechanism_error(self._model, motion)
        return _verdicts.collapse_error(self._model, motion, float(bound))
