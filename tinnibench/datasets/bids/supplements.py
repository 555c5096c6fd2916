"""The tables that add to participants.tsv: `phenotype/*.tsv` and `*_sessions.tsv`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.entities import plain_label
from tinnibench.datasets.bids.levels import Levels, read_levels
from tinnibench.datasets.bids.sidecars import is_empty
from tinnibench.datasets.bids.table import Table, column_names
from tinnibench.datasets.cohort import Recording, column_name
from tinnibench.datasets.participants import merged, rows_by_subject
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import UserError, listed

_SUBJECT_COLUMNS = ("participant_id", "subject_id", "subject", "participant")
_SESSION_COLUMNS = ("session_id", "session", "ses")
# `status`, `class` and `label` mean the group in a participants table, but anything in a questionnaire.
_OTHER_NAMES = {"sex": "gender", "age": "age_years"}
_MOST_NOTES = 3


def read_supplements(root: Path, recordings: Sequence[Recording]) -> tuple[list[Table], list[str]]:
    """The phenotype and sessions tables, joined by the recordings' `sub-` and `ses-` labels; and notes.

    Most runs need none of these tables, so one that can't be read gives a note and no error.
    """
    tables = []
    notes: list[str] = []
    for path, described in _paths(root, recordings).items():
        try:
            refuse_placeholder(path, root)
            table, table_notes = _read(path, root, described)
        except UserError as error:
            reason = str(error).partition("\n")[0]
            notes.append(f"{path.name} is not read, so its columns are missing. {reason}")
            continue
        tables.append(table)
        notes += table_notes
    if len(notes) > _MOST_NOTES:
        notes = [
            *notes[:_MOST_NOTES],
            f"{len(notes) - _MOST_NOTES} more phenotype or sessions tables have such faults.",
        ]
    return tables, notes


def _paths(root: Path, recordings: Sequence[Recording]) -> dict[Path, Sequence[Recording]]:
    """Each table that exists, with the recordings that it may describe."""
    by_subject = defaultdict(list)
    for recording in recordings:
        by_subject[recording.subject].append(recording)
    paths: dict[Path, Sequence[Recording]] = {root / "sessions.tsv": recordings}
    for subject, of_subject in by_subject.items():
        paths[root / subject / f"{subject}_sessions.tsv"] = of_subject
    for path in sorted((root / "phenotype").glob("[!.]*.tsv")):
        paths[path] = recordings
    return {path: described for path, described in paths.items() if path.is_file() or path.is_symlink()}


def _read(path: Path, root: Path, recordings: Sequence[Recording]) -> tuple[Table, list[str]]:
    if is_empty(path):
        raise UserError("It is empty. If that is a failed copy, copy it again.")
    is_of_one_subject = path.parent.name.startswith("sub-") and path.parent != root
    if is_of_one_subject:
        prefix = "sessions"
        rows = {recordings[0].subject: read_table(path, _SESSION_COLUMNS)}
        levels = _levels(root, root / "sessions.json") | _levels(root, path.with_suffix(".json"))
    else:
        prefix = column_name(path.stem)
        rows = _rows_of_subjects(path, recordings)
        levels = _levels(root, path.with_suffix(".json"))
    joined = {}
    unjoined = []
    for recording in recordings:
        of_subject = rows.get(recording.subject, [])
        of_session = [row for row in of_subject if _describes_session(row, recording.visit)]
        if of_session:
            joined[recording.name] = merged([_attributes(row) for row in of_session])
        elif of_subject:
            unjoined.append(recording.name)
    notes = []
    if unjoined:
        notes.append(
            f"{path.name} has no row for the session of {listed(unjoined, 3)}, only for other sessions. "
            "A row whose session_id is n/a counts for all of a subject's sessions."
        )
    return Table(path, prefix, joined).with_levels(levels, {}), notes


def _levels(root: Path, sidecar: Path) -> dict[str, Levels]:
    refuse_placeholder(sidecar, root)
    return read_levels(sidecar)


def _rows_of_subjects(path: Path, recordings: Sequence[Recording]) -> dict[str, list[Row]]:
    rows = read_table(path, _SUBJECT_COLUMNS)
    present = column_names(rows)
    id_column = next((column for column in _SUBJECT_COLUMNS if column in present), None)
    if id_column is None:
        return {}
    identified = [row | {"subject": row[id_column]} for row in rows if id_column in row]
    subjects = sorted({recording.subject for recording in recordings})
    return rows_by_subject(subjects, identified, path.name)[0]


def _describes_session(row: Row, session: str | None) -> bool:
    stated = next((row[column] for column in _SESSION_COLUMNS if column in row), None)
    return stated is None or session is None or plain_label(stated) == plain_label(session)


def _attributes(row: Row) -> Row:
    attributes = {name: value for name, value in row.items() if name not in (*_SUBJECT_COLUMNS, *_SESSION_COLUMNS)}
    for ours, theirs in _OTHER_NAMES.items():
        if theirs in attributes:
            attributes.setdefault(ours, attributes[theirs])
    return attributes
