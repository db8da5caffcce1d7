"""How much of the machine this process may use."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_threads() -> int:
    """The least of `OMP_NUM_THREADS`, the CPUs that the process may run on, and a container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(1, int(min(cpus, _cpu_quota(), int(asked) if asked.isdecimal() and int(asked) else cpus)))


def available_memory() -> float:
    """The bytes that can still be allocated, within a container's limit."""
    limits = [*_settings("", "memory.max"), *_settings("memory", "memory.limit_in_bytes")]
    room = [float(words[0]) - psutil.Process().memory_info().rss for words in limits if words[0].isdecimal()]
    return min([float(psutil.virtual_memory().available), *room])


@functools.cache
def _cpu_quota() -> float:
    version_1 = zip(_settings("cpu", "cpu.cfs_quota_us"), _settings("cpu", "cpu.cfs_period_us"), strict=False)
    pairs = [*_settings("", "cpu.max"), *(quota + period for quota, period in version_1)]
    return min((int(quota) / int(period) for quota, period in pairs if quota.isdecimal()), default=float("inf"))


def _settings(controller: str, name: str) -> Iterator[list[str]]:
    """The words of a control-group file, for this process's group and each group above it."""
    groups = {Path()}
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            groups |= {own, *own.parents}
    for folder in sorted(groups):
        if words := _read(_CGROUP / controller / folder / name).split():
            yield words


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
