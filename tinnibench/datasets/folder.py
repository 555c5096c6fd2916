"""`dataset=folder`: recordings in any readable format, labelled by a table or by their sub-folders."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.annex import refuse_clone_without_content, refuse_placeholder
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Recording, RivalReading, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.doubles import first_double
from tinnibench.datasets.groups import is_patient
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.listing import find_files, find_recordings
from tinnibench.datasets.participants import TABLE_OF_FILES, header_names, is_participants_table, join
from tinnibench.datasets.readers import bare
from tinnibench.datasets.readers.formats import READERS, suffix
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.spreadsheets import Row, is_workbook
from tinnibench.datasets.stretched import Stretched
from tinnibench.datasets.who.draft import draft
from tinnibench.datasets.who.identify import identify, joining_patterns
from tinnibench.datasets.who.paths import split_paths
from tinnibench.datasets.who.sources import Doubt, Sources, Table
from tinnibench.errors import UserError, listed, unknown

_PAPERWORK = re.compile(r"(participants|readme|licen[cs]e|notes?|records|changes|sha\d*sums|md5sums?)\b", re.IGNORECASE)
_MAY_BE_ONE_PERSON = "Some ids may belong to one person."


class Folder(Stretched):
    """A folder of recordings, searched recursively."""

    pattern: str | None = None
    """Where a path gives `{subject}`, `{group}`, `{condition}`, `{visit}` and `{site}`; or a regex with those groups."""
    formats: tuple[str, ...] = ()
    """The extensions to take; by default all, but bare arrays beside other formats only with `sfreq`."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Classes for the groups in the paths, as in `dataset.groups.GA=tinnitus`."""
    classes_from: Literal["table", "folders"] | None = None
    """Whose classes count, `table` or `folders`, where they disagree; by default tinnibench asks."""
    conditions: dict[str, str] = Field(default_factory=dict)
    """Names for the conditions in the paths, as in `dataset.conditions.1=rest`."""
    default_condition: str | None = None
    """The condition of recordings whose paths give none."""
    visit: tuple[str, ...] = ()
    """The visits to take; by default all."""

    def table(self, root: Path) -> Path | None:
        if self.participants:
            return self.participants
        tables = self._tables_in(root)
        chosen = [path for path in tables if path.stem.lower() == "participants"] or tables
        if len(chosen) > 1:
            chosen = [path for path in chosen if header_names(path, self.columns)] or chosen[:1]
        if len(chosen) > 1:
            raise UserError(f"{root} has several tables: {listed(p.name for p in chosen)}. Set dataset.participants.")
        if not chosen:
            return None
        refuse_placeholder(chosen[0], root)
        return chosen[0]

    def _tables_in(self, root: Path) -> list[Path]:
        """The files at the top of the folder that may list its participants."""
        paths = [path for path in find_files(root, (".csv", ".tsv", ".xlsx")) if path.parent == root]
        readable = [path for path in paths if path.exists() or path.stem.lower() == "participants"]
        return [path for path in readable if is_participants_table(path, self.columns)]

    def suffixes(self) -> list[str]:
        """The endings of the files that count as recordings."""
        wanted = [f".{name.lower().lstrip('.')}" for name in self.formats]
        if strays := [name for name in wanted if name not in READERS]:
            raise unknown("dataset.formats", strays[0], READERS)
        return wanted or list(READERS)

    def files(self, root: Path, table: Path | None) -> tuple[dict[str, Path], list[str]]:
        """The recordings by their paths below the root, and notes on what was passed over."""
        files, notes = self.loose_files(root, table)
        return files, [*notes, *self.unread_files(root, self.suffixes())]

    def loose_files(self, root: Path, table: Path | None) -> tuple[dict[str, Path], list[str]]:
        """As `files`, without a look at archives."""
        paths = [path for path in find_recordings(root, self.suffixes()) if not _is_aside(path, table)]
        arrays = [path for path in paths if suffix(path) in bare.SUFFIXES]
        notes = []
        if arrays and len(arrays) < len(paths) and not self.formats and self.sfreq is None:
            paths = [path for path in paths if suffix(path) not in bare.SUFFIXES]
            names = listed((path.name for path in arrays), 4)
            notes = [f"Not taken as recordings without dataset.sfreq or dataset.formats: {names}."]
        return {path.relative_to(root).as_posix(): path for path in paths}, notes

    def _listing(self) -> tuple[dict[str, Path], Path | None, list[str]]:
        """The recordings by their paths, the participants table, and notes on what was passed over."""
        root = self.root()
        table = self.table(root)
        files, notes = self.files(root, table)
        refuse_clone_without_content(root, files.values())
        if not files:
            problem = (
                f"{self.path or root} holds no recordings. These extensions are read: {listed(self.suffixes(), 30)}."
            )
            raise UserError("\n".join([problem, *notes]))
        if table and self._is_unrelated(table, list(files)):
            notes.append(
                f"{table.name} has no column of ids, and is not used. If it lists the participants, name that column "
                "with dataset.columns.subject=NAME."
            )
            table = None
        return files, table, notes

    def _is_unrelated(self, table: Path, paths: list[str]) -> bool:
        """Whether a workbook just lies in a folder that gives the classes by itself."""
        if self.participants or self.columns or self.sheet or table.stem.lower() == "participants":
            return False
        if not is_workbook(table) or header_names(table, self.columns):
            return False
        return bool(self.pattern and "group" in self.pattern) or any(path.group for path in split_paths(paths, True))

    def find(self, name: str) -> Cohort:
        files, table, notes = self._listing()
        answer = identify(self._sources(list(files), table))
        recordings = []
        for path, identity in self._of_chosen_visits(answer.identities).items():
            recordings += self.recordings(name, path, files[path], identity)
        cohort = Cohort(tuple(recordings)).noting(*notes, *answer.notes, *self.stretch_notes())
        return join(cohort, list(answer.rows), table.name) if table else cohort

    def _sources(self, paths: list[str], table: Path | None) -> Sources:
        """All that may tell whose recordings these are."""
        participants = None
        if table:
            rows = self.rows(table)
            is_table_of_files = set(TABLE_OF_FILES) <= set(header_names(table, self.columns, self.sheet))
            participants = Table(table.name, rows, frozenset(map(column_name, self.columns)), is_table_of_files)
        return Sources(paths, self.pattern, participants, _lookup(self.groups), self.classes_from, self.exclude)

    def _of_chosen_visits(self, identities: dict[str, Identity]) -> dict[str, Identity]:
        visits = {identity.visit or "" for identity in identities.values()}
        if strays := set(self.visit) - visits:
            raise unknown("dataset.visit", strays.pop(), visits)
        return {path: who for path, who in identities.items() if not self.visit or who.visit in self.visit}

    def rival_readings(self, recordings: Sequence[Recording]) -> list[RivalReading]:
        if type(self).find is not Folder.find:  # a subclass that knows its own subjects
            return []
        files, table, _ = self._listing()
        path_of = {r.name: r.name if r.name in files else r.name.rpartition("#")[0] for r in recordings}
        subjects = {path_of[recording.name]: recording.subject for recording in recordings}
        patterns = joining_patterns(self._sources(list(files), table), subjects)
        return [
            RivalReading(f"pattern={pattern}", {name: rival_subjects[path] for name, path in path_of.items()})
            for pattern, rival_subjects in patterns.items()
        ]

    def implied_positive(self) -> str | None:
        """A table's code for the people in the folder of patients, or the code that its header explains so."""
        if type(self).find is not Folder.find:
            return None
        for code, meaning in re.findall(r"(\d+)_([^\W\d_]+)", column_name(self.columns.get("group", ""))):
            if is_patient(meaning):
                return str(code)
        files, table, _ = self._listing()
        return identify(self._sources(list(files), table)).positive if table else None

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """A pattern is obeyed even if it takes a visit into the id, but each score then says so."""
        findings = super().findings(recordings, key)
        double = first_double({recording.name: recording.subject for recording in recordings})
        if self.pattern and double:
            people = [recording.person for recording in recordings if recording.name in double]
            summary = (
                "The pattern gives ids that differ only in a visit, a run or an eye state. "
                "One person under two ids makes the score too high."
            )
            next_step = f"Remove {key.key}.pattern, or let {{subject}} take the id alone."
            detail = f"See {double[0]} and {double[1]}."
            findings.append(
                Finding.about("same_person", people, summary, detail, caption=_MAY_BE_ONE_PERSON, next_step=next_step)
            )
        return findings

    def table_of_files(self) -> tuple[list[Row], Doubt | None]:
        """A row for each file that says who it belongs to; and the doubt, if that is only the likeliest reading."""
        files, table, _ = self._listing()
        sources = self._sources(list(files), table)
        return draft(sources)

    def recordings(self, dataset: str, name: str, path: Path, who: Identity) -> list[Recording]:
        condition = (
            _lookup(self.conditions).get((who.condition or "").casefold(), who.condition) or self.default_condition
        )
        source = FileSource(path, self.options(), mains=self.stated_mains())
        attributes = {"group": who.group} if who.group else {}
        if who.site and who.site != who.group:
            attributes["site"] = who.site
        whole = Recording(
            dataset, who.subject, name, source, condition and condition_name(condition), who.visit, attributes
        )
        return self.cut(whole)


def _lookup(names: Mapping[str, str]) -> dict[str, str]:
    return {old.casefold(): new for old, new in names.items()}


def _is_aside(path: Path, table: Path | None) -> bool:
    """Tables, notes, and the later parts of a split FIF file."""
    if suffix(path) == ".fif":
        first = re.sub(r"-\d+(?=\.fif)", "", path.name)
        return first != path.name and path.with_name(first).exists()
    is_table = table is not None and path.resolve() == table.resolve()
    return suffix(path) in bare.TEXT and (is_table or bool(_PAPERWORK.match(path.name)))
