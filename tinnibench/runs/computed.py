"""A run that is computed but not stored yet, and the files that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from tinnibench._support.files import write_json, write_text
from tinnibench._support.yaml_files import to_yaml
from tinnibench.evaluation.folds import Evaluation
from tinnibench.reports import controls, methods_paragraph
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Writer


@dataclass(frozen=True, repr=False)
class ComputedRun:
    """A run's record, and all else that goes into its folder in the store."""

    record: Record
    predictions: pd.DataFrame
    evaluation: Evaluation
    settings: dict[str, Any]
    """All settings, in the nested form of `config.yaml`."""
    recording_log: Sequence[dict[str, object]]
    """What was done to each recording."""
    feature_files: dict[str, Writer]
    """The files that the feature sets add, such as microstate maps."""

    @cached_property
    def splits(self) -> pd.DataFrame:
        """Each subject's role in each fold."""
        return self.evaluation.splits()

    def data_files(self) -> dict[str, Writer]:
        """Return the files for programs to read, each by its name with the function that writes it to a path."""
        record = self.record
        files: dict[str, Writer] = {
            "predictions.parquet": partial(self.predictions.to_parquet, index=False),
            "splits.parquet": partial(self.splits.to_parquet, index=False),
            "config.yaml": partial(write_text, text=to_yaml(self.settings)),
            "command.txt": partial(write_text, text=record.command + "\n"),
            "versions.json": partial(write_json, value=record.versions),
            "audit.json": partial(write_json, value=record.findings),
            "exclusions.csv": _csv(record.exclusions, ["dataset", "subject", "recording", "reason"]),
            "recordings.csv": _csv(self.recording_log, ["dataset", "subject", "recording", "epochs", "notes"]),
        }
        optional_tables = {
            "trials.csv": self.evaluation.trial_lines(),
            "chosen.csv": record.chosen,
            "learning_curves.csv": self.evaluation.curve_lines(),
        }
        for name, lines in optional_tables.items():
            if lines:
                files[name] = partial(pd.json_normalize(lines).to_csv, index=False)
        return self.feature_files | files  # a feature set can't replace one of the run's own files

    def report_files(self, with_figures: bool) -> dict[str, Writer]:
        """Return the files for people to read, each by its name with the function that writes it to a path.

        Write them after `data_files`, because the figures are drawn from the data files.
        """
        files: dict[str, Writer] = {"methods.md": partial(write_text, text=methods_paragraph.as_markdown(self.record))}
        if self.record.controls:
            files["controls.txt"] = partial(write_text, text=controls.as_text(self.record) + "\n")
        if with_figures:
            files["figures"] = self._draw_figures
        return files

    def _draw_figures(self, folder: Path) -> None:
        from tinnibench.reports.figures.run import draw_for_store  # matplotlib is slow to import

        draw_for_store(self.record, folder.parent, folder)


def _csv(lines: Sequence[dict[str, Any]], columns: list[str]) -> Writer:
    """Return a writer of a table that has its header even without any line."""
    return partial(pd.DataFrame(lines, columns=columns).to_csv, index=False)
