"""Proof of collapse: a motion on which the load does more work than the members can dissipate."""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from .. import _core, _verdicts
from .._arrays import Floats
from .._model import Model, Sparse
from ..errors import Error
from .factorise import FactorisationError
from .interior import Programme
from .motions import FreeMotions

_MARGIN = 1e-9  # by which the work must exceed the dissipation, relatively


def ultimate_forces(model: Model) -> Floats:
    """(2, m): the greatest tension and compression that each member can ever carry."""
    material = model._material
    first, starts, moduli = material._hardening()
    closing = np.flatnonzero(starts == np.inf)
    last = closing[np.searchsorted(closing, first)] - 1
    finite = np.where(starts < np.inf, starts, 0)
    gains = moduli * np.maximum(np.diff(finite, append=0), 0)
    growth = np.add.reduceat(gains, np.r_[0, closing[:-1] + 1])[np.searchsorted(closing, first)]
    growth = np.where((moduli[last] > 0) | (material.kinematic > 0), np.inf, growth)
    limits = (material.yield_stress, material.compression_yield_stress)
    return np.array([np.where(limit > 0, limit + growth, 0) * model._area for limit in limits])


class Collapse:
    """The proofs for a model whose members have these (2, m) `limits`. Loads and motions are in the user's order."""

    def __init__(self, model: Model, limits: Floats, threads: int) -> None:
        self._model, self._limits, self._threads = model, limits, threads
        self.possible = bool(np.isfinite(limits).any())

    @cached_property
    def _B(self) -> Sparse:
        return self._model._compatibility()

    def by_motion(self, carried: Floats, loads: Floats, motion: Floats) -> Error | None:
        """Try a motion of the free components, such as the drift of a solve that diverges."""
        if not self.possible or self._model._host is not None or not np.isfinite(motion).all():
            return None
        dissipation, work = self._dissipation(motion, np.inf), loads * motion
        if not work.sum() > dissipation + _MARGIN * np.abs(work).sum():
            return None
        before = _core.dot(carried, motion)
        return self._verdict(loads, (dissipation - before) / (work.sum() - before), motion)

    def by_programming(self, carried: Floats, loads: Floats, motions: FreeMotions | None) -> Error | None:
        """Find the worst motion by linear programming."""
        increment, proof = loads - carried, None
        with contextlib.suppress(FactorisationError, MemoryError):
            programme = Programme(self._model, self._limits, carried, increment, None, motions, self._threads)
            for bounds in programme.bounds():
                excess = (1 - bounds.upper) * _core.dot(increment, bounds.mechanism) if bounds.upper < 1 else 0
                if excess > _MARGIN * np.abs(loads * bounds.mechanism).sum():
                    proof = bounds
                gap = bounds.upper - max(bounds.lower, 0)
                if bounds.lower >= 1 or gap <= (1e-5 * max(bounds.upper, 1e-3) if proof else 1e-10):
                    break
        return proof and self._verdict(loads, proof.upper, proof.mechanism)

    def _dissipation(self, motion: Floats, unlimited: float) -> float:
        elongations = self._B @ motion.ravel()
        limits = np.where(elongations > 0, *self._limits)[elongations != 0]
        return float((np.where(limits < np.inf, limits, unlimited) * np.abs(elongations[elongations != 0])).sum())

    def _verdict(self, loads: Floats, bound: float, motion: Floats) -> Error:
        if self._dissipation(motion, 0) <= 1e-6 * _core.dot(loads, motion):  # at most slack members strain
            return _verdicts.mechanism_error(self._model, motion)
        return _verdicts.collapse_error(self._model, motion, max(float(bound), 0.0))
