"""Write a run's methods paragraph, reporting checklist and references, from its record and nothing else.

A *record* is a run's stored result, and its *params* are its settings as text, such as `{"model.C": "1"}`.
`record.on_table` means that the features came from the user's table, so that the run saw no EEG signals. A *control* is
an extra check of a run, such as a permutation test. REFORMS and TRIPOD+AI are guidelines for reporting studies that use
machine learning. Each `_answer` function fills in one item of the checklist.
"""

import functools
import re
from collections.abc import Mapping
from typing import Any

from tinnibench._support.folders import PACKAGE
from tinnibench._support.yaml_files import read_yaml
from tinnibench.reports import controls
from tinnibench.reports.methods_sentences import (
    describe_data,
    describe_features,
    describe_joined_ids,
    describe_limitations,
    describe_model,
    describe_preprocessing,
    describe_protocol,
    describe_scores,
    describe_software,
    describe_splits,
    describe_tuning,
    interval_method,
)
from tinnibench.reports.rendering import markdown, render
from tinnibench.tracking.record import Record

_NOT_KNOWN = "Not known to the run."
_EXTERNAL_SCHEMES = ("cross_dataset", "leave_dataset_out")
_SEPARATORS_IN_PARAMS = re.compile(r"[\[\]+,]")
"""What stands between the items of a list (`[a,b]`) and between joined choices (`a+b`)."""


def as_markdown(record: Record) -> str:
    """Return the text of a run's `methods.md`: the paragraph, the checklist and the references."""
    blocks = [
        "## Methods",
        markdown(paragraph(record)),
        "## Reporting checklist, after REFORMS and TRIPOD+AI",
        render(checklist(record), "md"),
        "## References",
        "\n".join(f"- {markdown(text)}" for text in references(record)),
    ]
    return "\n\n".join(blocks) + "\n"


def paragraph(record: Record) -> str:
    """Return a run's methods and main results as one paragraph of plain text."""
    texts = [
        describe_data(record),
        describe_preprocessing(record),
        describe_features(record),
        describe_model(record),
        describe_tuning(record),
        describe_splits(record),
        describe_protocol(record),
        describe_joined_ids(record),
        describe_scores(record),
        describe_limitations(record),
        describe_software(record),
    ]
    return " ".join(text for text in texts if text)


def checklist(record: Record) -> list[dict[str, str]]:
    """Return a table of the run's answers on the topics that REFORMS and TRIPOD+AI ask about. It does not replace their forms."""
    answers = {
        "Aim, and the population that the claim is about": _NOT_KNOWN,
        "Setting, dates, eligibility and ethics approval": _NOT_KNOWN,
        "How the outcome was diagnosed, and by whom": _NOT_KNOWN,
        "Data, outcome and sample size": describe_data(record),
        "Why this sample size": _NOT_KNOWN,
        "Exclusions": _exclusions_answer(record),
        "Data quality, copies and confounds": _audit_answer(record),
        "Preprocessing": describe_preprocessing(record),
        "Predictors": describe_features(record),
        "Model and class imbalance": describe_model(record),
        "Tuning": describe_tuning(record),
        "Other models and settings that were tried": f"{_NOT_KNOWN} The leaderboard counts those in the store.",
        "Split": describe_splits(record),
        "Leakage": _leakage_answer(record),
        "Performance and its uncertainty": describe_scores(record),
        "Baselines and significance": _controls_answer(record),
        "External validation": _external_validation_answer(record),
        "Calibration, fairness and subgroups": "Not assessed.",
        "Warnings": _warnings_answer(record),
        "Software": describe_software(record),
        "Command": record.command,
        "Funding, conflicts of interest, registration and data sharing": _NOT_KNOWN,
    }
    return [{"item": item, "this run": answer} for item, answer in answers.items()]


def _exclusions_answer(record: Record) -> str:
    if not record.exclusions:
        return "None."
    return f"{len(record.exclusions)} recordings or rows of the participants table; exclusions.csv gives each reason."


def _audit_answer(record: Record) -> str:
    """Return what the audit of the data found, or that it found nothing, followed by what it could not check."""
    sentences = [alert.text for alert in record.alerts if alert.from_audit]
    if record.on_table:
        if not sentences:
            sentences.append("The audit found no copied rows or confounds.")
        sentences.append("The signals could not be checked.")
    elif not sentences:
        sentences.append("The audit found no copies, confounds or poor signals.")
    return " ".join([*sentences, *record.audit_gaps])


def _leakage_answer(record: Record) -> str:
    return " ".join(dict.fromkeys([describe_protocol(record), *record.people_warnings]))


def _controls_answer(record: Record) -> str:
    """Return the results of the run's controls, or where to find them, or how to add controls if none was run."""
    sentences = controls.sentences(record)
    if not sentences and record.controls:  # the leakage gap has a table, and no sentence
        return f"Run: {', '.join(record.controls)}. The results are in controls.txt."
    return " ".join(sentences) if sentences else "None was run; controls=all adds them."


def _external_validation_answer(record: Record) -> str:
    return describe_splits(record) if record.params["cv"] in _EXTERNAL_SCHEMES else "None in this run."


def _warnings_answer(record: Record) -> str:
    texts = [alert.text for alert in record.serious_alerts] + record.notes
    return " ".join(dict.fromkeys(texts)) if texts else "None."


def references(record: Record) -> list[str]:
    """Return what to cite for a run: tinnibench, its datasets, and the entries of `references.yaml` that apply to it."""
    # An entry's `when` can ask for a param, for a part of the scores' breakdown (such as `pairs` of classes), or for
    # the method of the intervals (such as `delong`).
    run_values = record.params | {"breakdown": ",".join(record.breakdown), "intervals": interval_method(record)}
    papers = [entry["text"] for entry in _reference_entries().values() if _should_cite(entry, run_values)]
    datasets = [f"The dataset: doi:{value}." for key, value in record.params.items() if key.endswith(".doi")]
    return [f"tinnibench {record.versions['tinnibench']}.", *datasets, *sorted(papers)]


@functools.cache
def _reference_entries() -> dict[str, Any]:
    return read_yaml(PACKAGE / "reports" / "references.yaml")


def _should_cite(entry: Mapping[str, Any], run_values: Mapping[str, str]) -> bool:
    """Return whether a run must cite this entry of `references.yaml`.

    An entry without `when` is always cited. Otherwise the run must have at least one of the values that `when` lists.
    For example, `when: {features: [plv]}` applies to `run_values` of `{"features": "pcc+plv"}`.
    """
    if "when" not in entry:
        return True
    for key, citing_values in entry["when"].items():
        items_of_run = _SEPARATORS_IN_PARAMS.split(run_values.get(key, ""))
        if set(items_of_run) & set(citing_values):
            return True
    return False
