"""What is known about who is who, and what can come of it: an answer, or a doubt."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from tinnibench.datasets.identities import Identity
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError

Identities = dict[str, Identity]
"""By path."""


@dataclass(frozen=True)
class Table:
    """A participants table."""

    name: str
    rows: Sequence[Row]
    chosen_columns: frozenset[str] = frozenset()
    """The roles, such as `subject`, whose columns the user named."""
    is_table_of_files: bool = False
    """Whether it has the columns that `inspect --write-table` writes. It then wins over all that the paths say."""

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(row["subject"] for row in self.rows))

    @property
    def has_classes(self) -> bool:
        return any("group" in row for row in self.rows)


@dataclass(frozen=True)
class Sources:
    """Everything that may tell whose recording each file is."""

    paths: Sequence[str]
    pattern: str | None = None
    table: Table | None = None
    class_names: Mapping[str, str] = field(default_factory=dict)
    """The classes for the groups in the paths, by the group in lower case."""
    classes_from: Literal["table", "folders"] | None = None
    excluded: Sequence[str] = ()
    """What `dataset.exclude` names."""

    @property
    def table_has_classes(self) -> bool:
        return self.table is not None and self.table.has_classes


@dataclass(frozen=True)
class Answer:
    """Who is who."""

    identities: Identities
    rows: Sequence[Row] = ()
    """The participants table, with the ids by which it joins the subjects."""
    notes: Sequence[str] = ()
    positive: str | None = None
    """The table's class for the folder of patients, where each of two class folders has one class in the table."""

    def noting(self, *notes: str) -> "Answer":
        return replace(self, notes=[*self.notes, *notes])


@dataclass(frozen=True)
class Rival:
    """One way to read the paths."""

    identities: Identities
    patterns: Callable[[], Iterable[str]]
    """Gives values of `dataset.pattern` that may choose it. They are not tested yet."""


class Doubt(UserError):
    """Who is who can't be known. The likeliest of the rivals comes first."""

    def __init__(self, question: str, rivals: Sequence[Rival] = (), advice: str = "") -> None:
        super().__init__(f"{question}\n{advice}" if advice else question)
        self.question = question
        self.rivals = rivals

    def __reduce__(self) -> tuple[type[UserError], tuple[str]]:
        """A worker process sends back the message alone."""
        return UserError, (str(self),)
