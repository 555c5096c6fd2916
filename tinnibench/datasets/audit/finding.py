"""One thing that the audit found."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from tinnibench.datasets.cohort import Person

Kind = Literal["duplicate", "confound", "quality", "feature", "identity"]
"""`feature` is about a chosen column of a table, and so about one run rather than about its cohort.
`identity` is about ids that may be one person's."""


@dataclass(frozen=True)
class Finding:
    kind: Kind
    subjects: tuple[str, ...]
    message: str
    summary: str
    """The message without any subject's id, for pages that are published."""
    datasets: tuple[str, ...]
    """Each subject's dataset."""

    @classmethod
    def about(cls, kind: Kind, people: Iterable[Person], summary: str, detail: str = "") -> "Finding":
        who = list(dict.fromkeys(people))
        message = f"{summary} {detail}".strip()
        return cls(kind, tuple(p.subject for p in who), message, summary, tuple(p.dataset for p in who))
