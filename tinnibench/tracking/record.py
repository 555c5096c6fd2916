"""`result.json`: all that tables need of a run."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.notes import Note, NoteKind
from tinnibench.datasets.audit.finding import KINDS_ON_PEOPLE
from tinnibench.errors import UserError
from tinnibench.tracking.alerts import Alert, caption_of

FORMAT_VERSION = 1
SCORING_VERSION = 2
"""From 2 on, scores compare people within a dataset, the AUROC has DeLong's interval, and notes have kinds."""
AXES = keys_with(Trait.AXIS)
DATA_KINDS = {
    "simulated": "SIMULATED data: says nothing about tinnitus",
    "other": "real EEG, not declared as tinnitus",
    "tinnitus": "tinnitus EEG",
}
COMPUTED_ELSEWHERE = (
    "The features in the table were computed elsewhere, so the protocol covers only what happened here. "
    "Ask their source whether anything was fitted or selected across subjects."
)


def data_caption(data: str, kind: str, on_table: bool = False) -> str:
    caption = f"{data} ({DATA_KINDS[kind]})."
    return f"{caption} Features computed elsewhere." if on_table else caption


@dataclass(frozen=True)
class Record:
    key: str
    identity: str
    """Equal for the same settings on the same data, whatever the machine or the code."""
    created: str
    params: dict[str, str]
    overrides: list[str]
    """The settings as they were given."""
    command: str
    label: str | None
    sweep: str | None
    data: str
    """The datasets' names, as in `a + b → c`."""
    data_kind: str
    classes: list[str]
    subjects: dict[str, int]
    """How many were scored, by class."""
    protocol: str
    protocol_reasons: list[str]
    metrics: dict[str, float]
    decisions: dict[str, Any]
    """The subjects' mean scores, by their place in the sorted list of subjects."""
    cohort: str
    """Equal for runs that scored the same subjects with the same labels."""
    data_fingerprint: str
    code_fingerprint: str
    versions: dict[str, str]
    notes: list[str] = field(default_factory=list)
    data_notes: list[str] = field(default_factory=list)
    """On how the recordings were found and read; unlike `notes`, these can name subjects."""
    exclusions: list[dict[str, str]] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    controls: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    """Channels, rate, rows, columns and folds, as they turned out."""
    chosen: list[dict[str, Any]] = field(default_factory=list)
    """What tuning chose in each fold."""
    curves: dict[str, list[float]] = field(default_factory=dict)
    """Series for MLflow's charts, such as learning curves."""
    format_version: int = FORMAT_VERSION
    scoring_version: int = 1
    typed_notes: list[dict[str, Any]] = field(default_factory=list)
    """The `notes`, each with its kind, severity and values."""
    chance: dict[str, float] = field(default_factory=dict)
    """Each metric's chance level."""
    breakdown: dict[str, Any] = field(default_factory=dict)
    """The scores of the `datasets`, their `random_effects` summary, and those of the `pairs` of classes."""
    user_code: dict[str, str] = field(default_factory=dict)
    """A digest of the source of each feature set or model that the user wrote, as under `features=mine`."""

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Record":
        if plain["format_version"] > FORMAT_VERSION:
            raise UserError(
                f"A result has format {plain['format_version']}, from a later tinnibench. Upgrade to read it."
            )
        return cls(**{own.name: plain[own.name] for own in fields(cls) if own.name in plain})

    def noting(self, *notes: Note) -> "Record":
        """A copy that also has these notes."""
        return self._with_notes([note.plain() for note in notes])

    def with_notes_of(self, other: "Record") -> "Record":
        return self._with_notes(other.typed_notes)

    def _with_notes(self, notes: list[dict[str, Any]]) -> "Record":
        typed_notes = list({note["text"]: note for note in (*self.typed_notes, *notes)}.values())
        return replace(self, notes=[note["text"] for note in typed_notes], typed_notes=typed_notes)

    def has_note(self, kind: NoteKind) -> bool:
        return any(note["kind"] == kind for note in self.typed_notes)

    def chance_of(self, metric: str) -> float | None:
        """None for what has no chance level, such as a time."""
        return 0.5 if metric.startswith("auroc") else self.chance.get(metric)

    @property
    def alerts(self) -> list[Alert]:
        """The audit's findings and the run's notes."""
        return list(dict.fromkeys([*map(Alert.of_finding, self.findings), *map(Alert.of_note, self.typed_notes)]))

    @property
    def serious_alerts(self) -> list[Alert]:
        """Those that must be shown wherever the score is."""
        return [alert for alert in self.alerts if alert.is_serious]

    @property
    def warnings(self) -> list[str]:
        """The serious warnings, then the audit's other findings and the note on earlier intervals. None names a subject."""
        caveats = [COMPUTED_ELSEWHERE] if self.on_table else []
        lesser = [alert for alert in self.alerts if alert.from_audit and not alert.is_serious]
        lesser += [alert for alert in self.alerts if alert.kind == NoteKind.EARLIER_INTERVALS]
        return caveats + [alert.text for alert in (*self.serious_alerts, *lesser)]

    @property
    def cross_validated(self) -> bool:
        """False where the test subjects are a separate dataset."""
        return "test_dataset" not in self.params

    @property
    def shuffled(self) -> bool:
        return self.params["shuffle_labels"] == "true"

    @property
    def on_table(self) -> bool:
        """Whether the features came from a table, and were not computed by this run."""
        return self.facts.get("source") == "table"

    @property
    def row_noun(self) -> str:
        """What a row is called for people to read."""
        return "row" if self.on_table else "epoch"

    @property
    def audit_gaps(self) -> list[str]:
        """A sentence on the covariates that the audit could not check, if there are any."""
        unchecked = ", ".join(self.facts.get("unchecked_covariates", ()))
        return [f"Not checked as confounds: {unchecked}. `tinnibench inspect` says why."] if unchecked else []

    @property
    def data_caption(self) -> str:
        return data_caption(self.data, self.data_kind, self.on_table)

    @property
    def people_warnings(self) -> list[str]:
        """The audit's findings on ids that may be one person's, and what the user stated about them."""
        return [finding["summary"] for finding in self.findings if finding["kind"] in KINDS_ON_PEOPLE]

    @property
    def warning_captions(self) -> list[str]:
        """The serious warnings in a few words, for where there is no room for more."""
        captions = list(dict.fromkeys(finding["caption"] for finding in self.findings if finding.get("caption")))
        others = [alert for alert in self.serious_alerts if alert.kind not in KINDS_ON_PEOPLE]
        return [*captions, caption_of(others)] if others else captions

    @property
    def scheme(self) -> str:
        settings = [f"{key[3:]}={value}" for key, value in self.params.items() if key.startswith("cv.")]
        return " ".join([self.params["cv"], *(own for own in settings if own != "repeats=1")])

    @property
    def protocol_caption(self) -> str:
        """The data, the protocol and whether the labels are shuffled."""
        protocol = "safe" if self.protocol == "safe" else self.protocol.upper()
        if self.on_table:
            protocol += ", for what happened here only"
        caption = f"{self.data_caption} Protocol: {protocol}."
        return f"{caption} SHUFFLED labels." if self.shuffled else caption

    @property
    def caption(self) -> str:
        """What a figure must say of itself."""
        return " ".join([self.protocol_caption, *self.warning_captions])

    @property
    def name(self) -> str:
        """Short, and different for any two runs."""
        own = self.params
        parts: list[str | bool | None] = [
            own["features"],
            own.get("band"),
            own.get("states") and f"k={own['states']}",
            own["model"],
            own["cv"],
        ]
        parts += [own.get("tune") not in (None, "none") and "tuned", self.shuffled and "SHUFFLED"]
        parts += [self.protocol != "safe" and self.protocol.upper(), self.data, self.key[:6]]
        return " ".join(str(part) for part in parts if part)
