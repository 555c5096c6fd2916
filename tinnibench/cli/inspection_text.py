"""The text of `tinnibench inspect`, made from the report that `--format json` prints."""

import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from tinnibench.cli.covariate_lines import audit_heading, covariate_lines
from tinnibench.errors import listed
from tinnibench.reports.rendering import plain, render
from tinnibench.tracking.record import DATA_KINDS

_LABEL_WIDTH = 11


def as_text(report: dict[str, Any], with_recordings: bool) -> str:
    """Return the facts on the data and the audit's findings; if asked, also a table of the recordings."""
    lines = [_labelled_line(label, text) for label, text in _facts_by_label(report).items() if text]
    lines += [_labelled_line("Covariate", line) for line in covariate_lines(report)]
    lines += [_labelled_line("Left out", line) for line in _exclusion_lines(report)]
    lines += [_labelled_line("Note", note) for note in report["notes"]]
    lines += ["", audit_heading(report)]
    for finding in report["findings"]:
        lines += _finding_lines(finding)
    text = "\n".join(plain(line) for line in lines)
    if with_recordings:
        text += f"\n\n{_recordings_table(report)}"
    return text


def _labelled_line(label: str, text: object) -> str:
    """Return a line with the label in a column of fixed width, and the text after it."""
    return f"{label:<{_LABEL_WIDTH}} {text}"


def _facts_by_label(report: dict[str, Any]) -> dict[str, Any]:
    """Return the basic facts on the data, such as `{"Recordings": 40}`. A fact that does not apply is empty."""
    positive = report["positive"]
    facts = {
        "Data": f"{' + '.join(report['datasets'])} ({DATA_KINDS[report['data_kind']]})",
        "Subjects": f"{report['n_subjects']}; by {report['target']}, {_format_counts(report['classes'])}",
        "Positive": f"{positive}; dataset.positive chooses another class" if positive else "",
        "Recordings": report["n_recordings"],
        "Conditions": _format_counts(report["conditions"]),
        "Visits": _format_counts(report["visits"]),
    }
    is_feature_table = "n_rows" in report  # a report on recordings lacks this key
    facts |= _facts_on_table(report) if is_feature_table else _facts_on_signals(report)
    facts["Columns"] = listed(report["columns"], most=40)
    return facts


def _facts_on_table(report: dict[str, Any]) -> dict[str, str]:
    """Return the facts on a table of features: its number of rows, and the columns that could serve as features."""
    return {
        "Rows": f"{report['n_rows']}, of features that were computed elsewhere",
        "Numbers in": ", ".join(report["candidates"]),
    }


def _facts_on_signals(report: dict[str, Any]) -> dict[str, str]:
    """Return the facts on recordings: their common channels, their sampling rates, and their usable lengths."""
    seconds = [recording["usable_seconds"] for recording in report["recordings"]]
    if not seconds:
        seconds = [0]
    return {
        "Channels": f"{len(report['channels'])} in all recordings: {listed(report['channels'], most=32)}",
        "Rates": _format_counts(report["rates"], unit=" Hz"),
        "Usable": f"{min(seconds):g} to {max(seconds):g} s a recording, median {statistics.median(seconds):g}",
    }


def _format_counts(counts: Mapping[Any, int], unit: str = "") -> str:
    """Write counts as text, such as `control: 20, tinnitus: 18`. `unit` follows each name, as in `256 Hz: 38`."""
    return listed((f"{name}{unit}: {count}" for name, count in counts.items()), most=12)


def _exclusion_lines(report: dict[str, Any]) -> list[str]:
    """Return a line for each reason, with the recordings or whole subjects that were left out for it."""
    names_by_reason = defaultdict(list)
    for exclusion in report["exclusions"]:
        name = exclusion["recording"] if exclusion["recording"] else exclusion["subject"]
        names_by_reason[exclusion["reason"]].append(name)
    return [f"{listed(names, most=20)}: {reason}" for reason, names in names_by_reason.items()]


def _finding_lines(finding: dict[str, Any]) -> list[str]:
    """Return the lines of one finding of the audit, with the finding's kind as the label of the first line."""
    first_line, *further_lines = finding["message"].split("\n")
    lines = [_labelled_line(f"  {finding['kind']}", first_line)]
    return lines + [_labelled_line("", line) for line in further_lines]


def _recordings_table(report: dict[str, Any]) -> str:
    rows = [recording | {"notes": "; ".join(recording["notes"])} for recording in report["recordings"]]
    return render(rows, "table")
