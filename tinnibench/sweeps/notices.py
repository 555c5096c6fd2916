"""Tell the user, before the long work, who was left out and what the audit found."""

from collections.abc import Iterable, Sequence
from typing import Any

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Person
from tinnibench.errors import listed, tell


def tell_notes(cohorts_with_notes: Iterable[tuple[Cohort[Any], Sequence[str]]]) -> None:
    """Print who was left out of each cohort, the cohort's own notes, and the further notes that are given with it.

    Each item of `cohorts_with_notes` is a cohort and its further notes, such as those on a run's settings. A line that
    several cohorts share is printed once.
    """
    lines = []
    for cohort, further_notes in cohorts_with_notes:
        lines += [*_exclusion_lines(cohort), *cohort.notes, *further_notes]
    for line in dict.fromkeys(lines):
        tell(f"Note: {line}")


def tell_notes_on_cohort(cohort: Cohort[Any], further_notes: Sequence[str]) -> None:
    """Print who was left out of one cohort, the cohort's own notes, and the `further_notes`."""
    tell_notes([(cohort, further_notes)])


def tell_findings(findings: Iterable[Finding]) -> None:
    """Give each of the audit's findings once."""
    for line in dict.fromkeys(f"Audit, {finding.kind}: {finding.message}" for finding in findings):
        tell(line)


def _exclusion_lines(cohort: Cohort[Any]) -> list[str]:
    """Return a line for each reason why data were left out, with the subjects to whom the reason applies.

    Subjects who left the cohort altogether are listed under "Left out (REASON)". Subjects who lost some data but are
    still in the cohort get a separate line, "Kept, less some of their data (REASON)".
    """
    people_in_cohort = set(cohort.people)
    subjects_by_heading: dict[str, list[str]] = {}
    for exclusion in cohort.exclusions:
        reason = exclusion.reason.rstrip(".")
        is_still_in_cohort = Person(exclusion.dataset, exclusion.subject) in people_in_cohort
        heading = f"Kept, less some of their data ({reason})" if is_still_in_cohort else f"Left out ({reason})"
        subjects_by_heading.setdefault(heading, []).append(exclusion.subject)
    lines = []
    for heading, subjects in subjects_by_heading.items():
        distinct_subjects = dict.fromkeys(subjects)  # a subject may have lost several recordings for one reason
        lines.append(f"{heading}: {listed(distinct_subjects)}")
    return lines
