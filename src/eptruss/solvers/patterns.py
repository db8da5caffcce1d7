"""Elastic responses by superposition. Most histories span a few patterns, and most of their steps are elastic."""

from __future__ import annotations

from collections.abc import Callable

from .. import _core
from .._arrays import Floats

_MOST = 6


class Patterns:
    """Orthonormal patterns of one kind of action, each with the displacements that it causes.

    `weights` makes the action's entries comparable in their effect.
    """

    def __init__(self, weights: Floats | float) -> None:
        self._weights = weights
        self._known: list[tuple[Floats, Floats]] = []

    def predict(self, action: Floats, total: Floats, respond: Callable[[Floats], Floats], response: Floats) -> bool:
        """Add the response to the change `action` of `total`; return whether it is whole. `respond` solves for one."""
        rest = action * self._weights
        noise = 1e-13 * _core.largest(rest)
        _core.project(self._known, rest, response)
        size = _core.largest(rest)
        if size <= noise or size <= 1e-14 * _core.largest(total * self._weights):
            return True
        if len(self._known) == _MOST:
            return False
        _core.project(self._known, rest, response)  # once more, for what cancellation left
        norm = size * _core.dot(rest / size, rest / size) ** 0.5
        new = respond(rest / self._weights)
        self._known.append((rest / norm, new / norm))
        response += new
        return True
