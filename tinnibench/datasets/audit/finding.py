"""One thing that the audit found."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from tinnibench._support.severity import Severity
from tinnibench.datasets.cohort import Person
from tinnibench.errors import UserError

Kind = Literal["duplicate", "confound", "quality", "feature", "identity", "same_person"]
"""`feature` is about a chosen column of a table, and so about one run rather than about its cohort.
`identity` is about ids that are equal in several datasets, and `same_person` about other ids of one person."""
KINDS_ON_PEOPLE: tuple[Kind, ...] = ("identity", "same_person")


@dataclass(frozen=True)
class Finding:
    kind: Kind
    subjects: tuple[str, ...]
    message: str
    summary: str
    """The message without any subject's id, for pages that are published."""
    datasets: tuple[str, ...]
    """Each subject's dataset."""
    caption: str = ""
    """A few words that must stand beside every score, also where there is no room for the summary."""
    stops: bool = False
    """Whether it is a question that the user must answer before anything is computed."""
    severity: Severity = Severity.CAUTION
    topic: str = ""
    """What a confound is about, in a word or two, such as `age`."""
    next_step: str = ""
    """What to do about it, unless the summary says so. It names no subject and no path."""

    @classmethod
    def about(
        cls,
        kind: Kind,
        people: Iterable[Person],
        summary: str,
        detail: str = "",
        *,
        caption: str = "",
        stops: bool = False,
        topic: str = "",
        next_step: str = "",
    ) -> "Finding":
        who = list(dict.fromkeys(people))
        message = " ".join(part for part in (summary, next_step, detail) if part)
        subjects, datasets = tuple(p.subject for p in who), tuple(p.dataset for p in who)
        severity = severity_of(kind, caption)
        return cls(kind, subjects, message, summary, datasets, caption, stops, severity, topic, next_step)


def severity_of(kind: str, caption: str) -> Severity:
    """Confounds and suspect feature columns are serious, and so is every finding that has a caption."""
    if kind in ("confound", "feature") or caption:
        return Severity.SERIOUS
    return Severity.CAUTION


def refuse_open_questions(findings: Iterable[Finding]) -> None:
    """Stop with the message of each finding that the user must answer first."""
    if questions := [finding.message for finding in findings if finding.stops]:
        raise UserError("\n\n".join(questions))
