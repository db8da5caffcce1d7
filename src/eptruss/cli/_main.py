"""Runs a command, and turns its outcome into a report, printed text and an exit code."""

from __future__ import annotations

import atexit
import gc
import json
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence

from .._signals import Interrupts
from ..io._outcomes import outcome_of
from ..io._run import Announced
from ..io._summary import Report
from ..io._summary_text import size_of, summary_rows
from ..io._wording import Row, count
from ._arguments import make_parser
from ._limit_text import limit_rows

_LABELS = 21  # the width of the first column
_NARROWEST = 60  # columns to which the text is wrapped on a terminal


def main(arguments: Sequence[str] | None = None) -> int:
    """Without `arguments`, this is the process's own command, and the process ends with it."""
    if arguments is None:
        # Modules live to the end, so searching them for garbage, now and again at the exit, only takes half a second.
        gc.freeze()
        atexit.register(gc.freeze)
        arguments = sys.argv[1:]
    with Interrupts() as interrupts:
        report, code = _execute(arguments, interrupts)
        if "--json" in arguments:
            print(json.dumps(report, indent=2), flush=True)
        else:
            _print(report)
    return code


def _execute(arguments: Sequence[str], interrupts: Interrupts) -> tuple[Report, int]:
    """The report and the exit code."""
    report: Report = {"status": "ok", "notes": [], "warnings": []}
    code = 0

    def gather(message: Warning | str, category: type[Warning], *_: object) -> None:
        """As they come, for report.html lists them before the command ends."""
        if issubclass(category, UserWarning) and str(message) not in report["warnings"]:
            report["warnings"].append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = gather  # type: ignore[assignment]
        warnings.simplefilter("always", UserWarning)
        try:
            options = make_parser().parse_args(arguments)
            options.command(options, report, interrupts)
            interrupts.check()
        except BaseException as error:
            outcome = outcome_of(error)
            if outcome is None:
                raise
            report["status"], code = outcome
            report["error"] = str(error) or type(error).__name__
    return report, code


def _print(report: Report) -> None:
    lines: list[str] = []
    if "factors" in report:
        lines += _lines(limit_rows(report))
    elif "steps_solved" in report or "combinations_solved" in report:
        lines += _lines(summary_rows(report))
    elif "nodes" in report:
        lines.append(size_of(report))
        if report["status"] == "ok":
            doubts = len(report["warnings"])
            lines.append(f"no errors, but {count(doubts, 'warning')}" if doubts else "no problems found")
    if "written" in report:
        lines.append(f"written to {report['written']}")
    remarks = [f"note: {note}" for note in report["notes"] if not isinstance(note, Announced)]
    remarks += [f"warning: {text}" for text in report["warnings"]]
    if "error" in report:
        remarks.append("interrupted" if report["status"] == "interrupted" else f"error: {report['error']}")
    for stream, texts in ((sys.stdout, lines), (sys.stderr, remarks)):
        for text in texts:
            encoding = stream.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _lines(rows: Sequence[Row]) -> Iterator[str]:
    """A label is not repeated. Only a terminal gets wrapped lines, so that a script finds each row on one."""
    width = max(shutil.get_terminal_size().columns, _NARROWEST)
    for index, (label, text) in enumerate(rows):
        line = f"{'' if index and rows[index - 1][0] == label else label:{_LABELS}} {text}"
        yield textwrap.fill(line, width, subsequent_indent=" " * (_LABELS + 1)) if sys.stdout.isatty() else line
