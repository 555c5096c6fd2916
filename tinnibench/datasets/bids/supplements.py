"""Read the supplements, the tables that add to participants.tsv: `phenotype/*.tsv` and `*_sessions.tsv`.

A table's *levels* are the names that its JSON *sidecar* gives to coded values, such as `tinnitus` for `1`.
"""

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
    """Return the phenotype and sessions tables, and notes on their faults.

    Each table's rows are matched to the recordings by their `sub-` and `ses-` labels. Most runs need none of these
    tables, so one that can't be read gives a note and no error. After the first few notes, the rest are only counted.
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
    n_notes_not_shown = len(notes) - _MOST_NOTES
    if n_notes_not_shown > 0:
        notes = [*notes[:_MOST_NOTES], f"{n_notes_not_shown} more phenotype or sessions tables have such faults."]
    return tables, notes


def _recordings_by_table(root: Path, recordings: Sequence[Recording]) -> dict[Path, Sequence[Recording]]:
    """Return the path of each supplement that exists, with the recordings that it may describe.

    `sub-01/sub-01_sessions.tsv` describes only that subject's recordings. `sessions.tsv` at the top and the tables in
    `phenotype/` may describe all. A broken link counts as existing, so that it is reported later.
    """
    recordings_by_subject = defaultdict(list)
    for recording in recordings:
        recordings_by_subject[recording.subject].append(recording)
    recordings_by_possible_path: dict[Path, Sequence[Recording]] = {root / "sessions.tsv": recordings}
    for subject, subject_recordings in recordings_by_subject.items():
        recordings_by_possible_path[root / subject / f"{subject}_sessions.tsv"] = subject_recordings
    phenotype_tables = (root / "phenotype").glob("[!.]*.tsv")  # without hidden files
    for path in sorted(phenotype_tables):
        recordings_by_possible_path[path] = recordings
    existing_paths = [path for path in recordings_by_possible_path if path.is_file() or path.is_symlink()]
    return {path: recordings_by_possible_path[path] for path in existing_paths}


def _read_supplement(path: Path, root: Path, recordings: Sequence[Recording]) -> tuple[BidsTable, list[str]]:
    """Read one supplement. Return it with a row for each of these recordings that it describes, and any note on it.

    A subject's own table, such as `sub-01/sub-01_sessions.tsv`, needs no column of ids, and also takes the levels in
    `sessions.json` at the top. The note lists recordings whose subject has rows, but none for their session. Raises
    `UserError` if the table is empty, or if it or its sidecar can't be read.
    """
    refuse_placeholder(path, root)
    if is_empty(path):
        raise UserError("It is empty. If that is a failed copy, copy it again.")
    sidecar = path.with_suffix(".json")
    is_of_one_subject = path.parent.name.startswith("sub-") and path.parent != root
    if is_of_one_subject:
        prefix = "sessions"
        subject = recordings[0].subject  # all the recordings are this subject's
        table_rows_by_subject = {subject: read_table(path, _SESSION_COLUMNS)}
        inherited_levels = _read_fetched_levels(root / "sessions.json", root)
        levels = inherited_levels | _read_fetched_levels(sidecar, root)
    else:
        prefix = column_name(path.stem)
        table_rows_by_subject = _read_rows_by_subject(path, recordings)
        levels = _read_fetched_levels(sidecar, root)
    row_by_recording, recordings_without_row = _join_by_session(table_rows_by_subject, recordings)
    notes = []
    if recordings_without_row:
        notes.append(
            f"{path.name} has no row for the session of {listed(recordings_without_row, 3)}, only for other sessions. "
            "A row whose session_id is n/a counts for all of a subject's sessions."
        )
    table = BidsTable(path, prefix, row_by_recording)
    return table.with_levels(levels, columns={}), notes  # `dataset.columns` is applied later, when tables are pooled


def _read_fetched_levels(sidecar: Path, root: Path) -> dict[str, Levels]:
    """Return the levels in a sidecar, by column. Raises `UserError` if the file is only a DataLad placeholder."""
    refuse_placeholder(sidecar, root)
    return read_levels(sidecar)


def _read_rows_by_subject(path: Path, recordings: Sequence[Recording]) -> dict[str, list[Row]]:
    """Read a table that describes many subjects, and return its rows for each subject of these recordings.

    An id such as `1` or `01` matches the subject `sub-01`. The result is empty if no row has an id. Raises `UserError`
    if the table has ids but none matches, or if a match is ambiguous.
    """
    rows = read_table(path, _SUBJECT_COLUMNS)
    present_columns = column_names(rows)
    id_columns = [column for column in _SUBJECT_COLUMNS if column in present_columns]
    if not id_columns:
        return {}
    id_column = id_columns[0]
    rows_with_id = [row | {"subject": row[id_column]} for row in rows if id_column in row]
    subjects = sorted({recording.subject for recording in recordings})
    subject_rows, _unmatched_ids = rows_by_subject(subjects, rows_with_id, path.name)
    return subject_rows


def _join_by_session(
    table_rows_by_subject: Mapping[str, Sequence[Row]], recordings: Sequence[Recording]
) -> tuple[dict[str, Row], list[str]]:
    """Match each recording to its subject's rows for its session, and return two things.

    The first is each recording's attributes, by the recording's name. If several rows apply, they are merged. The
    second is the names of the recordings whose subject has rows, but only for other sessions.
    """
    row_by_recording = {}
    recordings_without_row = []
    for recording in recordings:
        rows = table_rows_by_subject.get(recording.subject, [])
        session_rows = [row for row in rows if _describes_session(row, recording.visit)]
        if session_rows:
            row_by_recording[recording.name] = merged([_attributes(row) for row in session_rows])
        elif rows:
            recordings_without_row.append(recording.name)
    return row_by_recording, recordings_without_row


def _describes_session(row: Row, session: str | None) -> bool:
    """Return whether a row applies to a recording of this session. It always does if the row or the recording has no session."""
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
