"""Run a job into a folder, so that every step that converges is kept whatever happens next."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._optional import optional
from ..analysis import Analysis
from ..errors import Error
from ..job import Job
from ..results import History, Step
from ..truss import Truss
from ._parts import labels_of
from ._results import PICTURES, ResultWriter

Report = dict[str, Any]


def run_job(
    job: Job,
    settings: dict[str, Any],
    folder: Path,
    wanted: Callable[[int], bool],
    report: Report,
    *,
    pictures: bool,
    paraview: bool,
) -> None:
    """`report` is kept up to date, so that it is right after an error too."""
    truss = job.model
    assert isinstance(truss, Truss)
    analysis = Analysis(truss, **settings)
    analysis._solver.steps_ahead = len(job)
    pictures = pictures and _installed("matplotlib", "drawing the pictures", report)
    writer = ResultWriter(truss, folder, paraview and _installed("meshio", "the ParaView series", report))
    report |= {"written": str(folder), "steps_solved": 0, "seconds": 0.0, "residual": 0.0, "members_yielded": 0}
    numbers: Iterable[int] = range(1, len(job) + 1)
    if sys.stderr.isatty() and _installed("tqdm", "the progress bar", report):
        numbers = optional("tqdm", "").tqdm(numbers, unit="step", leave=False)
    labels, yielded = labels_of(truss), np.zeros(len(truss.members), bool)
    last: tuple[int, Step] | None = None
    mechanism = None
    try:
        for number in numbers:
            start = time.perf_counter()
            totals = job.loads, job.displacements, job.initial_strains
            step = analysis.step(*(None if items is None else items[number - 1] for items in totals))
            last = number, step
            report["seconds"] += time.perf_counter() - start
            yielded |= step.plastic_strains != 0
            _summarise(report, number, step, labels, int(yielded.sum()))
            if wanted(number):
                writer.add(number, step)
    except Error as error:
        error.args = (f"step {report['steps_solved'] + 1}: {error}",)
        mechanism = getattr(error, "mechanism", None)
        raise
    finally:
        getattr(numbers, "close", lambda: None)()
        if last is not None and last[0] not in writer.steps:
            writer.add(*last)
        writer.finish()
        report["steps_written"] = list(writer.steps)
        if pictures and (mechanism is not None or report["steps_solved"] == len(job)):
            _draw(truss, History(writer.steps.values()), mechanism, folder)


def _installed(module: str, purpose: str, report: Report) -> bool:
    try:
        optional(module, purpose)
    except ImportError as error:
        report["notes"].append(str(error))
        return False
    return True


def _summarise(report: Report, number: int, step: Step, labels: tuple[list[Any], list[Any]], yielded: int) -> None:
    update = {"steps_solved": number, "method": step.method, "members_yielded": yielded}
    for key, kind, names, sizes in (
        ("largest_displacement", "node", labels[0], np.linalg.norm(step.displacements, axis=1)),
        ("largest_stress", "member", labels[1], step.stresses),
    ):
        worst = int(np.abs(sizes).argmax())
        if key not in report or abs(sizes[worst]) > abs(report[key]["value"]):
            update[key] = {"value": float(sizes[worst]), kind: names[worst], "step": number}
    report |= update | {"residual": max(report["residual"], step.residual)}


def _draw(truss: Truss, history: History, mechanism: Any, folder: Path) -> None:
    shape, plastic, load_path, loops, collapse = PICTURES

    def picture(name: str, draw: Callable[..., Any], *arguments: Any, title: str | None = None) -> None:
        figure = optional("matplotlib.figure", "").Figure((8, 5.5), layout="constrained")
        spatial = arguments[0] is truss and truss.nodes.shape[1] == 3
        ax = draw(*arguments, ax=figure.add_subplot(projection="3d" if spatial else None))
        if title:
            ax.set_title(title, parse_math=False)
        figure.savefig(folder / name, dpi=130)

    if mechanism is not None:
        picture(collapse, plot.mechanism, truss, mechanism)
    if history:
        peak = max(history, key=lambda step: np.abs(step.displacements).max())
        picture(shape, plot.deformed, truss, peak)
        picture(plastic, plot.deformed, truss, history[-1], "plastic_strain")
    if len(history) > 1:
        swing = np.ptp(history.displacements, axis=0)
        node, axis = np.unravel_index(swing.argmax(), swing.shape)
        member = int(np.ptp(history.strains, axis=0).argmax())
        driven = history.reactions[:, node, axis] if truss.fixed[node, axis] else None
        picture(load_path, plot.load_displacement, history, node, axis, driven, title=truss._name_node(int(node)))
        picture(loops, plot.hysteresis, history, member, title=truss._name_member(member))
