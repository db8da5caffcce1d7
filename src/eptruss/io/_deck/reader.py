"""From a deck to a `Job`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...job import Job
from ...material import Material, merged
from ...truss import Truss
from .._procedures import DeckJob
from .._text import refusing_overflow
from . import commas, materials, stability, steps, strays
from .cards import Card, Fault, Findings, each, refuse
from .constraints import read_axes, read_ties
from .limits import Limits
from .materials import Definition
from .mesh import Mesh, Request
from .parameters import Parameters
from .scope import Whole
from .source import read_cards
from .springs import read_springs
from .totals import Totals


def read_deck(path: Path, encoding: str | None) -> Job:
    findings = Findings()
    with refusing_overflow(path):
        job = _job(path, encoding, findings)
    findings.warn(stacklevel=3)
    return job


def _job(path: Path, encoding: str | None, problems: Findings) -> Job:
    """Each stage lists all its problems before the next, which depends on it, begins."""
    limits, noting = Limits(), problems.noting
    mesh = Mesh(limits, problems)
    definitions, later = _sort_cards(read_cards(path, encoding, limits), mesh, limits, problems)
    laws = _used_laws(definitions, mesh, problems)
    problems.check()
    with noting():
        mesh.join(str(path))
        commas.check_nodes(mesh.node_cards(), mesh.dim, problems)
        if mesh.grounded.all():
            raise Fault(str(path), "the deck has no T2D2 or T3D2 elements")
        heights = mesh.nodes[mesh.members[~mesh.grounded], 2]
        if mesh.dim == 2 and np.ptp(heights) > 1e-12 * np.abs(mesh.nodes).max():
            raise Fault(str(path), "T2D2 elements must lie in one plane of constant z")
    problems.check()

    area, kinds = np.ones(len(mesh.members)), np.full(len(mesh.members), -1)
    with noting():
        _assign_sections(mesh, list(laws), area, kinds)
    lengths: Floats = np.linalg.norm(np.diff(mesh.nodes[mesh.members], axis=1)[:, 0], axis=1)
    with noting():
        mesh.refuse_elements((lengths == 0) & ~mesh.grounded, "has zero length")
    axes = ties = springs = None
    stiffnesses = np.zeros(len(lengths))
    with noting():
        axes = read_axes(mesh, limits)
    with noting():
        ties = read_ties(mesh, axes, limits)
    with noting():
        stiffnesses, springs = read_springs(mesh, axes)
    of_springs = 0.0, 0.0, 1.0  # the last row, which a kind of -1 takes
    densities, expansions, moduli = np.array([*((*law[1:], law[0].E) for law in laws.values()), of_springs])[kinds].T
    totals = Totals(mesh, axes, densities * area * lengths, expansions, moduli, limits.spread)
    history = steps.Steps(mesh, totals, limits, problems)
    if (lengths[~mesh.grounded] == 0).any():  # the steps need the directions of the bars
        problems.check()
    for card in later:
        with noting():
            history.read(card)
    if history.open:
        problems.add(history.open.place, "this *STEP has no *END STEP")
    elif not any(card.name == "STEP" for card in later):
        problems.add(str(path), "the deck has no *STEP")
    problems.check()

    members = ~mesh.grounded
    material = _material([law[0] for law in laws.values()], kinds[members], (stiffnesses * lengths)[members])
    labels: dict[str, Any] = {"node_labels": mesh.labels["node"], "member_labels": mesh.labels["element"][members]}
    geometry = mesh.nodes[:, : mesh.dim], mesh.members[members], area[members]
    truss = Truss(*geometry, material, history.fixed(), **labels, springs=springs, axes=axes, ties=ties)
    return _with_history(truss, history, mesh, str(path), problems)


def _sort_cards(
    cards: Iterable[Card], mesh: Mesh, limits: Limits, problems: Findings
) -> tuple[dict[str, Definition], list[Card]]:
    """Give the mesh its cards. Returns the materials, and the cards of the history."""
    definitions: dict[str, Definition] = {}
    later: list[Card] = []
    parameters = Parameters(limits)
    for card in cards:
        if card.name == "PARAMETER":
            with problems.noting():
                parameters.read(card)
            continue
        parameters.substitute(card)
        option = card.name in materials.OPTIONS or card.name in materials.OTHER_OPTIONS
        with problems.noting():
            strays.check(card, problems)
            if card.name not in strays.PASSED_OVER and not option:
                commas.check(card, problems)
        with problems.noting():
            if card.name in steps.KEYWORDS:
                later.append(card)
                if card.name == "STEP":
                    mesh.closed = True
                    steps.check_step(card)
            elif mesh.closed and (option or card.name == "MATERIAL"):
                raise Fault(card.place, f"{card.title} must come before the first *STEP")
            elif card.name == "MATERIAL":
                if definitions.setdefault(card.need("NAME"), new := Definition(card)) is not new:
                    raise Fault(card.place, f"the material {card.get('NAME')} is defined twice")
            elif option:
                if not definitions:
                    raise Fault(card.place, f"{card.title} must follow a *MATERIAL")
                next(reversed(definitions.values())).cards.append(card)
            elif card.name == "RESTART":
                card.bare("WRITE", "FREQUENCY", "NUMBERINTERVAL", "TIMEMARKS", "OVERLAY")
                later += [card] * steps.sets_times(card)
            elif card.name in strays.PASSED_OVER:
                later += [card] * steps.sets_times(card)
            elif not mesh.read(card):
                raise Fault(card.place, f"{card.title} is not supported")
    return definitions, later


def _used_laws(
    definitions: dict[str, Definition], mesh: Mesh, problems: Findings
) -> dict[str, tuple[Material, float, float]]:
    """The law, the density and the expansion coefficient of each material that a section names."""
    laws, used = {}, {card.get("MATERIAL") for _, card in mesh.attached("SOLIDSECTION")}
    for name, definition in definitions.items():
        if name in used:
            with problems.noting():
                definition.check(problems)
                density, expansion = definition.constant("DENSITY", 2), definition.constant("EXPANSION", 2)
                laws[name] = definition.law(), np.nan if density is None else density, expansion or 0.0
    return laws


def _material(laws: list[Material], kinds: Whole, rigidities: Floats) -> Material:
    """A SPRINGA, whose kind is -1, is an elastic member of unit area with the given rigidity."""
    moduli, index = np.unique(rigidities[kinds < 0], return_inverse=True)
    kinds[kinds < 0] = len(laws) + index
    laws = laws + [Material(modulus) for modulus in moduli.tolist()]
    return laws[kinds[0]] if not np.ptp(kinds) else merged(laws, kinds)


def _with_history(truss: Truss, history: steps.Steps, mesh: Mesh, place: str, problems: Findings) -> Job:
    with problems.noting():
        actions = history.actions(place)
    problems.check()
    restored, yields = history.stages.restored(), np.zeros(len(mesh.members), bool)
    yields[~mesh.grounded] = np.isfinite(truss.material.yield_stress)
    for doubtful, message in (
        (yields, "is added again with any hardening that it had gained, where Abaqus would anneal it"),
        (mesh.springs, "is a spring that is added again with no force, where CalculiX keeps its stretch"),
    ):
        for j in np.flatnonzero(restored & doubtful)[:1].tolist():
            problems.doubt(mesh.element_place(j), f"element {mesh.labels['element'][j]} {message}")
    large, procedures, changes = history.geometry.large, history.procedures(), history.changes()
    if not large and not any(procedures):
        return Job(truss, *actions, changes=changes)
    job = DeckJob(truss, *actions, large_displacements=large, changes=changes, procedures=procedures)
    for index, step in history.origins.items():
        with problems.noting():
            stability.check(job, index, step, problems)
    problems.check()
    return job


def _assign_sections(mesh: Mesh, names: list[str], area: Floats, kinds: Whole) -> None:
    """Fill in each member's area, and the number of its material among `names`."""
    numbers = {name: number for number, name in enumerate(names)}

    def parse(section: tuple[str, Card]) -> tuple[Request, int, float]:
        instance, card = section
        kind, row = numbers.get(card.need("MATERIAL")), card.only_row(1)
        if kind is None:
            raise Fault(card.place, f"there is no material {card.parameters['MATERIAL']!r}")
        if (size := row.number(0, 1)) <= 0:
            raise Fault(row.place, "the area must be positive")
        return (f'"{card.need("ELSET")}"', card.place, instance), kind, size

    sections = each(parse, mesh.attached("SOLIDSECTION"))
    which, members = mesh.select("element", [section[0] for section in sections])
    later = np.delete(np.arange(len(members)), np.unique(members, return_index=True)[1])
    refuse(
        (sections[which[j]][0][1], f"element {mesh.labels['element'][members[j]]} has a section already") for j in later
    )
    kinds[members], area[members] = np.array([section[1:] for section in sections]).reshape(-1, 2)[which].T
    mesh.refuse_elements((kinds < 0) & ~mesh.springs, "has no *SOLID SECTION")
    mesh.refuse_elements((kinds >= 0) & mesh.springs, "is a spring, and takes no *SOLID SECTION")
