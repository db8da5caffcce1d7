"""*SPRING: linear springs to the ground (SPRING1), and between two nodes (SPRINGA)."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ..._arrays import Floats
from .cards import Card, Fault, each, refuse
from .mesh import Mesh, Request

_ALONG = 1e-12  # how far from 1 the cosine may be between a node's axis and the global one that it stands for


def read_springs(mesh: Mesh, axes: dict[int, Floats] | None) -> tuple[Floats, Floats | None]:
    """The stiffness of each element, which is 0 for a bar, and the springs to the ground as `Truss` takes them."""
    stiffnesses, freedoms = np.zeros(len(mesh.members)), np.zeros(len(mesh.members), int)
    cards = each(lambda attached: _parse(mesh, *attached), mesh.attached("SPRING"))
    which, elements = mesh.select("element", [card[0] for card in cards])
    stiffnesses[elements], freedoms[elements] = np.array([card[1:] for card in cards]).reshape(-1, 2)[which].T
    uses, labels = np.bincount(elements, minlength=len(freedoms)), mesh.labels["element"]
    for wrong, message in (
        (~mesh.springs & (uses > 0), "is no spring, but is in the set of a *SPRING"),
        (mesh.springs & (uses != 1), "needs exactly one *SPRING"),
        (mesh.grounded & (freedoms == 0), "is a SPRING1, whose *SPRING needs a first line with a degree of freedom"),
        (~mesh.grounded & (freedoms > 0), "is a SPRINGA, whose *SPRING takes a blank first line"),
        (mesh.springs & ~mesh.grounded & (stiffnesses == 0), "is a SPRINGA, whose stiffness must be positive"),
    ):
        mesh.refuse_elements(wrong, message)
    acting = np.flatnonzero(mesh.grounded & (freedoms <= mesh.dim))  # bars neither turn their nodes nor leave a plane
    if not len(acting):
        return stiffnesses, None
    nodes, along, springs = mesh.members[acting, 0], freedoms[acting] - 1, np.zeros((len(mesh.nodes), mesh.dim))
    refuse(
        (mesh.element_place(j), f"element {labels[j]} is a SPRING1 along an axis that *TRANSFORM turns; use a SPRINGA")
        for j, node, axis in zip(acting.tolist(), nodes.tolist(), along.tolist(), strict=True)
        if axes and node in axes and abs(axes[node][axis, axis]) < 1 - _ALONG
    )
    np.add.at(springs, (nodes, along), stiffnesses[acting])
    return stiffnesses, springs


def _parse(mesh: Mesh, instance: str, card: Card) -> tuple[Request, float, int]:
    """The elements, the stiffness, and the degree of freedom or 0."""
    card.allow("ELSET")
    rows, freedom = list(islice(card.rows(3), 3)), 0
    if len(rows) > 1 and rows[0].line.strip(" \t,").isdecimal():
        mesh.refuse_rotated(instance, card)
        if not 1 <= (freedom := rows[0].whole(0)) <= 6:
            raise Fault(rows[0].place, "*SPRING takes a degree of freedom from 1 to 6")
        del rows[0]
    if len(rows) != 1:
        raise Fault(card.place, "*SPRING takes one stiffness: dependence on temperature is not supported")
    if rows[0].number(1, 0):
        raise Fault(rows[0].place, "*SPRING has a second field, which may be a frequency or follow a decimal comma")
    if rows[0].number(0) < 0:
        raise Fault(rows[0].place, "the stiffness of a spring must not be negative")
    return (f'"{card.need("ELSET")}"', card.place, instance), rows[0].number(0), freedom
