"""A run's methods paragraph, reporting checklist and references.

example:
  tinnibench methods 3e155d96        the run's key as the leaderboard shows it; without one, the latest run
"""

import argparse
import json

from tinnibench.cli.arguments import add_output, emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", metavar="RUN", help="the first characters of a run's key")
    add_output(parser, "md", "json")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench.reports import methods_paragraph
    from tinnibench.reports.selection import read_history, select
    from tinnibench.tracking.store import Store

    store = Store()
    record = read_history(store).of(store.find(arguments.run)) if arguments.run else select(store)[-1]
    parts = {
        "methods": methods_paragraph.paragraph(record),
        "checklist": methods_paragraph.checklist(record),
        "references": methods_paragraph.references(record),
    }
    emit(
        json.dumps(parts, indent=1, ensure_ascii=False)
        if arguments.format == "json"
        else methods_paragraph.as_markdown(record),
        arguments.out,
    )
    return 0
