"""A run's controls, in words and as a table."""

from collections.abc import Mapping
from typing import Any

from tinnibench._support.notes import NoteKind
from tinnibench.reports.rendering import interval, section
from tinnibench.tracking.record import Record


def split_name(record: Record, cell: Mapping[str, Any]) -> str:
    """What a cell of the leakage gap was split by."""
    return record.row_noun if cell["split"] == "epoch" else str(cell["split"])


def gap_rows(record: Record) -> list[dict[str, str]]:
    """The leakage gap as two rows of labels by two columns of splits."""
    rows: dict[str, dict[str, str]] = {}
    for cell in record.controls.get("leakage_gap", ()):
        scores = f"{record.row_noun} accuracy {cell['epoch_accuracy']:.2f}, AUROC {cell['auroc']:.2f}"
        rows.setdefault(cell["labels"], {"labels": cell["labels"]})[
            f"split by {split_name(record, cell)} ({cell['protocol']})"
        ] = scores
    return list(rows.values())


def _permutation_sentence(test: Mapping[str, Any], record: Record) -> str:
    metric = "AUROC across datasets" if record.has_note(NoteKind.RESCORED) else "AUROC"
    where = " within each site" if test.get("within_sites") else ""
    shuffles = f"{len(test['null_auroc'])} shuffles of whole subjects{where}"
    text = f"Permutation test of the {metric} over {shuffles}: p = {test['p']:.3g}."
    if "within_sites" not in test:
        text += " An earlier version shuffled across sites; if the data have several, run the command again."
    return text


def sentences(record: Record) -> list[str]:
    lines, controls = [], record.controls
    if test := controls.get("permutation"):
        lines.append(_permutation_sentence(test, record))
    if own := controls.get("covariates"):
        alone = (
            f"AUROC {interval(own, 'auroc')} from {', '.join(own['used'])}" if own["used"] else "none of them varies"
        )
        lines.append(f"Covariates alone: {alone}.")
        for name, test in own["tests"].items():
            result = (
                f"can't be tested, as {test['untestable']}"
                if "untestable" in test
                else f"R² = {test['r_squared']:.2f}, corrected p = {test['p_corrected']:.2g}"
            )
            lines.append(f"Predictions against {name}, within the classes: {result}.")
    if own := controls.get("datasets"):
        lines.append(f"Telling the datasets apart with the same features: AUROC {interval(own, 'auroc')}.")
    return lines


def as_text(record: Record) -> str:
    notes = sentences(record)
    if record.on_table or record.warning_captions:
        notes = [record.caption, *notes]
    return section(f"Controls of {record.name}", notes, gap_rows(record), "table").rstrip()
