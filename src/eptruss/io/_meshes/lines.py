"""The record that every reader of a mesh returns, and what the readers share."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ...errors import ModelError

Whole = NDArray[np.intp]
Layer = tuple[str, ...]  # its names: a line of an OBJ file, for one, is in an object and in any number of groups

MAX_COPIES = 20_000_000  # of points and lines; by nesting its blocks, a small file could fill any memory
DEEPEST_NESTING = 100  # of blocks or components; more than this is a circle


class Omission(NamedTuple):
    """Something in a file that gives no members. It matters only if its layer is read."""

    layer: Layer
    what: str  # a noun with its place, such as "a face in line 7"
    fatal: bool  # whether the structure would be another without it


class Lines(NamedTuple):
    """Straight lines between points, in the order of the file."""

    points: Floats
    ends: Whole  # (m, 2) indices of points
    data: Mapping[str, NDArray[Any]] = MappingProxyType({})  # cell data by name, with a value for each line
    layer: Whole | None = None  # of each line, as an index of `layers`; None if the format has no layers
    layers: Sequence[Layer] = ()
    hidden: frozenset[Layer] = frozenset()  # these are read only on request
    omissions: Sequence[Omission] = ()
    unit: str | None = None  # of length, if the file names one


def segments(vertices: Whole, sizes: Whole) -> tuple[Whole, Whole]:
    """The ends of the segments of polylines that are stored end to end, and the polyline that each belongs to."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.flatnonzero(owner[1:] == owner[:-1])
    return np.column_stack([vertices[starts], vertices[starts + 1]]), owner[starts]


def lengths_of(points: Floats, ends: Whole) -> Floats:
    return np.linalg.norm(points[ends[:, 1]] - points[ends[:, 0]], axis=1)


def distances_to_lines(points: Floats, starts: Floats, stops: Floats) -> Floats:
    """From each point to the nearest point between its start and its stop."""
    spans, offsets = stops - starts, points - starts
    squares = np.einsum("ij,ij->i", spans, spans)
    along = np.clip(np.einsum("ij,ij->i", offsets, spans), 0, squares) / np.where(squares > 0, squares, 1)
    return np.linalg.norm(offsets - along[:, None] * spans, axis=1)


def first_equal(rows: NDArray[Any]) -> Whole:
    """For each row, the index of the first row that equals it."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    opens = np.ones(len(rows), bool)
    opens[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    first = np.empty(len(rows), np.intp)
    first[order] = order[opens][np.cumsum(opens) - 1]
    return first


def at(point: Floats) -> str:
    """A point as a user would look for it in the drawing."""
    return "(" + ", ".join(f"{x:.7g}" for x in point + 0.0) + ")"


def between(ends: Floats) -> str:
    return f"from {at(ends[0])} to {at(ends[1])}"


def require_data(wanted: str | None, names: Collection[str]) -> None:
    if wanted is not None and wanted not in names:
        raise ModelError(f"there is no cell data {wanted!r}, only {sorted(names)}")
