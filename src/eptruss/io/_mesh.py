"""Meshes of lines, through meshio."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Callable, Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._optional import optional
from ..errors import ModelError
from ..material import Material
from ..truss import Truss


def read_mesh(
    path: str | PathLike[str],
    area: ArrayLike | str,
    material: Material | Sequence[Material],
    fixed: ArrayLike | Callable[[Floats], ArrayLike],
    *,
    dim: int | None = None,
) -> Truss:
    """A truss from the two-node lines of any mesh that meshio reads.

    `area` may name an array of cell data, and `fixed` may be a function of the (n, dim) coordinates.
    `dim` drops trailing coordinates, which must be constant.
    """
    if dim not in (None, 1, 2, 3):
        raise ModelError(f"dim must be 1, 2, 3 or None, not {dim!r}")
    meshio = optional("meshio", "reading a mesh")
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):  # meshio prints, then exits
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        raise ModelError(f"{path}: meshio cannot read it: {' '.join(said.getvalue().split()) or error}") from None
    if remarks := " ".join(said.getvalue().split()):
        if "cannot handle" in remarks:  # meshio leaves such cells out, polylines for example
            raise ModelError(f"{path}: members would be lost; save them as two-node lines. meshio says: {remarks}")
        warnings.warn(f"{path}: meshio says: {remarks}", stacklevel=2)
    kinds = {block.type for block in mesh.cells} - {"vertex"}
    if kinds != {"line"}:
        raise ModelError(f"{path}: a truss needs two-node lines alone, but the cells are {sorted(kinds)}")
    blocks = [index for index, block in enumerate(mesh.cells) if block.type == "line"]
    if isinstance(area, str):
        if area not in mesh.cell_data:
            raise ModelError(f"{path}: there is no cell data {area!r}, only {sorted(mesh.cell_data)}")
        area = np.concatenate([np.ravel(mesh.cell_data[area][index]) for index in blocks])
    if dim is not None and np.ptp(mesh.points[:, dim:], axis=0).any():
        raise ModelError(f"{path}: the points do not lie in the first {dim} dimensions")
    nodes = np.array(mesh.points[:, :dim], float)
    members = np.vstack([mesh.cells[index].data for index in blocks])
    return Truss(nodes, members, area, material, fixed(nodes) if callable(fixed) else fixed)
