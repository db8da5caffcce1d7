"""The tables of what acts: loads, self-weight, imposed displacements and initial strains, by step or by case."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats
from ...truss import Truss
from .._parts import Combinations, combined
from .._stages import Span
from .columns import along_axes, fits, steps_of, vectors
from .labels import Labels, Rows, repeats
from .table import Table

COLUMNS = {
    "loads": along_axes("f"),
    "displacements": along_axes("u"),
    "initial_strains": ["strain"],
    "self_weight": along_axes("g"),
}


class Entries(NamedTuple):
    """A table's rows: the step or case of each, its node or member among `size`, and its values."""

    table: Table
    groups: Rows
    items: Rows
    values: Floats
    size: int

    def totals(self, count: int) -> sp.csr_array:
        """A row for each step or case."""
        width = self.values.shape[1]
        places = np.repeat(self.groups, width), (self.items[:, None] * width + np.arange(width)).ravel()
        return sp.csr_array((self.values.ravel(), places), (count, self.size * width))


def entries_of(
    name: str, table: Table, groups: Rows, nodes: Labels, members: Labels, dim: int, cases: Sequence[str] = ()
) -> Entries:
    """`groups` are indices of steps, or else of `cases`."""
    labels, width = (members, 1) if name == "initial_strains" else (nodes, dim)
    if name == "self_weight":
        items, size = np.zeros(len(table), np.intp), 1
    else:
        items, size = labels.find(table, labels.kind), len(labels.names)
    values = vectors(table, COLUMNS[name], width)
    for row in repeats(items, groups):
        group = f"case {cases[groups[row]]}" if cases else f"step {groups[row] + 1}"
        table.report(row, f"it is listed twice in {group}; give its total in one row")
    return Entries(table, groups, items, values, size)


def read_steps(tables: dict[str, Table], nodes: Labels, members: Labels, dim: int) -> tuple[dict[str, Entries], int]:
    """By the table's name, and the number of steps."""
    entries = {
        name: entries_of(name, table, steps_of(table), nodes, members, dim)
        for name in COLUMNS
        if (table := tables.get(name))
    }
    used = {step for each in entries.values() for step in np.unique(np.maximum(each.groups, 0)).tolist()}
    count = max(used, default=-1) + 1
    for each in entries.values():
        if count > 1 and "step" not in each.table.columns:
            each.table.refuse(f"there are {count} steps, so the column step is needed")
    if len(used) < count:
        gap = next(step for step in range(count) if step not in used)
        first = next(iter(entries.values())).table
        first.refuse(f"step {gap + 1} has no row in any table; for a step without load, give a row of zeros")
    elif "self_weight" in entries and "step" in (gravity := entries["self_weight"]).table.columns:
        for step in np.setdiff1d(np.arange(count), gravity.groups)[:1]:
            warnings.warn(
                f"{gravity.table.place(None)}: step {step + 1} has no row, and so no self-weight, for nothing carries "
                "over; repeat the row in each step, or give a row of zeros",
                stacklevel=1,
            )
    return entries, count


def refuse_loose_displacements(entries: Entries, spans: list[Span]) -> None:
    """Each must be at a support of its step."""
    rows = np.flatnonzero((entries.items >= 0) & (entries.groups >= 0))
    rows = rows[np.argsort(entries.groups[rows], kind="stable")]
    for span, own in zip(spans, np.split(rows, np.searchsorted(entries.groups[rows], _starts(spans)[1:])), strict=True):
        for index, axis in np.argwhere((np.abs(entries.values[own]) > 0) & ~span.fixed[entries.items[own]]):
            cause = "the supports table leaves that direction free"
            if len(spans) > 1 or span.change:
                cause = f"that direction is free in step {entries.groups[own[index]] + 1}"
            entries.table.report(own[index], f"{COLUMNS['displacements'][axis]} is imposed, but {cause}")


def _starts(spans: list[Span]) -> list[int]:
    return [span.steps.start for span in spans]


def totals_by_step(
    entries: dict[str, Entries], truss: Truss, densities: Floats | None, spans: list[Span]
) -> list[Combinations | None]:
    """The loads with any self-weight, the displacements and the initial strains."""
    count = spans[-1].steps.stop
    totals: list[Combinations | None] = []
    for name in ("loads", "displacements", "initial_strains"):
        terms = [(sp.eye_array(count), entries[name].totals(count))] if name in entries else []
        if name == "loads" and densities is not None:
            terms.append(_self_weight(entries["self_weight"], truss, densities, spans))
        shape = truss.area.shape if name == "initial_strains" else truss.fixed.shape
        totals.append(combined(terms, shape))
    return totals


def _self_weight(
    gravity: Entries, truss: Truss, densities: Floats, spans: list[Span]
) -> tuple[sp.csr_array, sp.csr_array]:
    """Factors by step on the nodes' masses along each axis. A member that is not active has no weight."""
    dim, count = truss.fixed.shape[1], spans[-1].steps.stop
    stages, stage_of = np.unique(np.searchsorted(_starts(spans), gravity.groups, "right") - 1, return_inverse=True)
    if not fits(gravity.table, len(stages), "stages with self-weight", truss.fixed.size, "components"):
        return sp.csr_array((count, 1)), sp.csr_array((1, truss.fixed.size))
    with np.errstate(over="ignore", invalid="ignore"):
        masses = np.array([truss.self_weight(densities * spans[s].active, np.ones(dim))[:, 0] for s in stages])
        if not np.isfinite(masses.max() * np.abs(gravity.values).max()):
            gravity.table.refuse("the weight overflows; check the units of density and gravity")
    factors = gravity._replace(items=stage_of, size=len(stages)).totals(count)
    factors.eliminate_zeros()
    return factors, sp.csr_array(sp.kron(sp.csr_array(masses), sp.eye_array(dim), "csr"))
