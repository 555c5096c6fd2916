"""Read the supplements, the tables that add to participants.tsv: `phenotype/*.tsv` and `*_sessions.tsv`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.entities import plain_label
from tinnibench.datasets.bids.levels import Levels, read_levels
from tinnibench.datasets.bids.sidecars import is_empty
from tinnibench.datasets.bids.table import BidsTable
from tinnibench.datasets.cohort import Recording, column_name
from tinnibench.datasets.participants import column_names, merged, rows_by_subject
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import UserError, listed

_SUBJECT_COLUMNS = ("participant_id", "subject_id", "subject", "participant")
_SESSION_COLUMNS = ("session_id", "session", "ses")
# The group has no such header: `status`, `class` and `label` mean it in a participants table, but anything in a questionnaire.
_OTHER_HEADER_OF_STANDARD_NAME = {"sex": "gender", "age": "age_years"}
_MOST_NOTES = 3


def read_supplements(root: Path, recordings: Sequence[Recording]) -> tuple[list[BidsTable], list[str]]:
    """Return the phenotype and sessions tables, joined by the recordings' `sub-` and `ses-` labels; and notes on them.

    Most runs need none of these tables, so one that can't be read gives a note and no error.
    """
    tables = []
    notes = []
    for path, described_recordings in _recordings_by_table(root, recordings).items():
        try:
            table, table_notes = _read_supplement(path, root, described_recordings)
        except UserError as error:
            first_line = str(error).partition("\n")[0]
            notes.append(f"{path.name} is not read, so its columns are missing. {first_line}")
        else:
            tables.append(table)
            notes += table_notes
    surplus = len(notes) - _MOST_NOTES
    if surplus > 0:
        notes = [*notes[:_MOST_NOTES], f"{surplus} more phenotype or sessions tables have such faults."]
    return tables, notes


def _recordings_by_table(root: Path, recordings: Sequence[Recording]) -> dict[Path, Sequence[Recording]]:
    """Return each table that exists, if only as a broken link, with the recordings that it may describe."""
    recordings_by_subject = defaultdict(list)
    for recording in recordings:
        recordings_by_subject[recording.subject].append(recording)
    candidates: dict[Path, Sequence[Recording]] = {root / "sessions.tsv": recordings}
    for subject, subject_recordings in recordings_by_subject.items():
        candidates[root / subject / f"{subject}_sessions.tsv"] = subject_recordings
    for path in sorted((root / "phenotype").glob("[!.]*.tsv")):
        candidates[path] = recordings
    return {path: candidates[path] for path in candidates if path.is_file() or path.is_symlink()}


def _read_supplement(path: Path, root: Path, recordings: Sequence[Recording]) -> tuple[BidsTable, list[str]]:
    """Return one table, joined to the recordings, and a note on those whose session it lacks."""
    refuse_placeholder(path, root)
    if is_empty(path):
        raise UserError("It is empty. If that is a failed copy, copy it again.")
    sidecar = path.with_suffix(".json")
    is_of_one_subject = path.parent.name.startswith("sub-") and path.parent != root
    if is_of_one_subject:
        prefix = "sessions"
        subject_rows = {recordings[0].subject: read_table(path, _SESSION_COLUMNS)}
        levels = _read_fetched_levels(root / "sessions.json", root) | _read_fetched_levels(sidecar, root)
    else:
        prefix = column_name(path.stem)
        subject_rows = _read_rows_by_subject(path, recordings)
        levels = _read_fetched_levels(sidecar, root)
    row_by_recording, without_session = _join_by_session(subject_rows, recordings)
    notes = []
    if without_session:
        notes.append(
            f"{path.name} has no row for the session of {listed(without_session, 3)}, only for other sessions. "
            "A row whose session_id is n/a counts for all of a subject's sessions."
        )
    return BidsTable(path, prefix, row_by_recording).with_levels(levels, {}), notes


def _read_fetched_levels(sidecar: Path, root: Path) -> dict[str, Levels]:
    refuse_placeholder(sidecar, root)
    return read_levels(sidecar)


def _read_rows_by_subject(path: Path, recordings: Sequence[Recording]) -> dict[str, list[Row]]:
    """Return the rows that a table of many subjects has for each subject of these recordings."""
    rows = read_table(path, _SUBJECT_COLUMNS)
    present_columns = column_names(rows)
    id_column = next((column for column in _SUBJECT_COLUMNS if column in present_columns), None)
    if id_column is None:
        return {}
    rows_with_id = [row | {"subject": row[id_column]} for row in rows if id_column in row]
    subjects = sorted({recording.subject for recording in recordings})
    subject_rows, _ = rows_by_subject(subjects, rows_with_id, path.name)
    return subject_rows


def _join_by_session(
    subject_rows: Mapping[str, Sequence[Row]], recordings: Sequence[Recording]
) -> tuple[dict[str, Row], list[str]]:
    """Return each recording's attributes by its name; and the recordings whose subject has rows only for other sessions."""
    row_by_recording = {}
    without_session = []
    for recording in recordings:
        rows = subject_rows.get(recording.subject, [])
        session_rows = [row for row in rows if _describes_session(row, recording.visit)]
        if session_rows:
            row_by_recording[recording.name] = merged([_attributes(row) for row in session_rows])
        elif rows:
            without_session.append(recording.name)
    return row_by_recording, without_session


def _describes_session(row: Row, session: str | None) -> bool:
    """Return whether a row is about this session. It is if either of the two names no session."""
    row_session = next((row[column] for column in _SESSION_COLUMNS if column in row), None)
    if row_session is None or session is None:
        return True
    return plain_label(row_session) == plain_label(session)


def _attributes(row: Row) -> Row:
    """Return a row without its subject and session, and with the sex and the age under their standard names too."""
    key_columns = (*_SUBJECT_COLUMNS, *_SESSION_COLUMNS)
    attributes = {column: value for column, value in row.items() if column not in key_columns}
    for standard_name, header in _OTHER_HEADER_OF_STANDARD_NAME.items():
        if header in attributes:
            attributes.setdefault(standard_name, attributes[header])
    return attributes
