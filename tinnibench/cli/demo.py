"""The whole job on a simulated cohort, in about a minute."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from tinnibench.cli.sweep_ending import conclude
from tinnibench.errors import tell

if TYPE_CHECKING:
    from tinnibench.tracking.record import Record


class _DemoRun(NamedTuple):
    """One row of the demo's table: the words for its labels and its split, and the settings that give it."""

    labels: str
    split: str
    settings: list[str]


_COMMON_SETTINGS = [
    "dataset=simulated",
    "dataset.patients=30",
    "dataset.seconds=40",
    "dataset.effect_size=1.5",
    "dataset.controls=30",
    "condition=eyes_closed",
    "label=demo",
]
_SHUFFLED = ["features=bandpower", "model=svm_rbf", "shuffle_labels=true"]
_RUNS = (
    _DemoRun("planted effect", "by subject, five folds", ["cv=subject_kfold"]),
    _DemoRun("planted effect", "one subject left out", ["cv=loso"]),
    _DemoRun(
        "planted effect",
        "train on one site, test on another",
        ["cv=cross_dataset", "test_dataset=simulated_b", "test_dataset.effect_size=1.5"],
    ),
    _DemoRun("shuffled", "by epoch", [*_SHUFFLED, "cv=epoch_kfold"]),
    _DemoRun("shuffled", "by subject, five folds", [*_SHUFFLED, "cv=subject_kfold"]),
)
_CLOSING_TEXT = """
The shuffled labels carry nothing. Split by epoch, the model scores by recognising people.

Try next:
  tinnibench run -m band=alpha,beta states=4,5 model=logistic,svm_rbf     a sweep
  tinnibench leaderboard                                                  all runs, ranked
  tinnibench ui                                                           the same in MLflow
  tinnibench run dataset=folder dataset.path=DIR                          your own recordings"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench demo`."""
    parser.add_argument("--seed", type=int, default=0, help="draws the people and the folds (default: 0)")


def main(arguments: argparse.Namespace) -> int:
    """Do the demo's five runs, print their table, and return the exit status."""
    from tinnibench._support.workspace import Workspace
    from tinnibench.sweeps.expand import Sweep, expand
    from tinnibench.sweeps.runner import run_sweep
    from tinnibench.tracking.record import DATA_KINDS
    from tinnibench.tracking.store import Store

    tell("Simulating 60 people at one site and 40 at another, and cross-validating five times.")
    runs = []
    for demo_run in _RUNS:
        settings = [*_COMMON_SETTINGS, f"seed={arguments.seed}", *demo_run.settings]
        runs += expand(settings).runs  # one run, since no setting has several values
    log = run_sweep(Sweep(runs), Workspace(), Store())
    status = conclude(log)  # also prints the warnings and failures of the runs
    if not log.failures:
        caption_of_simulated_data = DATA_KINDS["simulated"]
        print(f"\n{caption_of_simulated_data}.\n\n{_results_table(log.records)}\n{_CLOSING_TEXT}")
    return status


def _results_table(records: Sequence["Record"]) -> str:
    """Return the demo's table as text. `records` holds the result of each of the `_RUNS`, in the same order.

    The column of warnings is left out if no run has a serious warning.
    """
    from tinnibench.reports.rendering import interval, render
    from tinnibench.tracking.alerts import labels_of

    rows = [
        {
            "labels": run.labels,
            "features": record.params["features"],
            "split": run.split,
            "protocol": record.protocol,
            "epoch accuracy": f"{record.metrics['epoch_accuracy']:.2f}",
            "subject AUROC": interval(record.metrics, "auroc"),
            "warnings": "; ".join(labels_of(record.serious_alerts)),
        }
        for run, record in zip(_RUNS, records, strict=True)
    ]
    if not any(row["warnings"] for row in rows):
        for row in rows:
            del row["warnings"]
    return render(rows, "table")
