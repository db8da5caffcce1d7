"""Run a job into a folder, so that every step that converges is kept whatever happens next."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._optional import optional
from .._signals import Interrupts
from ..analysis import Analysis
from ..errors import Error
from ..job import Job
from ..results import Progress
from ..truss import Truss
from ._actions import acting_steps
from ._checks import check_job
from ._pictures import Pictures
from ._procedures import Solved, most_steps, solve_steps
from ._report.collect import HistoryReport
from ._report.page import Heading
from ._result_folder import RUN_SIGNATURE, find_results, may_write, set_aside
from ._result_writer import ResultWriter, estimated_bytes
from ._stages import job_spans
from ._summary import Report, Summary
from ._wording import count

_WATCHED = 20_000  # members from which one step takes long enough to show its iterations
_GIGABYTE = 1e9  # a run that may write more says so first


class Announced(str):
    """A note that has been printed already."""

    __slots__ = ()


class Output(NamedTuple):
    """What a run writes, and where."""

    folder: Path
    source: str | None  # the input, if the folder is named after it; other inputs may lead to the same name
    title: str  # of the report
    html: bool
    pictures: bool
    paraview: bool

    def available(self, report: Report) -> Output:
        """Without what needs a package that is missing. A note names each such package."""
        return self._replace(
            html=self.html and _installed("plotly", "report.html", report),
            pictures=self.pictures and _installed("matplotlib", "drawing the pictures", report),
        )

    def write_html(self, write: Callable[..., None], report: Report, mode: object) -> None:
        """`write` takes the path, the summary, the heading and the buckling `mode`."""
        if not may_write(path := self.folder / "report.html"):
            return
        summary = {key: value for key, value in report.items() if key != "phases"}  # they are not over yet
        with phase(report, "report"):
            write(path, summary, Heading(self.title, RUN_SIGNATURE), mode)

    def announce_size(self, truss: Truss, steps: int, report: Report, *, selectable: bool = True) -> None:
        """If so many steps may take over a gigabyte, say so now. They are `selectable` if `--steps` applies."""
        size = estimated_bytes(truss, steps, self.paraview)
        if size <= _GIGABYTE:
            return
        note = f"the results may take about {size / _GIGABYTE:,.1f} GB"
        if selectable:
            note += f" for {count(steps, 'step')}; --steps writes fewer, as in --steps every:10 or --steps last"
        if self.paraview:
            note += "; --no-paraview saves about a quarter"
        report["notes"].append(Announced(note))
        print(f"note: {note}", file=sys.stderr, flush=True)


@contextmanager
def phase(report: Report, name: str) -> Iterator[None]:
    """Add the time that passes within to the report's phase of that name."""
    phases, start = report.setdefault("phases", {}), time.perf_counter()
    try:
        yield
    finally:
        phases[name] = phases.get(name, 0.0) + time.perf_counter() - start


def run_job(
    job: Job,
    settings: dict[str, Any],
    wanted: Callable[[int], bool],
    output: Output,
    report: Report,
    interrupts: Interrupts,
) -> None:
    """`wanted` says which steps are written. `report` is kept up to date, so that it is right after an error too.

    An earlier run's results stay until the job has been checked.
    """
    truss, folder, spans = job.model, output.folder, job_spans(job)
    assert isinstance(truss, Truss)
    shown = sys.stderr.isatty() and _installed("tqdm", "the progress bar", report)
    output = output.available(report)
    album = Pictures(job, truss, folder, settings["large_displacements"]) if output.pictures else None
    html = HistoryReport(truss, job) if output.html else None

    def watch(progress: Progress) -> None:
        bar.set_postfix_str(f"iteration {progress.iterations}, residual {progress.residual:.0e}", refresh=False)
        bar.update(0)

    analysis = Analysis(truss, **settings, callback=watch if shown and len(truss.members) >= _WATCHED else None)
    with phase(report, "checking"):
        mechanism = interrupts.allow(check_job, job, analysis)
    summary = Summary(job, truss, report, report["phases"]["checking"])
    if mechanism and not acting_steps(job)[: mechanism.step].any() and find_results(folder):
        # This run has no result to put in the place of the earlier ones.
        report["steps_written"] = []
        if album:
            with phase(report, "pictures"):
                interrupts.allow(album.draw_failure, mechanism.error, mechanism.step + 1)
            report["notes"].append(f"only {folder / 'mechanism.png'} was written; it shows the motion")
        raise mechanism.error

    output.announce_size(truss, sum(map(wanted, range(1, most_steps(job)))) + 1, report)
    interrupts.check()
    with phase(report, "writing"):
        if output.source is not None and (note := set_aside(folder, output.source)):
            report["notes"].append(note)
        writer = ResultWriter(truss, folder, output.paraview, staged=not all(span.active.all() for span in spans))
    report |= {"written": str(folder), "steps_written": writer.written}  # the writer keeps that list up to date
    bar: Any = shown and optional("tqdm", "").tqdm(total=most_steps(job), unit="step", leave=False, miniters=0)

    def solve(task: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with phase(report, "solving"):
                return interrupts.allow(task, *arguments)
        finally:
            report["seconds"] = report["phases"]["checking"] + report["phases"]["solving"]

    def observe(number: int, solved: Solved) -> None:
        with phase(report, "summary"):
            summary.add(number, solved)
        if album:
            with phase(report, "pictures"):
                album.add(number, solved)
        if html:
            with phase(report, "report"):
                html.add(number, solved)
        if shown:
            bar.update()

    failure = None
    with ExitStack() as writing:
        writing.enter_context(writer)
        try:
            _write_steps(solve_steps(job, analysis, solve), observe, wanted, writer, report)
        except Error as error:
            index = report["steps_solved"]  # the command counts from 1
            error.args = (f"step {index + 1}: " + str(error).removeprefix(f"step {index}: "),)
            failure = error
            summary.fail(error)
        finally:
            if shown:
                bar.close()
            with phase(report, "writing"):
                writer.finish(output.source)
        # Meanwhile the writer's thread saves the history.
        with phase(report, "summary"):
            mode = interrupts.allow(summary.finish, failure)
        if album:
            with phase(report, "pictures"):
                interrupts.allow(album.draw, failure, mode)
        if html:
            interrupts.allow(output.write_html, partial(html.write, failure), report, mode)
        with phase(report, "writing"):
            writing.close()
    if failure:
        raise failure


def _write_steps(
    steps: Iterable[Solved],
    observe: Callable[[int, Solved], None],
    wanted: Callable[[int], bool],
    writer: ResultWriter,
    report: Report,
) -> None:
    """Observe every step. Write those that are wanted or have critical points, and the last, however the run ends."""
    passed_over = None
    try:
        for number, solved in enumerate(steps, 1):
            passed_over = number, solved
            observe(number, solved)
            if wanted(number) or solved.points:
                passed_over = None
                with phase(report, "writing"):
                    writer.add(number, solved)
    finally:
        if passed_over:
            with phase(report, "writing"):
                writer.add(*passed_over)


def _installed(module: str, purpose: str, report: Report) -> bool:
    try:
        optional(module, purpose)
    except ImportError as error:
        report["notes"].append(str(error))
        return False
    return True
