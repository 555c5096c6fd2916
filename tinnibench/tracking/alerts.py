"""Alerts: a stored run's notes and audit findings in one form, for everything that shows a score.

A *note* is a remark on a run, such as that it has too few subjects. A *finding* is a problem that the audit found in
the data, such as groups that differ in age.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tinnibench._support.severity import Severity
from tinnibench.datasets.audit.finding import severity_of

_LABEL_BY_FINDING_KIND = {"feature": "suspect feature", "identity": "check ids", "same_person": "check ids"}
"""Any other finding is labelled with its kind."""
_STEP_FOR_ANY_CONFOUND = "The score may come from that. `tinnibench inspect` with the same dataset gives the next step."


@dataclass(frozen=True)
class Alert:
    """One note on a run, or one finding of the audit, as it is shown to readers."""

    kind: str
    """The kind of the note or of the finding."""
    severity: str
    label: str
    """A few words that stand beside a score, such as `confound: age`."""
    text: str
    """What was found, and the next step. It names no subject."""
    from_audit: bool
    """True for a finding, False for a note."""

    @property
    def is_serious(self) -> bool:
        """Whether it must be shown wherever the score is."""
        return self.severity == Severity.SERIOUS

    @property
    def topic(self) -> str:
        """A key by which alerts on the same problem are grouped.

        Findings have the same topic only if their texts are equal. Notes have the same topic if their kinds and labels
        are equal, even if their texts quote different numbers.
        """
        return self.text if self.from_audit else f"{self.kind} {self.label}"

    @classmethod
    def of_note(cls, note: Mapping[str, Any]) -> "Alert":
        """Return the alert for an entry of `Record.typed_notes`."""
        return cls(note["kind"], note["severity"], note["label"], note["text"], from_audit=False)

    @classmethod
    def of_finding(cls, finding: Mapping[str, Any]) -> "Alert":
        """Return the alert for an entry of `Record.findings`.

        The label says what the finding is about, as in `confound: age`, and the text is the finding's summary followed
        by the next step. Findings of the first release have no `severity`, `topic` or `next_step`. Their severity is
        worked out here, and a confound without a next step gets a general one.
        """
        kind = finding["kind"]

        severity = finding.get("severity")
        if not severity:
            severity = severity_of(kind, finding.get("caption", ""))

        label = _LABEL_BY_FINDING_KIND.get(kind, kind)
        if finding.get("topic"):  # what the finding is about, such as `age`; this is not `Alert.topic`
            label = f"{label}: {finding['topic']}"

        next_step = finding.get("next_step")
        if not next_step:
            next_step = _STEP_FOR_ANY_CONFOUND if kind == "confound" else ""

        text = f"{finding['summary']} {next_step}".strip()
        return cls(kind, severity, label, text, from_audit=True)


def labels_of(alerts: Iterable[Alert]) -> list[str]:
    """Return the alerts' labels in their order, without repeats."""
    return list(dict.fromkeys(alert.label for alert in alerts))


def caption_of(alerts: Iterable[Alert]) -> str:
    """Return the alerts' labels as one short sentence, such as `Warnings: confound: age.`; empty if there are no alerts."""
    labels = labels_of(alerts)
    return f"Warnings: {'; '.join(labels)}." if labels else ""
