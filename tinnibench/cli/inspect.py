"""Show what was read of a dataset, and what is wrong with it.

The audit looks for copies of a recording, for one person under two ids, for confounds and for poor signals.

examples:
  tinnibench inspect dataset=folder dataset.path=DIR dataset.participants=people.xlsx
  tinnibench inspect dataset=folder dataset.path=DIR --write-table files.xlsx
  tinnibench inspect dataset=table dataset.path=powers.csv 'features.columns=[bp_*]'
  tinnibench inspect dataset=torres2023 pool=[raeisi2024] --format json
"""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.cli.arguments import add_output, add_settings, emit, emit_json
from tinnibench.errors import tell

if TYPE_CHECKING:
    from tinnibench.sources.file_table import Draft


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench inspect`."""
    add_settings(parser)
    add_output(parser, "table", "json")
    parser.add_argument("--recordings", action="store_true", help="add a line for each recording")
    parser.add_argument(
        "--write-table",
        type=Path,
        metavar="FILE",
        help="write a draft of who is who (.xlsx, .csv or .tsv) to correct and give as dataset.participants",
    )


def _draft_message(draft: "Draft", path: Path) -> str:
    """Say how many files and people the draft of a participants table lists, and how to correct and use the draft.

    `draft.doubt` is set if the files' names did not settle which files belong to which person. It is then shown first.
    """
    setting = shlex.quote(f"dataset.participants={path}")
    written = f"Wrote {path}: {draft.files} files of {draft.people} people."
    next_step = f"Give all files of a person one subject, correct the rest, and add {setting}"
    if draft.doubt is None:
        return f"{written}\n{next_step}"
    return f"{draft.doubt}\n{written} Because of the doubt above, this is a guess: check every row.\n{next_step}"


def main(arguments: argparse.Namespace) -> int:
    """Read and audit the data, and write the report.

    With `--write-table`, a draft of a participants table is written first, which says which files belong to which
    person. If that assignment is in doubt, the command ends there without a report: the user must correct the draft
    first.
    """
    from tinnibench._support.workspace import Workspace
    from tinnibench.cli.inspection_text import as_text
    from tinnibench.sources.file_table import write_file_table
    from tinnibench.sources.inspection import inspect
    from tinnibench.sweeps.expand import config_for_reading_data

    config = config_for_reading_data(arguments.overrides, arguments.config_dir)
    if arguments.write_table:
        draft = write_file_table(config.data_settings(), arguments.write_table)
        tell(_draft_message(draft, arguments.write_table))
        if draft.doubt:
            return exit_status.SUCCESS
    workspace = Workspace(n_jobs=config.n_jobs)
    report = inspect(config.data_settings(), config.preprocess, config.feature_settings(), workspace)
    if arguments.format == "json":
        emit_json(report, arguments.out)
    else:
        emit(as_text(report, with_recordings=arguments.recordings), arguments.out)
    return exit_status.SUCCESS
