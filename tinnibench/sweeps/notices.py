"""Tell the user, before the long work, who was left out and what the audit found."""

from collections.abc import Iterable, Sequence
from typing import Any

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Person
from tinnibench.errors import listed, tell


def tell_notes(cohorts: Iterable[tuple[Cohort[Any], Sequence[str]]]) -> None:
    """Say who was left out of each cohort, and give its notes and the further ones beside it. Nothing comes twice."""
    lines = []
    for cohort, further_notes in cohorts:
        lines += [*_exclusion_lines(cohort), *cohort.notes, *further_notes]
    for line in dict.fromkeys(lines):
        tell(f"Note: {line}")


def tell_findings(findings: Iterable[Finding]) -> None:
    """Give each of the audit's findings once."""
    for line in dict.fromkeys(f"Audit, {finding.kind}: {finding.message}" for finding in findings):
        tell(line)


def _exclusion_lines(cohort: Cohort[Any]) -> list[str]:
    """List for each reason those who are gone, and apart from them those who stay with their other recordings."""
    staying = set(cohort.people)
    subjects_by_heading: dict[str, list[str]] = {}
    for exclusion in cohort.exclusions:
        reason = exclusion.reason.rstrip(".")
        heading = f"Left out ({reason})"
        if Person(exclusion.dataset, exclusion.subject) in staying:
            heading = f"Kept, less some of their data ({reason})"
        subjects_by_heading.setdefault(heading, []).append(exclusion.subject)
    return [f"{heading}: {listed(dict.fromkeys(subjects))}" for heading, subjects in subjects_by_heading.items()]
