"""A run's methods paragraph, reporting checklist and references.

example:
  tinnibench methods 3e155d96        the run's key as the leaderboard shows it; without one, the latest run
"""

import argparse

from tinnibench.cli import exit_status
from tinnibench.cli.arguments import add_output, emit, emit_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench methods`."""
    parser.add_argument("run", nargs="?", metavar="RUN", help="the first characters of a run's key")
    add_output(parser, "md", "json")


def main(arguments: argparse.Namespace) -> int:
    """Write the methods of the named run, or else of the latest."""
    from tinnibench.reports import methods_paragraph
    from tinnibench.reports.selection import read_history, select
    from tinnibench.tracking.store import Store

    store = Store()
    if arguments.run:
        history = read_history(store)
        stored_record = store.find(arguments.run)
        record = history.of(stored_record)  # with the notes that later runs add, such as being superseded
    else:
        records_oldest_first = select(store)
        record = records_oldest_first[-1]
    if arguments.format == "json":
        parts = {
            "methods": methods_paragraph.paragraph(record),
            "checklist": methods_paragraph.checklist(record),
            "references": methods_paragraph.references(record),
        }
        emit_json(parts, arguments.out)
    else:
        emit(methods_paragraph.as_markdown(record), arguments.out)
    return exit_status.SUCCESS
