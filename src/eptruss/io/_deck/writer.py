"""From a `Job` to a deck: one *STEP of one increment for each of its steps."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from ..._arrays import Floats
from ..._files import replacing
from ...errors import ModelError
from ...job import Job
from ...truss import Truss
from .._parts import Law, distinct_laws
from .materials import ENDLESS


def write_deck(job: Job, truss: Truss, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w") as file:
        file.writelines(line + "\n" for line in _lines(job, truss))


def _line(*values: Any) -> str:
    """CalculiX reads at most 20 characters of a field."""
    return ", ".join(text if len(text := str(value)) <= 20 else f"{value:.13g}" for value in values)


def _numbers(labels: Any, count: int) -> list[int]:
    usable = labels is not None and labels.dtype.kind != "U" and labels.min() > 0 and labels.max() < 1e9
    return labels.tolist() if usable else list(range(1, count + 1))


def _lines(job: Job, truss: Truss) -> Iterator[str]:
    (n, dim), m = truss.nodes.shape, len(truss.members)
    nodes, members = _numbers(truss.node_labels, n), _numbers(truss.member_labels, m)
    expansions, temperatures = _thermal(job, truss)
    yield "*NODE, NSET=NALL"
    yield from (_line(label, *point) for label, point in zip(nodes, truss.nodes.tolist(), strict=True))
    yield f"*ELEMENT, TYPE=T{max(dim, 2)}D2, ELSET=EALL"
    yield from (_line(label, nodes[a], nodes[b]) for label, (a, b) in zip(members, truss.members.tolist(), strict=True))
    laws, kinds = distinct_laws(truss)
    pairs, kinds = np.unique(np.c_[kinds, expansions], axis=0, return_inverse=True)
    for number, (law, expansion) in enumerate(pairs.tolist(), 1):
        yield f"*MATERIAL, NAME=M{number}"
        yield from _material(laws[int(law)])
        if temperatures:
            yield from ("*EXPANSION", _line(expansion))
    sections, which, counts = np.unique(
        np.c_[kinds.ravel(), truss.area], axis=0, return_inverse=True, return_counts=True
    )
    groups = np.split(np.array(members)[np.argsort(which.ravel(), kind="stable")], np.cumsum(counts)[:-1])
    for number, ((kind, area), group) in enumerate(zip(sections.tolist(), groups, strict=True), 1):
        yield f"*ELSET, ELSET=S{number}"
        yield from (_line(*group[first : first + 8].tolist()) for first in range(0, len(group), 8))
        yield from (f"*SOLID SECTION, ELSET=S{number}, MATERIAL=M{int(kind) + 1}", _line(area))
    yield "*BOUNDARY"
    yield from (_line(nodes[node], axis + 1, axis + 1) for node, axis in np.argwhere(truss.fixed).tolist())
    if dim == 1:
        yield "NALL, 2, 2"
    if temperatures:
        yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0.0")
    for step in range(len(job)):
        yield from ("*STEP", "*STATIC")
        if job.loads is not None:
            loads = job.loads[step]
            yield "*CLOAD, OP=NEW"
            yield from (_line(nodes[node], axis + 1, loads[node, axis]) for node, axis in np.argwhere(loads).tolist())
        if job.displacements is not None:
            moves = job.displacements[step]
            yield "*BOUNDARY"
            yield from (_line(nodes[i], j + 1, j + 1, moves[i, j]) for i, j in np.argwhere(truss.fixed).tolist())
        if temperatures:
            yield "*TEMPERATURE"
            yield from (_line(*pair) for pair in zip(nodes, temperatures[step].tolist(), strict=True))
        yield from ("*NODE PRINT, NSET=NALL", "U", "*END STEP")


def _material(law: Law) -> Iterator[str]:
    yield from ("*ELASTIC", _line(law.E, 0.0))
    if law.compression_yield_stress == 0:
        yield "*NO COMPRESSION"
    elif law.compression_yield_stress != law.yield_stress:
        raise ModelError("a deck cannot hold unequal limits in tension and compression; write tables instead")
    if law.yield_stress == np.inf:
        return
    points = law.curve.tolist()
    if modulus := law.isotropic or law.kinematic:
        points.append([points[-1][0] + ENDLESS, points[-1][1] + ENDLESS * modulus])
    if law.isotropic and law.kinematic:
        yield from ("*PLASTIC, HARDENING=COMBINED, DATATYPE=PARAMETERS", _line(law.yield_stress, law.kinematic, 0.0))
        yield "*CYCLIC HARDENING"
    else:
        yield "*PLASTIC" + ", HARDENING=KINEMATIC" * bool(law.kinematic)
    yield from (_line(stress, strain) for strain, stress in points)


def _thermal(job: Job, truss: Truss) -> tuple[Floats, list[Floats]]:
    """Expansion coefficients, and nodal temperatures by step, that give the initial strains."""
    n, m = len(truss.nodes), len(truss.members)
    strains = np.zeros((1, m)) if job.initial_strains is None else np.array(job.initial_strains)
    if not strains.any():
        return np.zeros(m), []
    step, member = np.unravel_index(np.abs(strains).argmax(), strains.shape)
    levels, allowed = strains[:, member] / strains[step, member], 1e-11 * abs(strains[step, member])
    if np.abs(strains - np.outer(levels, strains[step])).max() <= allowed:
        return strains[step], [np.full(n, level) for level in levels]
    mean = sp.csr_array((np.full(2 * m, 0.5), truss.members.ravel(), 2 * np.arange(m + 1)), (m, n))
    temperatures = [lsqr(mean, row, atol=1e-15, btol=1e-15, iter_lim=10 * n)[0] for row in strains]
    if np.abs(np.array(temperatures) @ mean.T - strains).max() > allowed:
        raise ModelError(
            "a deck gives initial strains through nodal temperatures, which cannot give these; write tables"
        )
    return np.ones(m), temperatures
