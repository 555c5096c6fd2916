"""The form in which the audit reports a problem, and how serious each kind is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from tinnibench._support.severity import Severity
from tinnibench.datasets.cohort import Person
from tinnibench.errors import UserError

Kind = Literal["duplicate", "confound", "quality", "feature", "identity", "same_person"]
"""What a finding is about.

- `duplicate`: copies of a recording, or of a table's row.
- `confound`: groups that differ in something other than their class.
- `quality`: poor signals, doubts in reading, and odd cells.
- `feature`: a chosen column of a table, and so one run rather than its cohort.
- `identity`: ids that are equal in several datasets.
- `same_person`: different ids of one person.
"""
KINDS_ON_PEOPLE: tuple[Kind, ...] = ("identity", "same_person")
"""The kinds that are about who is who."""


@dataclass(frozen=True)
class Finding:
    """One problem that the audit found. Make one with `about`."""

    kind: Kind
    subjects: tuple[str, ...]
    message: str
    """The whole text: the summary, the next step, and details that may name subjects."""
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
        """Return a finding about these people. Its message is the `summary`, the `next_step` and the `detail`, in that order.

        Only the `detail` may name subjects, because the other texts can be published. The remaining arguments are the
        fields of the same name.
        """
        distinct_people = list(dict.fromkeys(people))
        return cls(
            kind=kind,
            subjects=tuple(person.subject for person in distinct_people),
            message=" ".join(part for part in (summary, next_step, detail) if part),
            summary=summary,
            datasets=tuple(person.dataset for person in distinct_people),
            caption=caption,
            stops=stops,
            severity=severity_of(kind, caption),
            topic=topic,
            next_step=next_step,
        )


def severity_of(kind: str, caption: str) -> Severity:
    """Return a finding's severity. Confounds, suspect feature columns and all findings with a caption are serious."""
    if kind in ("confound", "feature") or caption:
        return Severity.SERIOUS
    return Severity.CAUTION


def refuse_open_questions(findings: Iterable[Finding]) -> None:
    """Stop with the message of each finding that the user must answer first."""
    questions = [finding.message for finding in findings if finding.stops]
    if questions:
        raise UserError("\n\n".join(questions))
