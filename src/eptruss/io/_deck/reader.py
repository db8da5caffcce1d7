"""From a deck to a `Job`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._arrays import Floats
from ...job import Job
from ...material import Material
from ...truss import Truss
from .._text import Problems
from . import materials, steps
from .cards import Card, Fault, name_of, read_cards
from .materials import Definition
from .mesh import Mesh

# Output requests, and what cannot change the answer of a static analysis of bars.
_PASSED_OVER = {
    *("HEADING", "PREPRINT", "RESTART", "MONITOR", "PRINT", "OUTPUT", "FILEFORMAT", "TIMEPOINTS", "CONTROLS"),
    *("ORIENTATION", "SURFACE", "CONDUCTIVITY", "SPECIFICHEAT", "DAMPING", "PHYSICALCONSTANTS"),
    *(a + b for a in ("NODE", "EL", "ELEMENT", "ENERGY", "SECTION", "CONTACT") for b in ("PRINT", "FILE", "OUTPUT")),
}


def read_deck(path: Path, encoding: str | None) -> Job:
    """Each stage lists all its problems before the next, which depends on it, begins."""
    problems, mesh = Problems(), Mesh()

    @contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            problems.add(*fault.args)

    definitions: dict[str, Definition] = {}
    later: list[Card] = []
    for card in read_cards(path, encoding):
        with noting():
            if card.name in steps.KEYWORDS:
                later.append(card)
                if card.name == "STEP":
                    steps.check_step(card)
            elif card.name == "MATERIAL":
                if definitions.setdefault(card.need("NAME"), new := Definition(card)) is not new:
                    raise Fault(card.place, f"the material {card.get('NAME')} is defined twice")
            elif card.name in materials.OPTIONS:
                if not definitions:
                    raise Fault(card.place, f"{card.title} must follow a *MATERIAL")
                next(reversed(definitions.values())).add(card)
            elif card.name in _PASSED_OVER:
                for row in card.rows() if card.name != "HEADING" else ():
                    if name_of(row.text(0)) in (*steps.KEYWORDS, *materials.OPTIONS):
                        raise Fault(row.place, f"{row.text(0)} looks like a keyword without its *")
            elif not mesh.read(card):
                raise Fault(card.place, f"{card.title} is not supported")
    laws: dict[str, tuple[Material, float, float]] = {}
    for name, definition in definitions.items():
        with noting():
            density, expansion = definition.constant("DENSITY", 2), definition.constant("EXPANSION", 2)
            laws[name] = definition.law(), np.nan if density is None else density, expansion or 0.0
    problems.check()
    with noting():
        mesh.join()
        if not len(mesh.members):
            raise Fault(str(path), "the deck has no T2D2 or T3D2 elements")
        if mesh.dim == 2 and np.ptp(mesh.nodes[mesh.members, 2]) > 1e-12 * np.abs(mesh.nodes).max():
            raise Fault(str(path), "T2D2 elements must lie in one plane of constant z")
    problems.check()

    area, kinds = np.zeros(len(mesh.members)), np.full(len(mesh.members), -1)
    numbers = {name: number for number, name in enumerate(laws)}
    for instance, card in mesh.sections():
        with noting():
            chosen, row = (
                mesh.select("element", card.need("ELSET"), card.place, instance),
                card.only_row(1),
            )
            taken, kinds[chosen] = kinds[chosen] >= 0, numbers.get(card.need("MATERIAL"), 0)
            if card.get("MATERIAL") not in laws:
                raise Fault(card.place, f"there is no material {card.parameters['MATERIAL']!r}")
            if taken.any():
                raise Fault(card.place, f"element {mesh.labels['element'][chosen[taken][0]]} has a section already")
            if row.number(0, 1) <= 0:
                raise Fault(row.place, "the area must be positive")
            area[chosen] = row.number(0, 1)
    lengths: Floats = np.linalg.norm(np.diff(mesh.nodes[mesh.members], axis=1)[:, 0], axis=1)
    for wrong, message in ((kinds < 0, "has no *SOLID SECTION"), (lengths == 0, "has zero length")):
        for index in np.flatnonzero(wrong)[:3].tolist():
            problems.add(mesh.element_place(index), f"element {mesh.labels['element'][index]} {message}")
    densities, expansions = np.array([law[1:] for law in laws.values()] or [(0, 0)])[kinds].T
    history = steps.Steps(mesh, densities * area * lengths, expansions)
    for card in later:
        with noting():
            history.read(card)
    if history.open:
        problems.add(history.open.place, "this *STEP has no *END STEP")
    elif not any(card.name == "STEP" for card in later):
        problems.add(str(path), "the deck has no *STEP")
    problems.check()
    assert history.fixed is not None
    used = [law[0] for law in laws.values()]
    material = used[kinds[0]] if not np.ptp(kinds) else Material._indexed(used, kinds)
    labels = {"node_labels": mesh.labels["node"], "member_labels": mesh.labels["element"]}
    return Job(
        Truss(mesh.nodes[:, : mesh.dim], mesh.members, area, material, history.fixed, **labels), *history.actions()
    )
