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
    from tinnibench.analyses.comparison import StatsJob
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
    """Make each comparison, and return the exit status: 1 if one could not be logged to MLflow."""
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
        return _deliver(compare_methods(arguments.overrides, options, store), store, arguments.out, arguments.format)

    runs = runs_without_splits(arguments.overrides, arguments.config_dir, arguments.multirun)
    statuses = []
    for number, run in enumerate(runs, start=1):
        out = arguments.out
        if out is not None and len(runs) > 1:
            out = out / str(number)
        statuses.append(_deliver(compare_groups(run, options), store, out, arguments.format))
    return max(statuses)


def _deliver(job: "StatsJob", store: "Store", out: Path | None, form: str) -> int:
    """Write, print and log one comparison, and return the exit status."""
    from tinnibench.analyses import stats_text as printed

    job.write(store, out)
    if form in ("csv", "json"):
        for note in job.analysis.notes:  # standard output is for the table alone
            tell(note)
        print(printed.main_table(job, form))
    else:
        print(printed.summary(job, form))
    folder = job.folder(store)
    file_names = sorted(path.name for path in folder.iterdir())
    tell(f"In {out or folder}: {listed(file_names, _FILES_LISTED)}.")

    tracking_error = job.log(store)
    if tracking_error is not None:
        tell(f"Error: MLflow could not be told ({tracking_error}). Run the command again to log them.")
        return 1
    return 0
