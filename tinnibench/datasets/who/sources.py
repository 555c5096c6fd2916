"""The input of `identify` (`Sources`), and its two outcomes: an `Answer`, or a `Doubt`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from tinnibench.datasets.identities import Identity
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.paths import SplitPath, split_paths
from tinnibench.datasets.who.relations import Grouping, grouping
from tinnibench.errors import UserError

Identities = dict[str, Identity]
"""Each file's identity, by its path."""


def subjects_of(identities: Identities) -> dict[str, str]:
    """Return each file's subject, by its path."""
    return {path: identity.subject for path, identity in identities.items()}


def files_of_each_person(identities: Identities) -> Grouping:
    """Return one set of paths for each subject."""
    return grouping(subjects_of(identities))


@dataclass(frozen=True)
class ParticipantsTable:
    """A participants table, as `read_participants` reads it."""

    name: str
    """The name of its file, for messages."""
    rows: Sequence[Row]
    """Each has a `subject`. Empty cells are left out."""
    chosen_columns: frozenset[str] = frozenset()
    """The roles, such as `subject`, whose columns the user named in `dataset.columns`."""
    is_table_of_files: bool = False
    """Whether it has the columns that `inspect --write-table` writes. It then wins over all that the paths say."""

    @property
    def ids(self) -> list[str]:
        """The different ids in its `subject` column, in order."""
        return list(dict.fromkeys(row["subject"] for row in self.rows))

    @property
    def columns(self) -> list[str]:
        """The columns that have a value in some row, in order."""
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def copies_of_subject(self) -> list[str]:
        """The columns that equal `subject` in every row. The table's own column of ids, such as `code`, is one."""
        others = [column for column in self.columns if column != "subject"]
        return [column for column in others if all(row.get(column) == row["subject"] for row in self.rows)]

    @property
    def subject_header(self) -> str:
        """The name under which the user knows the column that was read as `subject`."""
        copies = self.copies_of_subject
        return copies[0] if copies else "subject"

    @property
    def has_classes(self) -> bool:
        """Whether some row has a `group`."""
        return any("group" in row for row in self.rows)

    @property
    def has_repeated_ids(self) -> bool:
        """Whether some id has several rows, as a person with several recordings has."""
        return len(self.ids) < len(self.rows)

    @property
    def has_confirmed_ids(self) -> bool:
        """Whether the user has said which column holds the people: by naming it, or by writing a table of files."""
        return "subject" in self.chosen_columns or self.is_table_of_files


@dataclass(frozen=True)
class Sources:
    """Everything that may tell whose recording each file is."""

    paths: Sequence[str]
    """The recordings' paths below the dataset's folder, with forward slashes."""
    pattern: str | None = None
    """The value of `dataset.pattern`."""
    table: ParticipantsTable | None = None
    class_names: Mapping[str, str] = field(default_factory=dict)
    """The value of `dataset.groups`: the class for each group in the paths, by the group in lower case."""
    classes_from: Literal["table", "folders"] | None = None
    """The value of `dataset.classes_from`."""
    excluded: Sequence[str] = ()
    """The value of `dataset.exclude`."""

    @property
    def table_has_classes(self) -> bool:
        """Whether there is a table, and it gives classes."""
        return self.table is not None and self.table.has_classes

    def split_paths(self) -> list[SplitPath]:
        """Split the paths into words and numbers, and find the class that each names.

        If the table gives the classes, only a usual name for patients or controls counts as a class in a path.
        """
        return split_paths(self.paths, known_classes_only=self.table_has_classes)

    def class_name(self, group: str | None) -> str | None:
        """Return the class that `dataset.groups` gives to a group in the paths, or else the group itself."""
        return self.class_names.get((group or "").casefold(), group)

    def with_class_names(self, identities: Identities) -> Identities:
        """Return the identities with each group replaced by its `class_name`."""
        return {path: replace(identity, group=self.class_name(identity.group)) for path, identity in identities.items()}


@dataclass(frozen=True)
class Answer:
    """Whose recording each file is."""

    identities: Identities
    rows: Sequence[Row] = ()
    """The rows of the participants table. Their `subject` cells can be matched to the subjects in `identities`."""
    notes: Sequence[str] = ()
    positive: str | None = None
    """The table's class for patients, if the folders show it: `1`, if `tinnitus/` has only `1` and `control/` only `2`."""

    def noting(self, *notes: str) -> "Answer":
        """Return the answer with these notes after its present ones."""
        return replace(self, notes=[*self.notes, *notes])


def _no_patterns() -> Iterable[str]:
    return ()


@dataclass(frozen=True)
class Rival:
    """One possible answer to whose recording each file is, which a `Doubt` offers to the user.

    For `Berlin/P01.edf` and `Ghent/P01.edf`, one rival has one person, and another has two.
    """

    identities: Identities
    patterns: Callable[[], Iterable[str]] = _no_patterns
    """Gives untested values of `dataset.pattern` that may select this answer. A rival without any is not shown."""


class Doubt(UserError):
    """A question to the user, raised where the sources do not settle whose recording each file is.

    `rivals` are the possible answers, the likeliest first. `advice` is a last line of the message that is no part of
    the `question`.
    """

    def __init__(self, question: str, rivals: Sequence[Rival] = (), advice: str = "") -> None:
        super().__init__(f"{question}\n{advice}" if advice else question)
        self.question = question
        self.rivals = rivals

    def __reduce__(self) -> tuple[type[UserError], tuple[str]]:
        """Pickle as a plain `UserError`, so that a worker process sends back the message alone."""
        return UserError, (str(self),)
