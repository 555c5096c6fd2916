"""The JSON file beside an exported table: how its features were computed, and what the audit of the signals found.

This file is called the *sidecar*. A *finding* is a problem that the audit found. A column's *mark* (`transductive` or
`leaky`) says that it was fitted across subjects, and names the best protocol that a run on it can have.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tinnibench._support.files import read_text, write_json
from tinnibench.datasets.audit.finding import Finding, Kind
from tinnibench.datasets.cohort import Person, column_name
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.errors import UserError
from tinnibench.version import __version__

FORMAT_VERSION = 1
_KEPT_KINDS: dict[str, Kind] = {"confound": "confound", "same_person": "same_person"}
"""The kinds that a stored finding keeps in a run on the table. Any other becomes `quality`."""
_NEXT_STEP_FOR_TABLE = (
    "Follow this up in the recordings, or ask whoever has them: `tinnibench features` prints the next step "
    "when it exports them."
)


class _StoredFinding(NamedTuple):
    """A finding as the file holds it. Older files have only the first two or three keys."""

    kind: str
    summary: str
    caption: str
    topic: str
    next_step: str

    @classmethod
    def from_finding(cls, finding: Finding) -> "_StoredFinding":
        return cls(finding.kind, finding.summary, finding.caption, finding.topic, finding.next_step)

    @classmethod
    def from_json(cls, stored: Mapping[str, object]) -> "_StoredFinding":
        optional = [str(stored.get(name, "")) for name in ("caption", "topic", "next_step")]
        return cls(str(stored["kind"]), str(stored["summary"]), *optional)


class _ExportSidecar(NamedTuple):
    """The parts of the file that a run on the table uses."""

    findings: list[_StoredFinding]
    marks: dict[str, str]


def sidecar_of(table: Path) -> Path:
    """Return the path of the JSON file that belongs beside a table."""
    return table.with_name(f"{table.name}.tinnibench.json")


def write_sidecar(
    table: Path,
    settings: Mapping[str, str],
    facts: Mapping[str, object],
    marks: Mapping[str, str],
    findings: Sequence[Finding],
) -> None:
    """Write the JSON file beside an exported table. It names no subject and no path, so that it can be shared.

    Parameters
    ----------
    table
        The exported table.
    settings
        The settings that shaped its features.
    facts
        The channels, rate and filters as they turned out.
    marks
        `transductive` or `leaky`, for each feature on which a run can't be safe.
    findings
        What the audit found in the recordings.
    """
    description = {
        "format_version": FORMAT_VERSION,
        "tinnibench": __version__,
        "settings": dict(settings),
        "facts": dict(facts),
        "marks": dict(marks),
        "findings": [_StoredFinding.from_finding(finding)._asdict() for finding in findings],
    }
    write_json(sidecar_of(table), description)


def _read_sidecar(table: Path) -> _ExportSidecar:
    """Read the JSON file beside a table. A table without one has no stored findings and no stored marks.

    Raises `UserError` if the file is damaged, or has a later format than this version reads.
    """
    path = sidecar_of(table)
    if not path.is_file():
        return _ExportSidecar(findings=[], marks={})
    try:
        description = json.loads(read_text(path))
        if description["format_version"] > FORMAT_VERSION:
            raise UserError(f"{path} was written by a later tinnibench. Upgrade to read it.")
        findings = [_StoredFinding.from_json(finding) for finding in description["findings"]]
        marks = {column_name(name): str(mark) for name, mark in description["marks"].items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{path} is damaged ({error}). Get it again with its table, or delete it.") from error
    return _ExportSidecar(findings, marks)


def stored_marks(table: Path) -> dict[str, str]:
    """Return the marks that the columns had when the table was exported, under their names as `column_name` gives them."""
    return _read_sidecar(table).marks


def exported_findings(entries: Sequence[RowGroup]) -> dict[str, list[Finding]]:
    """Return the findings that were stored beside each table when it was exported, by the name of the table's dataset.

    `entries` are the run's groups of rows, from one or more tables.
    """
    path_by_dataset = {entry.dataset: entry.table.contents.path for entry in entries}
    findings_by_dataset = {}
    for dataset, path in path_by_dataset.items():
        people = [entry.person for entry in entries if entry.dataset == dataset]
        findings_by_dataset[dataset] = [_as_finding(stored, dataset, people) for stored in _read_sidecar(path).findings]
    return findings_by_dataset


def _as_finding(stored: _StoredFinding, dataset: str, people: Sequence[Person]) -> Finding:
    """Turn a stored finding into a `Finding` of this run. It is about all `people`, since the sidecar names no subject."""
    # The summary is part of a result's identity, so these words must not change.
    summary = f"Found in the recordings of {dataset} when it was exported: {stored.summary}"
    # The stored next step names settings for recordings. In a run on a table they would be refused or do nothing,
    # so general advice replaces it. A confound gets that advice even from an older file, which stores no next step.
    needs_next_step = bool(stored.next_step) or stored.kind == "confound"
    next_step = _NEXT_STEP_FOR_TABLE if needs_next_step else ""
    kind = _KEPT_KINDS.get(stored.kind, "quality")
    return Finding.about(kind, people, summary, caption=stored.caption, topic=stored.topic, next_step=next_step)
