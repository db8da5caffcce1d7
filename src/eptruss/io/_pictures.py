"""The pictures of a run: which step, node and member they show, and their files."""

from __future__ import annotations

import gc
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import plot
from .._arrays import Floats
from .._files import replacing
from .._optional import optional
from ..combine import Combinations
from ..errors import CollapseError, Error, InstabilityError, MechanismError
from ..job import Job
from ..plot._curves import Marks, draw_hysteresis, draw_iterations, draw_load_curve
from ..plot._words import shortened
from ..results import CriticalPoint, Step
from ..stability import Buckling
from ..truss import Truss
from ._cases import LoadCases, combined_loads
from ._curve_record import CurveRecord
from ._procedures import Solved, loads_at, procedures_of, riks_loads
from ._result_folder import SIGNATURE, may_write
from ._stages import job_spans, span_at

_VISIBLE = 1 / 20  # of the structure: large displacements of this size are drawn as they are
_DPI = 120
_COMPRESSION = {"compress_type": zlib.Z_RLE}  # the default takes twice as long, for files that are hardly smaller


class _Album:
    """The picture files of a truss."""

    def __init__(self, truss: Truss, folder: Path, large_displacements: bool) -> None:
        self._truss, self._folder, self._large = truss, folder, large_displacements

    def deformed(self, heading: str, step: Step, color: str, loads: Floats | None) -> None:
        visible = np.abs(step.displacements).max() >= _VISIBLE * np.ptp(self._truss.nodes, axis=0).max()
        deformed = partial(plot.deformed, scale=1 if self._large and visible else None, loads=loads)
        self.save("deformed" if color == "force" else color, heading, deformed, self._truss, step, color)

    def failure(self, heading: str, failure: Error, **shown: Any) -> None:
        if getattr(failure, "mechanism", None) is not None:
            self.save("mechanism", heading, partial(plot.mechanism, **shown), self._truss, failure)
        if isinstance(failure, InstabilityError) and failure.mode is not None:
            self.save("instability", heading, partial(plot.buckling_mode, **shown), self._truss, failure)

    def save(self, name: str, heading: str, draw: Callable[..., Any], *arguments: Any) -> None:
        """`heading` stands above the picture's own title."""
        if not may_write(self._folder / f"{name}.png"):
            return
        with _quick_drawing(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = optional("matplotlib.figure", "drawing the pictures").Figure(dpi=_DPI)
            ax = draw(*arguments, ax=figure)
            if heading:
                ax.title.set_text(f"{heading}\n{ax.get_title()}")
            with replacing(self._folder / f"{name}.png") as path:
                figure.savefig(path, dpi=_DPI, metadata={"Comment": SIGNATURE}, pil_kwargs=dict(_COMPRESSION))


@contextmanager
def _quick_drawing() -> Iterator[None]:
    """Without the hinting of letters, and without searches for garbage among Matplotlib's many small objects.

    Together those take a quarter of a picture's time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        with optional("matplotlib", "drawing the pictures").rc_context({"text.hinting": "none"}):
            yield
    finally:
        if collecting:
            gc.enable()


def draw_combinations(
    cases: LoadCases,
    folder: Path,
    large_displacements: bool,
    results: Combinations,
    buckling: tuple[str, Buckling] | None,
) -> None:
    """Each picture is of the combination that governs it, or of the first that failed in that way."""
    truss = cases.model
    album = _Album(truss, folder, large_displacements)
    headings = {name: f"Combination {shortened(name)}" for name in results}
    loads = combined_loads(cases)
    for kind in (CollapseError | MechanismError, InstabilityError):
        for name, error in [(name, result) for name, result in results.items() if isinstance(result, kind)][:1]:
            album.failure(headings[name], error, loads=loads(name))
    if buckling:
        name, found = buckling
        album.save("buckling_mode", headings[name], partial(plot.buckling_mode, loads=loads(name)), truss, found)
    steps = {name: result for name, result in results.items() if isinstance(result, Step)}
    if steps:
        for color, field in (("force", "displacements"), ("plastic_strain", "plastic_strains")):
            sizes = {name: np.abs(getattr(step, field)).max() for name, step in steps.items()}
            name = max(sizes, key=sizes.__getitem__)
            album.deformed(headings[name], steps[name], color, loads(name))
    if len(steps) == len(results):
        album.save("envelope", "", plot.envelope, truss, results.envelope("forces"))


class Pictures:
    """Sees every step, written or not, and keeps only the few that it draws."""

    def __init__(self, job: Job, truss: Truss, folder: Path, large_displacements: bool) -> None:
        self._truss, self._spans, self._job = truss, job_spans(job), job
        self._album, self._record = _Album(truss, folder, large_displacements), CurveRecord(truss, folder)
        self._last = 0  # the number of the last step seen
        self._mode: tuple[int, Solved] | None = None  # the first step that has one
        self._shapes: dict[str, tuple[int, Solved]] = {}  # by what colours them
        self._reach = -1.0

    def add(self, number: int, solved: Solved) -> None:
        self._last = number
        self._record.add(solved)
        if solved.points and self._mode is None:
            self._mode = number, solved
        if (reach := np.abs(solved.step.displacements).max()) > self._reach:
            self._reach, self._shapes["force"] = reach, (number, solved)
        self._shapes["plastic_strain"] = number, solved

    def draw(self, failure: Error | None, buckling: tuple[int, Buckling] | None = None) -> None:
        """`buckling` is a step's number and the linear buckling of its load, to draw if no step has a mode."""
        if failure is not None:
            self.draw_failure(failure, self._last + 1)
        if self._mode is not None:
            self._draw_own_mode(*self._mode)
        elif buckling is not None:
            self._draw_mode(*buckling, self._scaled_loads(buckling[0]))
        for color, (number, solved) in self._shapes.items():
            heading = f"Step {number:,} of {self._last:,}" if failure is None else f"Step {number:,}"
            if solved.factor is not None:
                heading += f", at a load factor of {solved.factor:.6g}"
            self._album.deformed(heading, solved.step, color, loads_at(self._job, number, solved.factor))
        if self._last:
            self._draw_curves(failure)

    def draw_failure(self, failure: Error, number: int) -> None:
        self._album.failure(f"Step {number:,}", failure, loads=loads_at(self._job, number), **self._stage(number))

    def _draw_own_mode(self, number: int, solved: Solved) -> None:
        point = solved.points[0]
        if solved.factor is None:  # it is of a *BUCKLE step
            self._draw_mode(number, Buckling(np.array([point.factor]), point.mode[None]), self._scaled_loads(number))
        else:
            self._draw_mode(number, point, loads_at(self._job, number, solved.factor))

    def _draw_mode(self, number: int, mode: CriticalPoint | Buckling, loads: Floats | None) -> None:
        draw = partial(plot.buckling_mode, loads=loads, **self._stage(number))
        self._album.save("buckling_mode", f"Step {number:,}", draw, self._truss, mode)

    def _draw_curves(self, failure: Error | None) -> None:
        truss, curves, save = self._truss, self._record.curves(), self._album.save
        save("convergence", "", draw_iterations, curves.iterations)
        if component := curves.component:
            marks = Marks(curves.first_yield, failure, curves.critical)
            target = self._target(component[1]) if failure and curves.load_kind == "total load" else None
            arguments = curves.load, truss, component, curves.load_kind, marks, target
            save("load_displacement", "", draw_load_curve, *arguments)
        marks = Marks(curves.member_yield, failure)
        save("hysteresis", "", draw_hysteresis, curves.hysteresis, truss, curves.member, marks)

    def _stage(self, number: int) -> dict[str, Any]:
        span = span_at(self._spans, number - 1)
        return {"active": span.active, "fixed": span.fixed}

    def _scaled_loads(self, number: int) -> Floats | None:
        """Those that a step's linear buckling factor multiplies."""
        procedures = procedures_of(self._job)
        if number - 1 in procedures.buckles:
            return procedures.buckles[number - 1].pattern[0]
        return riks_loads(self._job)[0] if procedures.riks and number >= len(self._job) else loads_at(self._job, number)

    def _target(self, axis: int) -> float | None:
        """The total load of the step that failed, if its increment began at the end of the curve.

        It did not after a change of the members or the supports, or after a deck's perturbation; both start a span.
        """
        loads = loads_at(self._job, self._last + 1)
        if loads is None or span_at(self._spans, self._last).steps.start == self._last:
            return None
        return float(loads[:, axis].sum())
