"""The command's arguments and its help."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from .. import __version__
from ..errors import ModelError
from ._commands import check_file, limit_file, run_file, write_example


class _Parser(argparse.ArgumentParser):
    """Reports wrong arguments like any other bad input, and so as JSON too."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message}\n{self.format_usage().rstrip()}")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="eptruss",
        description="Quasi-static elastoplastic analysis of trusses.",
        epilog="exit codes: 0 done, 1 a file or package is unavailable, 2 bad input, 3 collapse, 4 mechanism, "
        "5 no convergence, 6 instability, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=f"eptruss {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="solve a model and write its results")
    check = commands.add_parser("check", help="find errors and mechanisms without solving any step")
    limit = commands.add_parser("limit", help="find the factors on the loads at which it collapses or buckles")
    example = commands.add_parser("example", help="write a model to start from")
    for command, action in ((run, run_file), (check, check_file), (limit, limit_file), (example, write_example)):
        command.set_defaults(command=action)
        command.add_argument("--json", action="store_true", help="print the summary as JSON")
        if command is not example:
            command.add_argument(
                "file", metavar="FILE", help="an .inp deck, an .xlsx workbook or a folder of CSV files"
            )
            command.add_argument("--encoding", help="of text that is neither Unicode nor Windows-1252")
        if command in (run, check):
            command.add_argument(
                "--large-displacements", action="store_true", help="find equilibrium in the deformed shape, as NLGEOM"
            )
    run.add_argument("--out", metavar="DIR", help="the folder for the results (default: FILE's name and _results)")
    run.add_argument(
        "--method", default="auto", choices=("auto", "apg", "multilevel", "factored"), help="default: auto"
    )
    run.add_argument("--threads", type=int, metavar="N", help="default: as the model and the machine warrant")
    run.add_argument("--tol", type=float, default=1e-8, help="the equilibrium tolerance (default: 1e-8)")
    run.add_argument(
        "--path-tol", type=float, metavar="TOL", help="cut steps until they are this close to a fine history, as 1e-3"
    )
    run.add_argument("--max-iterations", type=int, metavar="N", help="in one step")
    run.add_argument("--steps", default="all", help="which to write: all (default), last, every:N, or as in 1,5,10-20")
    run.add_argument("--no-report", action="store_true", help="write no report.html")
    run.add_argument("--no-pictures", action="store_true", help="write no PNG files")
    run.add_argument("--no-paraview", action="store_true", help="write no ParaView series")
    limit.add_argument(
        "--steps", help="whose loads to scale: all, last, every:N, or as in 1,5,10-20 (default: all that can govern)"
    )
    example.add_argument(
        "path",
        nargs="?",
        default="example",
        metavar="PATH",
        help="an .xlsx or .inp file, or a folder (default: example)",
    )
    example.add_argument("--paper", type=int, choices=(1, 2, 3, 4), help="one of the paper's barrel vaults")
    example.add_argument("--size", type=int, metavar="N", help="its number of bays each way")
    return parser
