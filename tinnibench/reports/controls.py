"""Put the results of a run's controls into words, and the leakage gap into a table.

A new control needs no code here. Its entry in `Record.controls` is shown by the sentence under its key `summary`.
That sentence also goes into the public site as it is, so it must name no subject and no local path.

A *control* is an extra check of a run, such as a permutation test. The *leakage gap* is the control that runs the same
pipeline four times: split by subject and by epoch, each with true and with shuffled labels. Each of these four results
is a *cell*. `record.on_table` means that the features came from the user's table, and not from recordings.
"""

from collections.abc import Callable, Mapping
from typing import Any

from tinnibench._support.notes import NoteKind
from tinnibench.reports.rendering import interval, section
from tinnibench.tracking.record import Record


def as_text(record: Record) -> str:
    """Return all of a run's controls, as the terminal and `controls.txt` show them."""
    notes = sentences(record)
    needs_caveat = record.on_table or record.warning_captions
    if needs_caveat:  # the caption names the data, the protocol and the serious warnings
        notes = [record.caption, *notes]
    return section(f"Controls of {record.name}", notes, gap_rows(record), "table").rstrip()


def sentences(record: Record) -> list[str]:
    """Return the sentences on a run's controls.

    The controls in `_DESCRIBERS` come first, in the words of this module. Every other control follows with the
    `summary` that it stored, if it has one.
    """
    lines = []
    for name, describe in _DESCRIBERS.items():
        if record.controls.get(name):
            lines += describe(record)
    for name, result in record.controls.items():
        has_summary = isinstance(result, Mapping) and result.get("summary")
        if name not in _DESCRIBERS and has_summary:
            lines.append(str(result["summary"]))
    return lines


def gap_rows(record: Record) -> list[dict[str, str]]:
    """Return the leakage gap as a table, or no rows if that control was not run.

    There is one row for true labels and one for shuffled labels, and a column for each way to split. A row is like
    `{"labels": "true", "split by subject (safe)": "epoch accuracy 0.61, AUROC 0.66", ...}`.
    """
    row_by_kind_of_labels: dict[str, dict[str, str]] = {}
    for cell in record.controls.get("leakage_gap", ()):
        row = row_by_kind_of_labels.setdefault(cell["labels"], {"labels": cell["labels"]})
        column = f"split by {split_name(record, cell)} ({cell['protocol']})"
        row[column] = f"{record.row_noun} accuracy {cell['epoch_accuracy']:.2f}, AUROC {cell['auroc']:.2f}"
    return list(row_by_kind_of_labels.values())


def split_name(record: Record, cell: Mapping[str, Any]) -> str:
    """Return what a cell of the leakage gap was split by: `subject`, `epoch`, or for a table of features `row`."""
    return record.row_noun if cell["split"] == "epoch" else str(cell["split"])


def _permutation_sentences(record: Record) -> list[str]:
    """Return the permutation test's p value and how the labels were shuffled, as a list of one text."""
    test = record.controls["permutation"]
    # RESCORED marks an earlier version's result whose AUROC was computed again within each dataset. Its permutation
    # test was not repeated, and so still tests the AUROC across datasets.
    metric = "AUROC across datasets" if record.has_note(NoteKind.RESCORED) else "AUROC"
    n_shuffles = len(test["null_auroc"])  # each shuffle gave one AUROC
    shuffles = f"{n_shuffles} shuffles of whole subjects"
    if test.get("within_sites"):
        shuffles += " within each site"
    text = f"Permutation test of the {metric} over {shuffles}: p = {test['p']:.3g}."
    is_from_earlier_version = "within_sites" not in test
    if is_from_earlier_version:
        text += " An earlier version shuffled across sites; if the data have several, run the command again."
    return [text]


def _covariate_sentences(record: Record) -> list[str]:
    """Return the sentences of the control on covariates, such as age and sex.

    The first says how well the covariates predict the class without any EEG. Then there is one for each covariate, on
    whether the model's predictions follow that covariate among people of the same class.
    """
    control_result = record.controls["covariates"]
    used_covariates = control_result["used"]
    if used_covariates:
        auroc_with_interval = interval(control_result, "auroc")
        lines = [f"Covariates alone: AUROC {auroc_with_interval} from {', '.join(used_covariates)}."]
    else:
        lines = ["Covariates alone: none of them varies."]
    for covariate, test in control_result["tests"].items():
        if "untestable" in test:
            outcome = f"can't be tested, as {test['untestable']}"
        else:
            outcome = f"R² = {test['r_squared']:.2f}, corrected p = {test['p_corrected']:.2g}"
        lines.append(f"Predictions against {covariate}, within the classes: {outcome}.")
    return lines


def _dataset_sentences(record: Record) -> list[str]:
    result = record.controls["datasets"]
    return [f"Telling the datasets apart with the same features: AUROC {interval(result, 'auroc')}."]


_DESCRIBERS: dict[str, Callable[[Record], list[str]]] = {
    "permutation": _permutation_sentences,
    "covariates": _covariate_sentences,
    "datasets": _dataset_sentences,
}
"""The controls whose sentences are made here, because their stored results have no summary."""
