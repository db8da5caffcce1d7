"""Atomic writing.

A writer holds a lock file for as long as its partial file exists. The system drops the lock when the process dies,
which tells what a killed writer left from what a live one is using. The partial file itself cannot carry the lock,
because SMB shares would then refuse to let it be written.
"""

from __future__ import annotations

import io
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":  # Windows needs no lock: it does not remove a file that is open
    import fcntl

_TOKEN = "[0-9a-f]{8}"
_LOCK = re.compile(rf"\.(.+)\.({_TOKEN})\.eptruss")
_NAMES_A_WRITE = 1000  # a larger folder is searched less often, or filling it would take quadratic time
_writes_until_search: dict[Path, int] = {}


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, with its suffix, and move the file there once it is whole."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    remove_abandoned(target)
    with _claim(target) as temporary:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)


def write_all(file: io.FileIO, data: bytes | memoryview) -> None:
    """To a file without a buffer. A disk that is filling up takes a part before it refuses."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def remove_abandoned(target: Path) -> None:
    """Remove what killed writers left in the folder of `target`, as far as that is permitted."""
    folder = target.parent
    if writes := _writes_until_search.pop(folder, 0):
        _writes_until_search[folder] = writes - 1
        return
    try:
        names = os.listdir(folder)
    except OSError:
        return
    if len(names) >= _NAMES_A_WRITE:
        _writes_until_search[folder] = len(names) // _NAMES_A_WRITE
    # Version 0.1.0 took no locks. Without one, only a partial file of this target, or of such a file, is surely ours.
    stem, suffix = re.escape(target.stem), re.escape(target.suffix)
    partial = re.compile(rf"\.({stem}|\.{stem}\.{_TOKEN}\.partial)\.({_TOKEN})\.partial{suffix}")
    for name in names:
        with suppress(OSError):
            if found := _LOCK.fullmatch(name):
                _remove_unless_held(*_paths(folder / found[1], found[2]))
            elif found := partial.fullmatch(name):
                lock, temporary = _paths(folder / (found[1] + target.suffix), found[2])
                if not lock.exists():
                    temporary.unlink()


def _paths(target: Path, token: str) -> tuple[Path, Path]:
    """One writer's lock file and partial file."""
    folder = target.parent
    return folder / f".{target.name}.{token}.eptruss", folder / f".{target.stem}.{token}.partial{target.suffix}"


@contextmanager
def _claim(target: Path) -> Iterator[Path]:
    """Yield the path of a new partial file under its lock, and leave neither behind."""
    while True:
        lock, temporary = _paths(target, secrets.token_hex(4))
        try:
            with lock.open("wb") as file:
                if sys.platform != "win32":
                    with suppress(OSError):  # where there are no locks, no other writer can take this one either
                        fcntl.flock(file, fcntl.LOCK_EX)
                if lock.exists():  # or else another writer removed it just before it was held
                    yield temporary
                    return
        finally:
            temporary.unlink(missing_ok=True)
            lock.unlink(missing_ok=True)


def _remove_unless_held(lock: Path, temporary: Path) -> None:
    """Raises `OSError` if the writer is alive."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            fcntl.flock(stack.enter_context(lock.open("rb+")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        lock.unlink()
        temporary.unlink()
