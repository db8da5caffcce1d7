"""Errors and warnings that name the nodes which move."""

from __future__ import annotations

import numpy as np

from ._arrays import Floats
from ._model import Model
from .errors import CollapseError, FreeMotionWarning, MechanismError

_NAMED = 6


def _describe(model: Model, motion: Floats) -> tuple[Floats, tuple[int, ...], str]:
    """The motion scaled to 1, the nodes that take part, and words for the first few."""
    motion = motion / np.abs(motion).max()
    sizes = np.round(np.linalg.norm(motion.reshape(len(motion), -1), axis=1), 5)
    nodes = tuple(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist())
    words = ", ".join(model._name_motion(motion, node) for node in nodes[:_NAMED])
    return motion, nodes, words + (f" and {len(nodes) - _NAMED} more" if len(nodes) > _NAMED else "")


def mechanism_error(model: Model, motion: Floats) -> MechanismError:
    motion, nodes, words = _describe(model, motion)
    return MechanismError(
        f"the load moves the structure with no resistance: {words}. Add supports or members, or check for "
        "members that have gone slack",
        mechanism=motion,
        nodes=nodes,
    )


def collapse_error(model: Model, motion: Floats, bound: float) -> CollapseError:
    motion, _, words = _describe(model, motion)
    return CollapseError(
        f"the structure collapses: it can carry at most {100 * bound:.6g}% of this load increment. "
        f"The mechanism moves {words}",
        mechanism=motion,
        bound=bound,
    )


def free_motion_warning(model: Model, motion: Floats) -> FreeMotionWarning:
    return FreeMotionWarning(
        f"the structure can move without straining a member: {_describe(model, motion)[2]}. The load does not "
        "move it that way, so the displacements leave such motion out"
    )
