"""Compare groups on any feature set, with one value for each subject: tables and figures.

Microstates, connectivity, graphs and Koopman features also get their papers' own figures.

examples:
  tinnibench stats dataset=bids dataset.path=DIR features=microstates band=cai2018
  tinnibench stats features=wpli_graph band=theta+alpha+beta --test ranksum
  tinnibench stats features=plv target=laterality --correlate thi age
  tinnibench stats features=koopman pool=[simulated_b] features.basis=dataset
  tinnibench stats -m experiment=raeisi2025/groups
  tinnibench stats --methods cv=loso             compare the stored runs of one leaderboard
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.analyses.stats_options import FIGURE_FORMATS, TESTS, StatsOptions
from tinnibench.cli.arguments import add_settings
from tinnibench.errors import listed, tell

if TYPE_CHECKING:
    from tinnibench.analyses.comparison import FinishedComparison
    from tinnibench.tracking.store import Store

_FILES_LISTED = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_settings(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help="one comparison for each combination of values")
    parser.add_argument("--test", choices=TESTS, help="default: welch; kruskal for more classes")
    parser.add_argument(
        "--correlate", nargs="+", default=[], metavar="COLUMN", help="default: thi and loudness, where known"
    )
    parser.add_argument("--spearman", action="store_true", help="correlate ranks")
    parser.add_argument("--methods", action="store_true", help="compare stored runs; KEY=VALUE are then filters")
    parser.add_argument("--figure-format", choices=FIGURE_FORMATS, default="png", help="default: png")
    parser.add_argument(
        "--format", choices=["table", "md", "csv", "json"], default="table", help="of the tests that are printed"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="also copy the tables and figures here")


def main(arguments: argparse.Namespace) -> int:
    """Compare the stored methods, or compare the groups of each configuration that the arguments describe.

    With several configurations, each gets a numbered subfolder of `--out`: `1`, `2` and so on. Returns the exit status:
    1 if any comparison could not be logged to MLflow, and else 0.
    """
    from tinnibench.analyses.comparison import compare_groups, compare_methods
    from tinnibench.sweeps.expand import runs_without_splits
    from tinnibench.tracking.store import Store

    options = StatsOptions(
        test=arguments.test,
        correlate=tuple(arguments.correlate),
        spearman=arguments.spearman,
        methods=arguments.methods,
        figure_format=arguments.figure_format,
    )
    store = Store()
    if options.methods:
        comparison = compare_methods(arguments.overrides, options, store)
        return _write_print_and_log(comparison, store, arguments.out, arguments.format)

    # One run for each configuration. Nothing is cross-validated here, so the user need not choose a `cv`.
    runs = runs_without_splits(arguments.overrides, arguments.config_dir, sweeping=arguments.multirun)
    exit_statuses = []
    for run_number, run in enumerate(runs, start=1):
        out_folder = arguments.out
        if out_folder is not None and len(runs) > 1:
            out_folder = out_folder / str(run_number)
        comparison = compare_groups(run, options)
        exit_statuses.append(_write_print_and_log(comparison, store, out_folder, arguments.format))
    return max(exit_statuses)


def _write_print_and_log(comparison: "FinishedComparison", store: "Store", out: Path | None, output_format: str) -> int:
    """Write a comparison's files, print its results, and log it to MLflow.

    The files go to the store, and also to `out` if it is given. Returns the exit status: 1 if logging failed, or 0.
    """
    from tinnibench.analyses import stats_text

    comparison.write(store, out)
    if output_format in ("csv", "json"):
        # Another program will read the table from standard output, so the notes go to standard error.
        for note in comparison.analysis.notes:
            tell(note)
        print(stats_text.main_table(comparison, output_format))
    else:
        print(stats_text.summary(comparison, output_format))
    folder = comparison.folder(store)
    file_names = sorted(path.name for path in folder.iterdir())
    tell(f"In {out or folder}: {listed(file_names, _FILES_LISTED)}.")

    tracking_error = comparison.log(store)
    if tracking_error is not None:
        tell(f"Error: MLflow could not be told ({tracking_error}). Run the command again to log them.")
        return 1
    return 0
