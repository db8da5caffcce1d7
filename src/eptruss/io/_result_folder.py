"""The names of the result files, and how those of an earlier run are told from a user's own files."""

from __future__ import annotations

import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .._files import remove_abandoned
from ..errors import ModelError

_SHAPES = ("deformed", "plastic_strain", "mechanism", "buckling_mode", "instability", "envelope")
PICTURES = (*_SHAPES, "load_displacement", "hysteresis", "convergence")
SIGNATURE = "written by eptruss"
RUN_SIGNATURE = f"{SIGNATURE} run"  # a report that the user wrote from Python lacks it, and is no run's to remove
SERIES_MARK = "created by meshio"  # version 0.1.0 wrote its VTU files with meshio, and takes no others for its own
# Each result file, and a pattern that its opening holds if this package wrote it.
_OWN = {
    "nodes.csv": b"(step|combination),node,ux,",
    "members.csv": b"(step|combination),member,force,",
    "load_factors.csv": b"step,factor,critical_point",
    "buckling_modes.csv": b"step,mode,factor,node,",
    "outcomes.csv": b"combination,status,error",
    "envelope_nodes.csv": b"node,ux_low,ux_low_in,",
    "envelope_members.csv": b"member,force_low,force_low_in,",
    "report.html": RUN_SIGNATURE.encode(),
    "results.npz": "eptruss history".encode("utf-32-le"),
    **dict.fromkeys(("results.pvd", *(f"{name}.png" for name in PICTURES)), SIGNATURE.encode()),
}
OF_COMBINATIONS = ("outcomes.csv", "envelope_nodes.csv", "envelope_members.csv")
# A run can do without these, so another file of such a name does not stop it.
_OCCASIONAL = (
    "report.html",
    "load_factors.csv",
    "buckling_modes.csv",
    "buckling_mode.png",
    "instability.png",
    "envelope.png",
    *OF_COMBINATIONS,
)


def find_results(folder: Path, needed: Collection[str] = ()) -> list[Path]:
    """The files of an earlier run. Raises if any other file has a name that every run writes, or a `needed` one."""
    series = (path for path in (folder / "paraview").glob("*") if re.fullmatch(r"step_\d{6,}\.vtu", path.name))
    marks = {folder / name: mark for name, mark in _OWN.items()} | dict.fromkeys(series, SERIES_MARK.encode())
    found = []
    for path in filter(Path.exists, marks):
        if not _is_foreign(path, marks[path]):
            found.append(path)
        elif path.name not in _OCCASIONAL or path.name in needed:
            raise ModelError(f"{path} is not a result file and would be lost; use another folder")
    return found


def _is_foreign(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return bool(opening := file.read(1024)) and not re.search(mark, opening)


def may_write(path: Path) -> bool:
    """Whether a result's name is free, or held by an earlier result. Warns if not."""
    if path.exists() and _is_foreign(path, _OWN[path.name]):
        warnings.warn(f"{path} is not a result file, so it is kept and that result is not written", stacklevel=1)
        return False
    return True


def clear_results(folder: Path) -> None:
    for path in find_results(folder):
        path.unlink()
    for name in ("results.npz", "results.pvd", "load_factors.csv", "buckling_modes.csv", *OF_COMBINATIONS):
        remove_abandoned(folder / name)


def set_aside(folder: Path, source: str) -> str | None:
    """If the results in the folder name another input than `source`, move them to a subfolder and say so."""
    try:
        with zipfile.ZipFile(folder / "results.npz") as archive, archive.open("source.npy") as file:
            other = str(np.load(file))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):  # there are none, or they name no input
        return None
    if other == source:
        return None
    shelter = folder / "earlier" / f"{Path(other).name}-{zlib.crc32(os.fsencode(other)):08x}"
    clear_results(shelter)
    for path in find_results(folder):
        target = shelter / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    return f"{folder} held the results of {other}; they are now in {shelter}"
