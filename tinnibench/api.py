"""The Python interface. Settings are written as on the command line, and the same store and cache are used."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace
from tinnibench.claims.review import Request, review
from tinnibench.errors import UserError, tell
from tinnibench.reports import methods_paragraph
from tinnibench.reports.board_tables import whole_rows
from tinnibench.reports.leaderboard import stored_boards
from tinnibench.reports.rendering import interval
from tinnibench.sources import inspection
from tinnibench.sweeps.expand import describing, expand
from tinnibench.sweeps.runner import SweepLog, run_sweep
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

Folders = Sequence[str | Path]


@dataclass(frozen=True, repr=False)
class Result:
    """One finished cross-validation."""

    record: Record
    store: Store

    @property
    def metrics(self) -> dict[str, float]:
        return self.record.metrics

    @property
    def protocol(self) -> str:
        return self.record.protocol

    @property
    def warnings(self) -> list[str]:
        """The audit's findings and the run's serious notes, each with its next step."""
        return self.record.warnings

    @property
    def folder(self) -> Path:
        return self.store.folder(self.record.key)

    @property
    def predictions(self) -> pd.DataFrame:
        return self.store.predictions(self.record.key)

    @property
    def methods(self) -> str:
        return methods_paragraph.paragraph(self.record)

    def __repr__(self) -> str:
        return f"AUROC {interval(self.metrics, 'auroc')} on {self.metrics['n_subjects']:.0f} subjects. {self.record.caption}"


def _raise_failures(report: SweepLog) -> None:
    if report.tracking_error:
        tell(f"Warning: MLflow could not be told ({report.tracking_error[:300]}). The results are on disk.")
    for failed, reason, mendable in report.failures:
        raise (UserError if mendable else RuntimeError)(
            f"{reason}\n{len(report.failures)} runs failed; the first: {failed.origin.command}"
        )


def _results(settings: Sequence[str], sweeping: bool, config_dirs: Folders) -> list[Result]:
    store = Store()
    report = run_sweep(expand(settings, sweeping, list(map(Path, config_dirs))), Workspace(), store)
    _raise_failures(report)
    return [Result(record, store) for record in report.records]


def run(*settings: str, config_dirs: Folders = ()) -> Result:
    """One cross-validation, as in `run("features=pcc", "cv=loso")`. A finished one is read from the store."""
    return _results(settings, False, config_dirs)[0]


def sweep(*settings: str, config_dirs: Folders = ()) -> list[Result]:
    """Every combination, as in `sweep("band=alpha,beta")`. A failure is raised once the other runs are stored."""
    return _results(settings, True, config_dirs)


def inspect(*settings: str, config_dirs: Folders = ()) -> dict[str, Any]:
    """What `tinnibench inspect --format json` gives."""
    with one_thread():
        config = describing(settings, list(map(Path, config_dirs)))[0].config
        return inspection.inspect(
            config.data_settings(), config.preprocess, config.feature_settings(), Workspace(n_jobs=config.n_jobs)
        )


def leaderboard(*filters: str, metric: str = "auroc", superseded: bool = False) -> pd.DataFrame:
    """A row for each stored run; with `superseded`, also for those that later runs have replaced.

    `rank` counts within a `board`, and runs that differ only in the seed share it. Rows of different boards don't
    compare.
    """
    boards = stored_boards(Store(), filters, metric, superseded)
    return pd.DataFrame(line for board in boards for line in whole_rows(board))


def check_claims(
    paper: str,
    *settings: str,
    only: Sequence[str] = (),
    run: bool = False,
    nothing: bool = False,
    shuffles: int = 3,
    config_dirs: Folders = (),
) -> dict[str, Any]:
    """One paper's entry in `tinnibench claims --format json`."""
    with one_thread():
        found = review(
            Request([paper], settings, only, run, nothing, shuffles, config_dirs=list(map(Path, config_dirs))), Store()
        )
    _raise_failures(found.report)
    for problem in found.problems:
        raise problem
    return found.papers[0]
