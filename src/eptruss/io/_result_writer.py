"""Writes steps as they arrive, with the help of a second thread, and holds only the few that wait for it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from .._files import replacing
from ..results import MEMBER_FIELDS, SpooledHistory
from ..truss import Truss
from ._parts import labels_of
from ._procedures import Solved
from ._result_folder import clear_results, may_write
from ._series import write_index
from ._step_files import StepFiles
from ._text import as_cell

# Steps that may wait for the second thread: enough to even out the two threads' paces, but fewer of a large model.
_WAITING_STEPS = 16
_WAITING_MEMBERS = 100_000  # over all of those steps; each takes about 100 bytes

_CELL_BYTES = 22  # a number in a table, with its comma; most take 19 to 23
_ZERO_BYTES = len(",0.0")
_BASE64 = 4 / 3
_MESH_BYTES = 1500  # the XML of a step's mesh
_GEOMETRY_BYTES = 12  # for each node and each member, deflated; an irregular mesh takes more and a grid less


def estimated_bytes(truss: Truss, steps: int, paraview: bool) -> float:
    """Of the files of so many steps, if every member yields."""
    components, members = truss.nodes.size, len(truss.members)
    rows, in_members = len(truss.nodes) + members, len(MEMBER_FIELDS) * members
    anywhere = truss.springs is not None or truss.ties is not None
    reacting = components if anywhere else int(truss.fixed.any(axis=1).sum()) * truss.nodes.shape[1]
    numbers = components + reacting + in_members
    labels = sum(len(str(label)) for each in labels_of(truss) for label in each) + rows * len(f"{steps},\n")
    tables = labels + _CELL_BYTES * numbers + _ZERO_BYTES * (components - reacting)
    history = 8 * (2 * components + in_members + members) + components + 2 * members  # with utilisations and flags
    mesh = _MESH_BYTES + _BASE64 * 8 * numbers + _GEOMETRY_BYTES * rows
    return steps * (tables + history + paraview * mesh)


class ResultWriter:
    """A context that replaces the results of any earlier run in the folder. Call `add` for each step, then `finish`.

    If `staged`, some members are not always active, and a column says which are. With the `names` of combinations,
    a step's number is its place among them. `written` grows by each step's number once that step is whole on disk.

    An error of the second thread is raised by a later call, or on leaving the context. No step is written after it.
    """

    def __init__(
        self, truss: Truss, folder: Path, paraview: bool, *, staged: bool = False, names: Sequence[object] = ()
    ) -> None:
        self._truss, self._folder, self._paraview, self._names = truss, folder, paraview, names
        clear_results(folder)
        folder.mkdir(parents=True, exist_ok=True)
        self._files = StepFiles(truss, folder, paraview, staged, names)
        self._history = SpooledHistory(folder)
        self._thread = ThreadPoolExecutor(1, "eptruss-writer")
        self._tasks: deque[Future[None]] = deque()
        self._most_waiting = int(np.clip(_WAITING_MEMBERS // len(truss.members), 1, _WAITING_STEPS))
        self._added = 0
        self.written: list[int] = []

    def __enter__(self) -> ResultWriter:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._thread.submit(self._history.close)
        self._thread.shutdown()
        self._files.close()
        if kind is None or not issubclass(kind, OSError):  # or else the first such error is on its way
            self._wait()

    def _wait(self, left: int = 0) -> None:
        while len(self._tasks) > left:
            self._tasks.popleft().result()

    def add(self, number: int, solved: Solved) -> None:
        """Not to be called again once it has raised."""
        write = self._files.prepare(number, solved.step)
        self._history.add(*solved)
        self._tasks.append(self._thread.submit(self._write_in_turn, self._added, number, write))
        self._added += 1
        self._wait(self._most_waiting)

    def _write_in_turn(self, index: int, number: int, write: Callable[[], None]) -> None:
        if len(self.written) == index:  # or else a step before it has failed
            write()
            self.written.append(number)

    def finish(self, source: str | None = None) -> None:
        """Write the files that hold all the written steps. The largest are whole only once the context is left.

        `source` is the input's name, for `set_aside`.
        """
        try:
            self._wait()
        finally:
            self._history.truncate(len(self.written))
            self._tasks.append(self._thread.submit(self._write_history, self._keys(source)))
        if self._history.on_path:
            self.write_table("load_factors.csv", "step,factor,critical_point", self._factor_rows())
        if self._history.critical_points:
            header = "step,mode,factor,node," + ",".join(f"u{axis}" for axis in "xyz"[: self._truss.nodes.shape[1]])
            self.write_table("buckling_modes.csv", header, self._mode_rows())

    def _keys(self, source: str | None) -> dict[str, Any]:
        nodes, members = labels_of(self._truss)
        keys = {"steps": np.array(self.written, np.int64), "node_labels": nodes, "member_labels": members}
        if self._names:
            keys["combinations"] = np.array([str(self._names[number - 1]) for number in self.written], str)
        return keys | {"source": source}

    def _write_history(self, keys: dict[str, Any]) -> None:
        try:
            self._history.save(self._folder / "results.npz", keys)
        finally:
            self._history.close()  # on a full disk, that makes room for the list of the series
            if self._paraview:
                write_index(self._folder, self.written)

    def write_table(self, name: str, header: str, rows: Iterator[tuple[object, ...]]) -> None:
        if not may_write(self._folder / name):
            return
        with replacing(self._folder / name) as path, path.open("w", encoding=self._files.encoding, newline="") as file:
            file.write(header + "\n")
            file.writelines(",".join(map(str, row)) + "\n" for row in rows)

    def _factor_rows(self) -> Iterator[tuple[object, ...]]:
        kinds = {point.index: point.kind for point in reversed(self._history.critical_points)}  # each step's first
        for index, (number, factor) in enumerate(zip(self.written, self._history.factors, strict=True)):
            yield number, factor or 0.0, kinds.get(index, "") if factor else ""

    def _mode_rows(self) -> Iterator[tuple[object, ...]]:
        labels = [as_cell(label) for label in labels_of(self._truss)[0]]
        for index, points in groupby(self._history.critical_points, attrgetter("index")):
            for mode, point in enumerate(points, 1):
                for label, motion in zip(labels, point.mode.tolist(), strict=True):
                    yield self.written[index], mode, point.factor, label, *motion
