"""The `.npz` container of checkpoints and histories: written atomically, and read without trusting its sizes."""

from __future__ import annotations

import io
import math
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._files import replacing, write_all
from .errors import ModelError

VERSION = 3
PLAIN_VERSION = 2  # of a file with nothing that a reader of that version would pass over to its harm
Path = str | os.PathLike[str]

# A file may take the larger of these in memory. `write` does not compress, so only a repacked file comes near them.
_FREE_BYTES = 128_000_000
_TIMES_FILE_SIZE = 20
_HEADER_BYTES = 1024  # NumPy's header of a plain array has 128
_ENTRY_BYTES = 8  # narrower entries are widened to this as they are checked
_COPY_BYTES = 1 << 22  # at a time: little memory, and few waits for the GIL if another thread is busy


class Archive:
    """The arrays of an open file. Each is read on demand, once its header has been checked."""

    def __init__(self, entries: zipfile.ZipFile, size: int) -> None:
        self._entries = entries
        self._names = {name.removesuffix(".npy"): name for name in entries.namelist()}
        self._allowed, self._reserved = max(_FREE_BYTES, _TIMES_FILE_SIZE * size), 0
        self._arrays: dict[str, NDArray[Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            entry = self._entries.getinfo(self._names[name])
            self._check(name, entry)
            with self._entries.open(entry) as file:
                self._arrays[name] = npy.read_array(file, allow_pickle=False)
        return self._arrays[name]

    def get(self, name: str) -> NDArray[Any] | None:
        return self[name] if name in self._names else None

    def reserve(self, name: str, size: int) -> None:
        """Count `size` bytes of memory against what a file of this size may take."""
        self._reserved += size
        if self._reserved > self._allowed:
            raise ModelError(
                f"it is damaged or compressed too far: with its {name} it would take {self._reserved / 1e6:,.0f} MB, "
                f"and the limit for a file of its size is {self._allowed / 1e6:,.0f} MB"
            )

    def _check(self, name: str, entry: zipfile.ZipInfo) -> None:
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate without a bound
            raise ModelError(f"its array {name} is damaged, or compressed by a method that NumPy does not use")
        with self._entries.open(entry) as file:
            header = io.BytesIO(file.read(_HEADER_BYTES))
        read_header = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(header)
        claimed, held = math.prod(shape) * dtype.itemsize, entry.file_size - header.tell()
        if claimed != held:  # also if it is less: the checksum is only compared at the entry's end
            raise ModelError(f"it is damaged: its array {name} claims {claimed:,} bytes, but holds {held:,}")
        entries = math.prod(max(length, 1) for length in shape)  # an empty array can still have countless rows
        self.reserve(f"array {name}", entries * max(dtype.itemsize, _ENTRY_BYTES))


class Stack:
    """An array that grows row by row in a temporary file. That has no name, so not even a kill leaves it behind."""

    def __init__(self, folder: Path, dtype: DTypeLike) -> None:
        self._folder, self._dtype = folder, np.dtype(dtype)
        self._file: io.FileIO | None = None
        self._row_shape: tuple[int, ...] = ()
        self._rows = 0

    def __len__(self) -> int:
        return self._rows

    def append(self, row: ArrayLike) -> None:
        """After an error the earlier rows are still whole, but no more may be added."""
        row = np.asarray(row, self._dtype, order="C")
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
            self._row_shape = row.shape
        if row.shape != self._row_shape:
            raise ModelError(f"an array of one step has shape {row.shape}, but in the first step {self._row_shape}")
        write_all(self._file, row.data.cast("B"))
        self._rows += 1

    def truncate(self, rows: int) -> None:
        """Keep no more than so many. No more may be added."""
        self._rows = min(self._rows, rows)

    def move_to(self, target: IO[bytes]) -> None:
        """Write it as an `.npy` file, and free its room on the disk."""
        assert self._file is not None
        shape = (self._rows, *self._row_shape)
        header = {"descr": npy.dtype_to_descr(self._dtype), "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(target, header)
        left = math.prod(shape) * self._dtype.itemsize
        buffer = memoryview(bytearray(min(left, _COPY_BYTES)))
        self._file.seek(0)
        while left:
            if not (size := self._file.readinto(buffer[:left])):
                raise OSError(f"a temporary file in {self._folder} has been cut short")
            target.write(buffer[:size])
            left -= size
        self.close()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def write(path: Path, kind: str, arrays: Mapping[str, Any], version: int = PLAIN_VERSION) -> None:
    """Write the arrays and stacks that are not None. An older file at `path` stays whole until the new one is."""
    present = {name: value for name, value in arrays.items() if value is not None}
    stacks = {name: value for name, value in present.items() if isinstance(value, Stack)}
    plain = {name: value for name, value in present.items() if name not in stacks}
    with replacing(path) as temporary:
        with temporary.open("wb") as file:
            np.savez(file, format=f"eptruss {kind}", version=version, contents=sorted(present), **plain)
        with zipfile.ZipFile(temporary, "a") as archive:
            for name, stack in stacks.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    stack.move_to(entry)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[Archive]:
    """Yield the file's arrays, and turn whatever is wrong with them into one clear error."""
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise ModelError("it is not an .npz file")
            with zipfile.ZipFile(file) as entries:
                archive = Archive(entries, os.fstat(file.fileno()).st_size)
                _require_whole(archive, kind)
                yield archive
        except MemoryError:  # the sizes have been checked, so the machine is short of memory and the file is sound
            raise
        except Exception as error:
            cause = error if isinstance(error, ModelError) else f"it is truncated or damaged ({error!r:.200})"
            raise ModelError(f"cannot load {os.fspath(path)} as an eptruss {kind}: {cause}") from None


def _require_whole(archive: Archive, kind: str) -> None:
    found = str(archive["format"]) if "format" in archive else "no eptruss data"
    if found != f"eptruss {kind}":
        raise ModelError(f"it holds {'an ' * found.startswith('eptruss ')}{found:.80}")
    version = archive["version"].item()
    if version > VERSION:
        raise ModelError(f"its format version {version} is newer than this release reads; upgrade eptruss")
    if version not in range(1, VERSION + 1):
        raise ModelError(f"it is damaged: there is no format version {version}")
    for name in np.unique(archive["contents"]):
        if name not in archive:
            raise ModelError(f"it is damaged: its array {name!s:.80} is missing")
