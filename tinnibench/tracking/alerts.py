"""A stored run's notes and audit findings in one form, for all that shows a score."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tinnibench._support.severity import Severity
from tinnibench.datasets.audit.finding import severity_of

_LABELS = {"feature": "suspect feature", "identity": "check ids", "same_person": "check ids"}
_STEP_FOR_ANY_CONFOUND = "The score may come from that. `tinnibench inspect` with the same dataset gives the next step."


@dataclass(frozen=True)
class Alert:
    kind: str
    """The kind of the note or of the finding."""
    severity: str
    label: str
    """A few words that stand beside a score, such as `confound: age`."""
    text: str
    """What was found, and the next step. It names no subject."""
    from_audit: bool

    @property
    def is_serious(self) -> bool:
        return self.severity == Severity.SERIOUS

    @property
    def topic(self) -> str:
        """Equal for the same finding, and for notes of several runs that differ only in their figures."""
        return self.text if self.from_audit else f"{self.kind} {self.label}"

    @classmethod
    def of_note(cls, note: Mapping[str, Any]) -> "Alert":
        return cls(note["kind"], note["severity"], note["label"], note["text"], from_audit=False)

    @classmethod
    def of_finding(cls, finding: Mapping[str, Any]) -> "Alert":
        """Findings of the first release have only a kind and a summary."""
        kind = finding["kind"]
        severity = finding.get("severity") or severity_of(kind, finding.get("caption", ""))
        label = _LABELS.get(kind, kind)
        if finding.get("topic"):
            label = f"{label}: {finding['topic']}"
        next_step = finding.get("next_step") or (_STEP_FOR_ANY_CONFOUND if kind == "confound" else "")
        return cls(kind, severity, label, f"{finding['summary']} {next_step}".strip(), from_audit=True)


def labels_of(alerts: Iterable[Alert]) -> list[str]:
    """Each label once."""
    return list(dict.fromkeys(alert.label for alert in alerts))


def caption_of(alerts: Iterable[Alert]) -> str:
    """The labels as one sentence, for where there is no room for more; empty without any."""
    labels = labels_of(alerts)
    return f"Warnings: {'; '.join(labels)}." if labels else ""
