"""The paper's method: its sliders, its step size, and the batches of the fused loop."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from .. import _core
from .._arrays import Floats
from .._model import Model
from ..errors import ModelError
from ..results import Record
from .descent import ROUND_OFF, Descent, Goal
from .layout import Layout
from .metrics import pass_cost
from .settings import APG

_MOST_ITERATIONS = 2_000_000
_BATCH_COST = 5e7  # about 0.05 s between two chances to see Ctrl-C
_NO_LIMIT = 1e300  # the loop multiplies limits by zero
_RESTARTS = {None: _core.Restart.NEVER, "function": _core.Restart.FUNCTION, "gradient": _core.Restart.GRADIENT}


def series_sliders(model: Model) -> tuple[Floats, Floats]:
    """Each hardening curve as sliders in series: their moduli, and the growth of stress at which they start.

    Both are (sliders, 1 or m). A slider that a member does not need starts at infinity.
    """
    first, starts, moduli = model._material._hardening()
    at, growth = first.copy(), np.zeros(len(first))
    slopes, thresholds = [moduli[at]], [growth]
    while (more := starts[at + 1] < np.inf).any():
        following = at + more
        before, after = moduli[at], moduli[following]
        if (rising := after > before * (1 + 1e-9)).any():
            member = model._name_member(int(rising.argmax()))
            raise ModelError(
                f"method 'apg' needs plastic moduli that decrease, but that of {member} "
                f"rises from {before[rising][0]:g} to {after[rising][0]:g}; use another method"
            )
        growth = growth + before * (starts[following] - starts[at])
        needed = after < before * (1 - 1e-9)
        if needed.any():
            slopes.append(np.where(needed, before * after / np.where(needed, before - after, 1), 0))
            thresholds.append(np.where(needed, growth, np.inf))
        at = following
    return np.array(slopes), np.array(thresholds)


class Proximal:
    """Algorithms 1 to 3 of the paper. A slack member has one more slider, whose slip is not kept."""

    def __init__(self, layout: Layout, settings: APG) -> None:
        self._layout, self._settings = layout, settings
        model, material = layout.model, layout.model._material
        slopes, thresholds = series_sliders(model)
        h = [slope * model._area / model._lengths for slope in slopes]
        h[0] = h[0] + material.kinematic * model._area / model._lengths
        self._h = np.array([layout.per_member(row) for row in h] + [np.zeros(layout.count)] * layout.members.slack)
        self._yields = [
            layout.per_member(limit) for limit in (material.yield_stress, material.compression_yield_stress)
        ]
        self._thresholds = np.array([layout.per_member(row) for row in thresholds])
        self._alpha = 1 / self._lipschitz()
        self.increment: tuple[Floats, Floats] | None = None
        """The last solve's v and p, which warm-start the next."""

    def _lipschitz(self) -> float:
        """The largest eigenvalue of the Hessian, or Gershgorin's bound on it."""
        free, host = self._layout.point.free, self._layout.host
        B, host = self._layout.matrix()[:, free], None if host is None else host[free][:, free]
        k, h = self._layout.members.stiffness, self._h
        kB = sp.diags_array(k) @ B
        K = B.T @ kB if host is None else B.T @ kB + host
        if self._settings.step_size == "gershgorin":
            nodal = abs(K).sum(axis=1) + len(h) * abs(kB).sum(axis=0)
            return float(max(nodal.max(), (abs(kB).sum(axis=1) + len(h) * k + h.max(axis=0)).max()))
        slips = [[-kB] + [sp.diags_array(k + h[i] * (i == j)) for j in range(len(h))] for i in range(len(h))]
        hessian = sp.block_array([[K] + [-kB.T] * len(h), *slips], format="csr") / k.max()
        if hessian.shape[0] < 100:
            return float(np.linalg.eigvalsh(hessian.toarray())[-1] * k.max())
        start = np.random.default_rng(0).uniform(-1, 1, hessian.shape[0])
        return float(eigsh(hessian, 1, which="LA", v0=start, tol=1e-8, return_eigenvectors=False)[0] * k.max())

    def _limits(self) -> list[Floats]:
        """The sliders' upper and lower limits in the committed state."""
        members, area = self._layout.members, self._layout.per_member(self._layout.model._area)
        result = []
        for sign, now, virgin in zip((1, -1), (members.upper, members.lower), self._yields, strict=True):
            rows = np.maximum(sign * now, (virgin + self._thresholds) * area)
            rows[0] = sign * now
            if members.slack:
                rows = np.vstack([np.where(virgin > 0, rows, np.inf), np.where(virgin > 0, np.inf, 0)])
            result.append(sign * np.minimum(rows, _NO_LIMIT))
        return result

    def solve(
        self, descent: Descent, goal: Goal, stand: Callable[[Floats | None], None], warm: tuple[Floats, Floats] | None
    ) -> Record | None:
        """Solve an increment. `stand(v)` puts the point at the start of it, moved by v."""
        layout, point, settings = self._layout, self._layout.point, self._settings
        upper, lower = self._limits()
        k, start_forces, start_linear = layout.members.stiffness, point.t.copy(), point.linear.copy()
        v, p = np.zeros(layout.size), np.zeros(self._h.shape)
        if warm is not None:
            v, p = warm[0].copy(), warm[1].copy()
            stand(v)
        q, linear = point.t - k * p.sum(axis=0), point.linear.copy()
        objective = 0.0
        if settings.record:
            objective = ((q + start_forces) * (q - start_forces) / k).sum() / 2 + (
                v * (linear + start_linear)
            ).sum() / 2
            objective += (p * (self._h * p / 2 + np.where(p > 0, upper, lower))).sum()
        loop = _core.ProximalGradient(
            layout.new_operator(), point, (self._h, upper, lower, p), q, v, linear, objective,
            self._alpha, settings.accelerate, _RESTARTS[settings.restart],
        )  # fmt: skip
        cost = pass_cost(layout) / 2 * len(p)
        limit, tol, records = goal.limit or _MOST_ITERATIONS, goal.tol, []
        while True:
            force = max(_core.largest(q), _core.largest(linear) if layout.host is not None else 0)
            scale = max(goal.load, 1e-2 * force, 1e-4 * goal.start_force) or 1.0
            floor = ROUND_OFF * max(force, goal.start_force)
            batch = min(max(goal.iterations, 64), int(_BATCH_COST / cost) + 1, limit - goal.iterations)
            record = np.empty((batch, 2)) if settings.record else None
            tests = (settings.step_tol, -1.0) if settings.step_tol else (-1.0, max(tol * scale, floor))
            count, met, imbalance = loop.run(batch, *tests, record)
            goal.iterations, goal.residual = goal.iterations + count, imbalance / scale
            if record is not None:
                records.append(record[:count] / (1, scale))
            descent.report(goal, "apg")
            if met:
                stand(v)
                goal.residual = descent.imbalance() / scale
                excess = self._excess(descent, goal)
                stand(v)
                if excess <= (15 if tol * scale <= floor else 1):
                    self.increment = v, p
                    return Record(*np.vstack(records).T.copy()) if records else None
                if tol * scale <= floor:
                    raise descent.failure(goal, "round-off stopped the progress")
                tol = min(tol, imbalance / scale) / min(2 * excess, 1e3)
            if goal.iterations >= limit or not goal.residual < np.inf:
                stand(v)
                goal.residual = descent.imbalance() / scale
                raise descent.failure(goal, "the iteration limit was reached")
            if goal.doubt and goal.iterations > 1000:
                stand(v)
                goal.doubt(goal.iterations * cost)

    def _excess(self, descent: Descent, goal: Goal) -> float:
        """The point's error over what is allowed.

        A small residual does not bound the error of a soft or slender structure, so a few conjugate-gradient
        iterations measure it. They only judge: the answer stays the paper's iterate.
        """
        if self._settings.step_tol:  # the paper's rule is taken at its word, unless there is no answer at all
            if goal.doubt and goal.residual > goal.tol:
                goal.doubt(np.inf)
            return 0.0
        if goal.residual > goal.tol and descent.imbalance() > 50 * ROUND_OFF * descent.largest_force():
            return goal.residual / goal.tol
        point = self._layout.point
        displacements, forces = point.u.copy(), point.forces()
        check = Goal(goal.tol / 10, None, goal.doubt)
        check.load, check.start_force = goal.load, 1e4 * goal.start_force
        check.start_displacement = 1e5 * goal.start_displacement
        descent.minimise(check, watched=False)
        errors = (
            (point.u - displacements, max(point.largest_displacement, 1e-2 * goal.start_displacement)),
            (point.forces() - forces, max(descent.largest_force(), goal.load, 1e-5 * goal.start_force)),
        )
        return max(_core.largest(error) / size if size else 0 for error, size in errors) / (5 * goal.tol)
