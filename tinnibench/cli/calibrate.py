"""Repeat the simulation study of the intervals, the winner's correction and the tests, cell by cell.

The cohorts are Gaussian features, not EEG. It is seeded, and takes about 20 minutes of processor time.
"""

import argparse

from tinnibench.cli import exit_status
from tinnibench.cli.arguments import add_output, emit
from tinnibench.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench calibrate`."""
    parser.add_argument("--cohorts", type=int, default=500, help="of each size (default: 500)")
    add_output(parser, "table", "md", "csv", "json")


def main(arguments: argparse.Namespace) -> int:
    """Do the simulation study on all cores, and write its tables."""
    from tinnibench._support.workspace import Workspace
    from tinnibench.calibration.study import calibrate
    from tinnibench.reports.calibration import as_text
    from tinnibench.reports.rendering import render

    if arguments.cohorts < 1:
        raise UserError("--cohorts must be 1 or more.")
    workspace_on_all_cores = Workspace(n_jobs=-1)
    results_by_design = calibrate(arguments.cohorts, workspace_on_all_cores)
    if arguments.format in ("table", "md"):
        emit(as_text(results_by_design, arguments.format), arguments.out)
    else:
        emit(render(results_by_design, arguments.format), arguments.out)
    return exit_status.SUCCESS
