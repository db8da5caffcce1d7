"""What each command does. All fill a report, which stays right if they raise."""

from __future__ import annotations

import argparse
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import gallery, io
from .._signals import Interrupts
from ..analysis import Analysis
from ..errors import ModelError
from ..io._cases import LoadCases
from ..io._checks import check_cases, check_job, mechanisms_of
from ..io._limits import find_limits
from ..io._procedures import most_steps, procedures_of
from ..io._result_folder import find_results
from ..io._run import Output, phase, run_job
from ..io._run_cases import run_cases
from ..io._summary import Report, failure_of, model_entries
from ..job import Job
from ..material import Material
from ..truss import Truss


def _read(options: argparse.Namespace, report: Report) -> Job | LoadCases:
    job = io.read(options.file, encoding=options.encoding)
    assert isinstance(job.model, Truss)
    report |= model_entries(job.model)
    if isinstance(job, LoadCases):
        report |= {"cases": len(job.cases), "combinations": len(job.combinations)}
        return job
    report["steps"] = len(job)
    if procedures_of(job).riks:
        report["most_steps"] = most_steps(job)
    return job


def _is_large(options: argparse.Namespace, job: Job | LoadCases) -> bool:
    return options.large_displacements or (isinstance(job, Job) and job.large_displacements)


def check_file(options: argparse.Namespace, report: Report, interrupts: Interrupts) -> None:
    job = interrupts.allow(_read, options, report)
    report["large_displacements"] = _is_large(options, job)
    analysis = Analysis(job.model, large_displacements=report["large_displacements"])
    if isinstance(job, LoadCases):
        interrupts.allow(check_cases, job)
        if failure := failure_of(interrupts.allow(mechanisms_of, job, analysis), report):
            raise failure
    elif mechanism := interrupts.allow(check_job, job, analysis):
        raise mechanism.error


def run_file(options: argparse.Namespace, report: Report, interrupts: Interrupts) -> None:
    source, here = Path(options.file).resolve(), Path().resolve()
    folder = Path(options.out or f"{source.name if source.is_dir() else source.stem}_results")
    if folder.resolve() == source:
        raise ModelError(f"the results would overwrite the tables in {folder}; give --out another folder")
    name = None if options.out else (source.relative_to(here) if source.is_relative_to(here) else source).as_posix()
    settings = {key: getattr(options, key) for key in ("method", "threads", "tol", "max_iterations", "path_tol")}
    earlier = find_results(folder)
    try:
        with phase(report, "reading"):
            job = interrupts.allow(_read, options, report)
        settings["large_displacements"] = report["large_displacements"] = _is_large(options, job)
        report["path_tol"] = options.path_tol
        output = Output(
            folder, name, f"Truss analysis of {source.name}",
            html=not options.no_report, pictures=not options.no_pictures, paraview=not options.no_paraview,
        )  # fmt: skip
        if not isinstance(job, LoadCases):
            run_job(job, settings, _selection(options.steps, most_steps(job)), output, report, interrupts)
        elif options.steps.strip().lower() == "all":
            run_cases(job, settings, output, report, interrupts)
        else:
            raise ModelError("--steps cannot be used with load combinations: they are not steps, and all are written")
    finally:
        if earlier and "written" not in report:
            report["notes"].append(f"the results in {folder} are from an earlier run")


def limit_file(options: argparse.Namespace, report: Report, interrupts: Interrupts) -> None:
    with phase(report, "reading"):
        job = interrupts.allow(_read, options, report)
    report.pop("most_steps", None)  # no path is followed
    wanted = None
    if options.steps is not None:
        if isinstance(job, LoadCases) and options.steps.strip().lower() != "all":
            raise ModelError("with load combinations, --steps takes only all: they are not steps")
        wanted = _selection(options.steps, len(job.combinations if isinstance(job, LoadCases) else job))
    with phase(report, "solving"):
        interrupts.allow(find_limits, job, wanted, report)


def _selection(text: str, count: int) -> Callable[[int], bool]:
    """Whether `text` chooses a step, of so many."""
    text = text.lower().replace(" ", "")
    if every := re.fullmatch(r"every:([1-9]\d*)", "every:1" if text == "all" else text):
        return lambda step: step % int(every[1]) == 0
    spans = []
    for item in text.split(","):
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", item.replace("last", str(count)))
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= count:
            raise ModelError(f"--steps takes all, last, every:N, or steps and ranges from 1 to {count}, not {item!r}")
        spans.append(range(int(span[1]), int(span[2] or span[1]) + 1))
    return lambda step: any(step in span for span in spans)


def write_example(options: argparse.Namespace, report: Report, interrupts: Interrupts) -> None:
    path = Path(options.path)
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise ModelError(f"{path} exists already; give another name")
    if options.size is not None and options.paper is None:
        raise ModelError("--size goes with --paper")
    job = interrupts.allow(gallery.example, options.paper, options.size) if options.paper else _bridge()
    interrupts.allow(io.write, job, path)
    report["written"] = str(path)
    report["notes"].append(f"solve it with: eptruss run {shlex.quote(str(path))}")


def _bridge() -> Job:
    """A Warren girder of 12 m, loaded beyond yield and unloaded, in newtons and metres."""
    nodes = [[1.5 * i, 2.0 * (i % 2)] for i in range(9)]
    members = [(i, i + j) for j in (1, 2) for i in range(9 - j)]
    fixed = np.zeros((9, 2), bool)
    fixed[0] = fixed[8, 1] = True
    names = [f"{'BT'[i % 2]}{i // 2 + 1}" for i in range(9)]
    labels: dict[str, Any] = {"node_labels": names, "member_labels": [f"{names[a]}-{names[b]}" for a, b in members]}
    truss = Truss(nodes, members, 1e-3, Material(210e9, 235e6, isotropic=10e9), fixed, **labels)
    pattern = np.zeros((9, 2))
    pattern[[2, 4, 6], 1] = -1e3
    return Job(truss, [load * pattern for load in (0, 40, 75, 85, 95, 50, 0)])
