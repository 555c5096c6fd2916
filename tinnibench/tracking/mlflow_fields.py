"""The tags, params and series of metrics that MLflow is given for a record, and MLflow's limits on them.

A *record* is the contents of a run's `result.json`. An *alert* is a note on the run or a finding of the data audit. A
run is *superseded* if the same settings were run again later, on changed data or with changed code.
"""

import json
import re
from collections.abc import Mapping, Sequence

from tinnibench._support.files import digest
from tinnibench.tracking import tuned
from tinnibench.tracking.alerts import Alert, labels_of
from tinnibench.tracking.history import is_superseded
from tinnibench.tracking.record import COMPUTED_ELSEWHERE, DATA_KINDS, Record

DESCRIPTION_TAG = "mlflow.note.content"
"""The tag whose Markdown MLflow shows as a run's description."""

_LONGEST_KEY = 250
_LONGEST_PARAM = 500
_LONGEST_TAG = 5000
_LONGEST_RUN_NAME = 240


def tags_of(record: Record) -> dict[str, str]:
    """Return all tags of a record's MLflow run."""
    return {
        "protocol": record.protocol,
        "data": record.data_kind,
        "sweep": record.sweep if record.sweep else "single runs",
        "format_version": str(record.format_version),
        "code_fingerprint": record.code_fingerprint,
        "data_fingerprint": record.data_fingerprint,
        "mlflow.source.name": "tinnibench",
        DESCRIPTION_TAG: _description(record),
        **warning_tags(record),
    }


def _description(record: Record) -> str:
    """Return the Markdown that MLflow shows as a run's description: its protocol, data, notes, findings and command."""
    paragraphs = [f"**{record.protocol}**; {DATA_KINDS[record.data_kind]}."]
    if record.on_table:
        paragraphs.append(COMPUTED_ELSEWHERE)
    paragraphs += [*record.protocol_reasons, *record.data_notes, *record.notes]
    paragraphs += [finding["message"] for finding in record.findings]
    paragraphs.append(f"`{record.command}`")
    return "\n\n".join(paragraphs)


def warning_tags(record: Record) -> dict[str, str]:
    """Return the tags on a run's serious warnings, on whether it is superseded, and on its tuning if it was tuned.

    Unlike the other tags, these can change after the run was logged: through a later run, or a later version's wording.
    """
    tags = alert_tags(record.serious_alerts)
    tags["superseded"] = json.dumps(is_superseded(record))
    if record.chosen:
        tags["tuning"] = " ".join(tuned.sentences(record))
    return tags


def alert_tags(alerts: Sequence[Alert]) -> dict[str, str]:
    """Return a tag with the alerts in full, and one with their labels. Both are empty without alerts."""
    texts = dict.fromkeys(alert.text for alert in alerts)
    return {"warnings": " ".join(texts), "serious_warnings": "; ".join(labels_of(alerts))}


def params_of(record: Record) -> dict[str, str]:
    """Return a run's MLflow params: its settings, and two more params for each tuned setting.

    For `model.C`, `search.model.C` is the range that was searched, and `chosen.model.C` sums up the values that the
    folds chose.
    """
    params = dict(record.params)
    for name, space in tuned.search_space(record).items():
        params[f"search.{name}"] = space
    for name, values in tuned.chosen_values(record).items():
        params[f"chosen.{name}"] = tuned.summary_of(values)
    return params


def series_of(record: Record) -> dict[str, list[float]]:
    """Return a run's MLflow metrics, each as a list with one value for each of MLflow's steps.

    A score such as `auroc` has a single value. A learning curve has all its points. A tuned setting that is a number,
    as in `chosen.model.C`, has the value that each fold chose.
    """
    series = {name: [value] for name, value in record.metrics.items()}
    series |= record.curves
    for name, values in tuned.chosen_values(record).items():
        if tuned.are_numbers(values):
            series[f"chosen.{name}"] = values
    return series


def valid_key(text: str) -> str:
    """Return the name of a metric, param or tag with only the characters and the length that MLflow allows."""
    return re.sub(r"[^\w\-. ]", "_", text)[:_LONGEST_KEY]


def valid_params(params: Mapping[str, str]) -> dict[str, str]:
    """Return the params within MLflow's limits. The run's `config.yaml` has every value whole."""
    return {valid_key(name): _shortened(value, _LONGEST_PARAM) for name, value in params.items()}


def valid_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Return the tags within MLflow's limits."""
    return {valid_key(name): _shortened(value, _LONGEST_TAG) for name, value in tags.items()}


def valid_run_name(name: str) -> str:
    """Return a run's name within MLflow's limit."""
    return _shortened(name, _LONGEST_RUN_NAME)


def _shortened(text: str, longest: int) -> str:
    """Return the text, cut if it has more than `longest` characters.

    A cut text ends in a digest of the whole text, as in `...3fa2c1d0`, so that texts with the same start stay
    different. It is one character shorter than `longest`.
    """
    if len(text) <= longest:
        return text
    ending = f"...{digest(text)[:8]}"
    kept_length = longest - len(ending) - 1
    return text[:kept_length] + ending
