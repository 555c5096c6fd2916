"""The whole job on a simulated cohort, in about a minute."""

import argparse

from tinnibench.errors import tell

_COMMON = [
    "dataset=simulated",
    "dataset.patients=30",
    "dataset.seconds=40",
    "dataset.effect_size=1.5",
    "dataset.controls=30",
    "condition=eyes_closed",
    "label=demo",
]
_NOTHING = ["features=bandpower", "model=svm_rbf", "shuffle_labels=true"]
_STORY = (
    ("planted effect", "by subject, five folds", ["cv=subject_kfold"]),
    ("planted effect", "one subject left out", ["cv=loso"]),
    (
        "planted effect",
        "train on one site, test on another",
        ["cv=cross_dataset", "test_dataset=simulated_b", "test_dataset.effect_size=1.5"],
    ),
    ("shuffled", "by epoch", [*_NOTHING, "cv=epoch_kfold"]),
    ("shuffled", "by subject, five folds", [*_NOTHING, "cv=subject_kfold"]),
)
_NEXT = """
The shuffled labels carry nothing. Split by epoch, the model scores by recognising people.

Try next:
  tinnibench run -m band=alpha,beta states=4,5 model=logistic,svm_rbf     a sweep
  tinnibench leaderboard                                                  all runs, ranked
  tinnibench ui                                                           the same in MLflow
  tinnibench run dataset=folder dataset.path=DIR                          your own recordings"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="draws the people and the folds (default: 0)")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.workspace import Workspace
    from tinnibench.cli.run import conclude
    from tinnibench.reports.rendering import interval, render
    from tinnibench.sweeps.expand import Sweep, expand
    from tinnibench.sweeps.runner import run_sweep
    from tinnibench.tracking.alerts import labels_of
    from tinnibench.tracking.record import DATA_KINDS
    from tinnibench.tracking.store import Store

    tell("Simulating 60 people at one site and 40 at another, and cross-validating five times.")
    runs = [expand([*_COMMON, f"seed={arguments.seed}", *own]).runs[0] for _, _, own in _STORY]
    report = run_sweep(Sweep(runs), Workspace(), Store())
    status = conclude(report)
    if not report.failures:
        rows = [
            {
                "labels": labels,
                "features": record.params["features"],
                "split": split,
                "protocol": record.protocol,
                "epoch accuracy": f"{record.metrics['epoch_accuracy']:.2f}",
                "subject AUROC": interval(record.metrics, "auroc"),
                "warnings": "; ".join(labels_of(record.serious_alerts)),
            }
            for (labels, split, _), record in zip(_STORY, report.records, strict=True)
        ]
        if not any(row["warnings"] for row in rows):
            rows = [{name: cell for name, cell in row.items() if name != "warnings"} for row in rows]
        print(f"\n{DATA_KINDS['simulated']}.\n\n{render(rows, 'table')}\n{_NEXT}")
    return status
