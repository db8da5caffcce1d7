"""The result files that grow with each step: `nodes.csv`, `members.csv` and the meshes of the ParaView series.

A second thread writes them. It has to win back the GIL after each system call, which slows the solver's thread too.
So the tables stay open, and no file has a buffer.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from .._arrays import Floats, Truths
from .._files import write_all
from .._native.text import csv_rows
from ..results import MEMBER_FIELDS, Step
from ..truss import Truss
from ._parts import labels_of
from ._series import Meshes, mesh_name
from ._text import as_cell

_ROWS = 20_000  # formatted at a time, into about 2 MB


class _Table:
    """A CSV file to which each step adds a row for each label."""

    def __init__(self, path: Path, header: Sequence[str], cells: Sequence[str], encoding: str) -> None:
        labels = [cell.encode() for cell in cells]
        self._labels = b"".join(labels)
        self._starts = np.cumsum([0, *map(len, labels)], dtype=np.int32)
        self._kept = self._size = path.write_bytes((",".join(header) + "\n").encode(encoding))
        self._file = path.open("ab", buffering=0)

    def append(self, key: bytes, numbers: Floats, flags: Truths | None = None) -> None:
        for first in range(0, len(numbers), _ROWS):
            rows, starts = slice(first, first + _ROWS), self._starts[first : first + _ROWS + 1]
            text = csv_rows(key, self._labels, starts, numbers[rows], None if flags is None else flags[rows])
            write_all(self._file, text)
            self._size += len(text)

    def commit(self) -> None:
        self._kept = self._size

    def roll_back(self) -> None:
        self._size = self._file.truncate(self._kept)

    def close(self) -> None:
        self._file.close()


class StepFiles:
    """If `staged`, a column says which members are active. The first column holds `names`, or else steps' numbers."""

    def __init__(self, truss: Truss, folder: Path, paraview: bool, staged: bool, names: Sequence[object]) -> None:
        self._folder, self._staged, self._names = folder, staged, names
        self._meshes = Meshes(truss) if paraview else None
        nodes, members = ([as_cell(label) for label in labels] for labels in labels_of(truss))
        plain = all("".join(cells).isascii() for cells in (nodes, members, map(str, names)))
        self.encoding = "utf-8" if plain else "utf-8-sig"  # Excel reads UTF-8 only after a byte-order mark
        key, axes = "combination" if names else "step", "xyz"[: truss.nodes.shape[1]]
        header = [key, "node", *(f"u{axis}" for axis in axes), *(f"r{axis}" for axis in axes)]
        self._nodes = _Table(folder / "nodes.csv", header, nodes, self.encoding)
        header = [key, "member", *MEMBER_FIELDS, *["active"] * staged]
        self._members = _Table(folder / "members.csv", header, members, self.encoding)

    def prepare(self, number: int, step: Step) -> Callable[[], None]:
        """Do the work that holds the GIL, and return the rest: a task that writes the step, whole or not at all."""
        fields = {name: np.asarray(getattr(step, field), float) for name, field in MEMBER_FIELDS.items()}
        at_nodes = np.ascontiguousarray(np.hstack([step.displacements, step.reactions]), float)
        in_members = np.column_stack(list(fields.values()))
        active = np.ascontiguousarray(step.active, bool) if self._staged else None
        if active is not None:
            fields["active"] = active.astype(np.uint8)
        mesh = self._meshes.text(step, fields) if self._meshes else None
        return partial(self._write, number, at_nodes, in_members, active, mesh)

    def _write(self, number: int, nodes: Floats, members: Floats, active: Truths | None, mesh: bytes | None) -> None:
        key = as_cell(self._names[number - 1] if self._names else number).encode()
        path = self._folder / mesh_name(number)
        try:
            self._nodes.append(key, nodes)
            self._members.append(key, members, active)
            if mesh is not None:
                _write_mesh(path, mesh)
        except BaseException:
            self._nodes.roll_back()
            self._members.roll_back()
            if mesh is not None:
                path.unlink(missing_ok=True)
            raise
        self._nodes.commit()
        self._members.commit()

    def close(self) -> None:
        self._nodes.close()
        self._members.close()


def _write_mesh(path: Path, mesh: bytes) -> None:
    try:
        file = path.open("wb", buffering=0)
    except FileNotFoundError:  # the first step makes the folder
        path.parent.mkdir()
        file = path.open("wb", buffering=0)
    with file:
        write_all(file, mesh)
