"""The solvers' findings, as errors and warnings that name the nodes and members."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._arrays import Floats
from ._model import Names
from .errors import (
    BucklingWarning,
    CollapseError,
    ConvergenceError,
    Error,
    FreeMotionWarning,
    InstabilityError,
    LargeRotationWarning,
    MechanismError,
    ModelError,
)
from .solvers import findings
from .solvers.reduction import Reduction

_NAMED = 6  # in one message
_STILL = 1e-5  # of the largest: a motion that is round-off


def error_for(failure: findings.Failure, names: Names) -> Error:
    match failure:
        case findings.BadStiffness(member, value):
            return ModelError(f"E·area/length must be positive and finite, but is {value:g} at {names.member(member)}")
        case findings.RisingModulus(member, before, after):
            return ModelError(
                f"method 'apg' needs plastic moduli that decrease, but that of {names.member(member)} "
                f"rises from {before:g} to {after:g}; use another method"
            )
        case findings.Contradiction(tie, component):
            return ModelError(
                f"tie {tie} contradicts the supports: with the ties before it, it binds fixed components alone, and "
                f"the displacement that is imposed at {names.component(component)} breaks it"
            )
        case findings.Mechanism(motion):
            motion, nodes, words = _describe(names, motion)
            return MechanismError(
                f"the load moves the structure with no resistance: {words}. Add supports or members, or check for "
                "members that have gone slack",
                mechanism=motion,
                nodes=nodes,
            )
        case findings.Collapse(motion, bound):
            motion, _, words = _describe(names, motion)
            return CollapseError(
                f"the structure collapses: it can carry at most {100 * bound:.6g}% of this load increment. "
                f"The mechanism moves {words}",
                mechanism=motion,
                bound=bound,
            )
        case findings.Instability(mode, bound, load):
            mode, _, words = _describe(names, mode)
            return InstabilityError(
                f"the structure loses its stability at {100 * bound:.4g}% of {load}: it buckles or snaps through, "
                f"moving {words}. Analysis.trace follows the path beyond",
                mode=mode,
                bound=bound,
            )
        case findings.IdleControl(control):
            name = names.component(control)
            return ModelError(f"the load pattern does not move {name}, so that displacement cannot control it")
        case findings.Unreachable():
            return ConvergenceError(
                _unreachable(failure, names), residual=failure.residual, iterations=failure.iterations
            )
    raise TypeError(f"there are no words for {failure!r}")


def _unreachable(failure: findings.Unreachable, names: Names) -> str:
    motion, _, words = _describe(names, failure.motion)
    effect = "does not move it" if abs(motion.flat[failure.control]) < _STILL else "moves it the other way"
    if failure.collapse is None:
        cause = f"once members have yielded or gone slack, more load {effect}"
    elif failure.collapse == 0:
        cause = f"members go slack, and leave a mechanism that {effect}"
    else:
        cause = f"the structure collapses at the factor {failure.collapse:.7g}, in a mechanism that {effect}"
    return (
        f"the pushover cannot bring {names.component(failure.control)} to {failure.value:g}, for no equilibrium has "
        f"that value: {cause}. Control a displacement that goes on growing, such as that of {words}"
    )


def warning_for(notice: findings.Notice, names: Names) -> Warning:
    match notice:
        case findings.FreeMotion(motion):
            return FreeMotionWarning(
                f"the structure can move without straining a member: {_describe(names, motion)[2]}. The load does not "
                "move it that way, so the displacements leave such motion out"
            )
        case findings.NearlyFree():
            return UserWarning(
                "the structure has motions that strain its members by a millionth of their size or less, as nearly "
                "straight fibres give. Round-off may then put the answer off by more than 1e-6, and the answer depends "
                "strongly on the coordinates' last digits"
            )
        case findings.NearlyRedundant(ties):
            return UserWarning(
                f"the supports and the earlier ties nearly, but not quite, imply {listed(ties, 'tie {}'.format)}. "
                "What is left of such a tie is enforced in full, and may lock the structure. If it is meant to be "
                "redundant, leave it out, or give the ties and axes all their digits"
            )
        case findings.Kinks(nodes):
            return UserWarning(
                f"the bars are slightly kinked at {listed(nodes.tolist(), names.node)}: they lie nearly, but not "
                "quite, in one line or plane, and so may carry nothing. If they are pieces of one bar, join them into "
                "one member, or give the coordinates more digits"
            )
        case findings.LargeRotation(member, angle, limit):
            return LargeRotationWarning(
                f"{names.member(member)} turns by {angle:.2g} rad. Small-displacement theory does not "
                f"hold beyond about {limit}, so a real structure would respond otherwise"
            )
        case findings.ShapeMatters(change, buckled):
            cause = f"the change of shape would alter the answer by about {100 * min(change, 1):.0f}% or more"
            cause = "the load is near or beyond that at which the structure buckles" if buckled else cause
            return LargeRotationWarning(f"small-displacement theory does not hold: {cause}. Use large displacements")
        case findings.Buckled(members):
            return BucklingWarning(
                f"the Euler load is reached in {listed(members.tolist(), names.member)}. Here a strut goes on "
                "carrying that load, whereas a real one sheds it"
            )
        case findings.RoundOff(member, error):
            return UserWarning(
                f"round-off limits the forces to about {error:.0e} of the largest, in {names.member(member)} above "
                "all: it is redundant, and so stiff that its elongation is lost beside its movement. A member 1e6 "
                "times as stiff as its neighbours is as good as rigid"
            )
        case findings.StiffSpring(component, error):
            return UserWarning(
                f"round-off limits the reactions to about {error:.0e} of the largest force: an inclined or tied spring "
                f"is too stiff for the movement of {names.component(component)}. Make it a support instead"
            )
        case findings.BeyondTable(member, strain, end, count):
            return UserWarning(
                f"{names.member(member)} has a plastic strain of {strain:.4g}, beyond the end of its table of "
                f"kinematic hardening at {end:.4g}{f' ({count:,} members are beyond theirs)' * (count > 1)}. "
                "It goes on hardening here, as in Abaqus, but CalculiX holds the last stress; extend the table"
            )
        case findings.Reversal(control, value):
            return UserWarning(
                f"the pushover reversed the load to bring {names.component(control)} to {value:g}: with the load going "
                "on as the elastic structure would have it, that displacement stops or turns back. Another control "
                "may serve better"
            )
    raise TypeError(f"there are no words for {notice!r}")


def warn_of(notices: findings.Notices, names: Names, reduction: Reduction, where: str = "") -> None:
    """At the first frame outside this package. `where` ends the message, whose start users may filter by."""
    while notices:
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(("eptruss.", "contextlib")):
            level, frame = level + 1, frame.f_back
        warning = warning_for(reduction.finding(notices.take()), names)
        warnings.warn(type(warning)(f"{warning} ({where})") if where else warning, stacklevel=level)


@contextmanager
def explained(names: Names, reduction: Reduction) -> Iterator[findings.Notices]:
    """Put into words what is found inside."""
    notices = findings.Notices()
    reduction.note_doubts(notices)
    try:
        yield notices
    except findings.Failure as failure:
        raise error_for(reduction.finding(failure), names) from None
    finally:
        warn_of(notices, names, reduction)


def _describe(names: Names, motion: Floats) -> tuple[Floats, tuple[int, ...], str]:
    """The motion scaled to 1, the nodes that take part, and words for the first few."""
    motion = motion / np.abs(motion).max()
    sizes = np.round(np.linalg.norm(motion.reshape(len(motion), -1), axis=1) / _STILL)
    nodes = tuple(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist())
    return motion, nodes, listed(nodes, lambda node: names.motion(motion, node))


def listed(items: Sequence[Any], name: Callable[[Any], str]) -> str:
    return ", ".join(map(name, items[:_NAMED])) + (f" and {len(items) - _NAMED} more" if len(items) > _NAMED else "")
