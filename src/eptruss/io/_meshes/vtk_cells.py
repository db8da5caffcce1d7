"""The lines among the cells of a VTK file, in either of its formats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ...errors import ModelError
from .lines import Lines, Whole, segments

# VTK's numbers for the types of cells.
EMPTY, VERTEX, POLY_VERTEX, LINE, POLY_LINE, STRIP, POLYGON = 0, 1, 2, 3, 4, 6, 7
_NAMES = {5: "triangle", STRIP: "triangle strip", POLYGON: "polygon", 9: "quad", 10: "tetra", 21: "curved edge"}


class Cells(NamedTuple):
    vertices: Whole  # of all cells, end to end
    sizes: Whole
    types: Whole


def cells_from_offsets(vertices: NDArray[Any], offsets: NDArray[Any], types: NDArray[Any] | int) -> Cells:
    """`offsets` says where each cell ends."""
    sizes = np.diff(whole(offsets), prepend=0)
    if (sizes < 0).any() or (sizes > len(vertices)).any() or sizes.sum() != len(vertices):
        raise ValueError("the offsets of its cells do not fit their points")
    if np.ndim(types) and np.size(types) != len(sizes):
        raise ValueError(f"it has {len(sizes):,} cells, but {np.size(types):,} types")
    return Cells(whole(vertices), sizes, whole(np.broadcast_to(types, sizes.shape)))


def whole(numbers: NDArray[Any]) -> Whole:
    if numbers.dtype.kind == "f" and not (np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all()):
        raise ValueError("its cells need whole numbers")
    return numbers.astype(np.intp)


def parsed(words: Sequence[str] | Sequence[bytes], kind: np.dtype[Any]) -> NDArray[Any]:
    """The numbers of an ASCII array, with the precision that it declares, as VTK itself reads them."""
    numbers = np.fromiter(map(float, words), float, len(words))
    return numbers.astype(kind) if kind.kind == "f" else numbers


def lines_of(points: Floats, groups: Sequence[Cells], data: dict[str, NDArray[Any]]) -> Lines:
    """Each segment of a polyline takes the data of its cell. Cells that are single points are passed over."""
    if not groups:
        return Lines(points, np.zeros((0, 2), np.intp), {name: np.zeros(0) for name in data})
    vertices, sizes, types = map(np.concatenate, zip(*groups, strict=True))
    if others := set(np.unique(types).tolist()) - {EMPTY, VERTEX, POLY_VERTEX, LINE, POLY_LINE}:
        kinds = [_NAMES.get(kind, f"type {kind}") for kind in sorted(others)]
        raise ModelError(f"a truss needs two-node lines alone, or polylines, but the cells include {kinds}")
    if (wrong := (types == LINE) & (sizes != 2) | (types == POLY_LINE) & (sizes < 2)).any():
        raise ValueError(f"cell {wrong.argmax()} is a line of {sizes[wrong.argmax()]} points")
    if (absent := (vertices < 0) | (vertices >= len(points))).any():
        raise ValueError(f"a cell refers to point {vertices[absent.argmax()]}, but there are {len(points):,} points")
    for name, values in data.items():
        if values.size != len(sizes):
            raise ModelError(f"the cell data {name!r} must have one value a cell ({len(sizes)}), not {values.size}")
    ends, cell = segments(vertices, sizes)
    kept = (types[cell] == LINE) | (types[cell] == POLY_LINE)
    return Lines(points, ends[kept], {name: values[cell[kept]] for name, values in data.items()})
