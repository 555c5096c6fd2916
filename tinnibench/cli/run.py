"""Cross-validate one configuration, or sweep many with -m.

examples:
  tinnibench run dataset=bids dataset.path=DIR features=microstates band=alpha states=4 model=svm_rbf cv=loso
  tinnibench run -m band=alpha,beta states=4,5,6,7 model=svm_rbf,random_forest
  tinnibench run -m band=alpha,beta hydra/launcher=joblib        on all cores
  tinnibench run features=pcc cv=epoch_kfold shuffle_labels=true   what a leaky split scores on nothing

Finished runs are skipped, so the same command resumes a sweep.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.cli.arguments import add_settings
from tinnibench.errors import UserError, tell

if TYPE_CHECKING:
    from tinnibench.sweeps.expand import Sweep
    from tinnibench.sweeps.runner import SweepLog

_ROWS_SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help="run every combination of comma-separated values")
    parser.add_argument("--config", type=Path, metavar="FILE", help="start from a run's config.yaml")
    parser.add_argument("--cfg", "-c", choices=["job"], help="print the full settings and stop")
    parser.add_argument("--dry-run", action="store_true", help="check everything and list what would be done")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.workspace import Workspace
    from tinnibench._support.yaml_files import to_yaml
    from tinnibench.reports import controls
    from tinnibench.sweeps.expand import expand
    from tinnibench.sweeps.runner import run_sweep
    from tinnibench.tracking.store import Store

    sweep = expand(arguments.overrides, arguments.multirun, arguments.config_dir, arguments.config)
    if arguments.cfg:
        print("---\n".join(to_yaml(run.config.tree()) for run in sweep.runs), end="")
        return 0
    if arguments.dry_run:
        return _dry_run(sweep)
    report = run_sweep(sweep, Workspace(), Store())
    if report.records:
        print(_leaderboards(report))
    for record in [record for record in report.records if record.controls][:_ROWS_SHOWN]:
        print(f"\n{controls.as_text(record)}")
    return conclude(report)


def _leaderboards(report: "SweepLog") -> str:
    """The sweep's own rows. Their statistics count all else in the store that was tried on the same subjects."""
    from tinnibench.reports.leaderboard import as_text, rank
    from tinnibench.reports.selection import History, read_history
    from tinnibench.tracking.store import Store

    try:
        history = read_history(Store())
    except UserError as error:
        tell(f"Warning: the best row is corrected for this command's runs alone. {error}")
        history = History()
    one_of_each = {record.identity: history.of(record) for record in report.records}
    return as_text(rank(list(one_of_each.values()), history=history), "table", top=_ROWS_SHOWN)


def _dry_run(sweep: "Sweep") -> int:
    from tinnibench._support.workspace import Workspace
    from tinnibench.sweeps.runner import announce, preflight
    from tinnibench.tracking.store import Store

    report, store = preflight(sweep.runs, Workspace()), Store()
    announce(report)
    states = [("finished" if store.has(plan.key) else "to do", run) for run, plan in report.plans]
    states += [("refused", run) for run, _, _ in report.failures]
    for state, run in states:
        print(f"{state:<9} {run.origin.command}")
    print(f"{sum(state == 'to do' for state, _ in states)} of {len(states)} runs to do.")
    return 2 if report.failures else 0


def conclude(report: "SweepLog") -> int:
    """Say what went wrong, and give the exit status."""
    told = {note for _, plan in report.plans for note in (*plan.source.labelled.cohort.notes, *plan.notes)}
    told |= {alert.text for record in report.records for alert in record.serious_alerts}  # they stand with the scores
    all_notes = dict.fromkeys(note for record in report.records for note in (*record.data_notes, *record.notes))
    notes = [note for note in all_notes if note not in told]
    for note in notes[:8]:
        tell(f"Warning: {note}")
    if notes[8:]:
        tell(f"{len(notes) - 8} more warnings stand in the runs' descriptions.")
    commands = defaultdict(list)
    for run, reason, _ in report.failures:
        commands[reason].append(run.origin.command)
    for reason, failed in commands.items():
        which = f"\n{len(failed)} of the runs failed so; the first: {failed[0]}"
        tell(f"Error: {reason}{which if len(report.records) + len(report.failures) > 1 else ''}")
    if report.tracking_error:
        tell(f"Error: MLflow could not be told ({report.tracking_error[:300]}).")
        tell("The results are on disk; `tinnibench store record`, or the next run, logs them.")
    if report.failures and all(mendable for _, _, mendable in report.failures):
        return 2
    return 1 if report.failures or report.tracking_error else 0
