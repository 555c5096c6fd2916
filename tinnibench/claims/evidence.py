"""The outcome of a trial, as it is kept in the store, where it can be read without the recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tinnibench._support.files import digest, read_json, write_json
from tinnibench.claims.papers import Claim, Paper
from tinnibench.claims.trials import Trial
from tinnibench.claims.verdicts import Estimate
from tinnibench.tracking.alerts import Alert
from tinnibench.tracking.store import Store

_FIELDS_THAT_DEFINE_TRIAL = {"table", "id", "recipe", "settings", "over", "feature", "column", "ratio"}


@dataclass(frozen=True)
class Evidence:
    """A measured trial. Its fields are the keys of the stored file; the first six are those of `Trial`."""

    kind: str
    data: str
    data_kind: str
    stand_in: bool
    adapted: list[str]
    assumptions: list[str]
    stages: dict[str, Estimate]
    """The estimate from each of the trial's stages, in their order."""
    runs: list[str]
    """The keys of the results that it rests on; none for a group comparison."""
    created: str
    """When it was stored, in ISO 8601."""
    format_version: int = 1
    people_warnings: list[str] = field(default_factory=list)
    """Only in older evidence on a group comparison: the audit's findings on ids that may be one person's."""
    alerts: list[dict[str, Any]] = field(default_factory=list)
    """For a group comparison, which stores no runs: all serious findings, and the warning on tests that could not be blocked."""


def save_evidence(
    trial: Trial, stages: Mapping[str, Estimate], run_keys: Sequence[str], store: Store, alerts: Sequence[Alert] = ()
) -> None:
    """Store a trial's estimates. They replace those of the same kind of trial on the same data with the same changes."""
    evidence = Evidence(
        kind=trial.kind,
        data=trial.data,
        data_kind=trial.data_kind,
        stand_in=trial.stand_in,
        adapted=trial.adapted,
        assumptions=list(trial.assumptions),
        stages=dict(stages),
        runs=list(run_keys),
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        alerts=[asdict(alert) for alert in alerts],
    )
    trial_digest = digest([trial.kind, trial.data, trial.data_kind, trial.stand_in, trial.adapted])
    path = _folder(trial.paper, store) / f"{_claim_digest(trial.claim)}-{trial_digest}.json"
    write_json(path, asdict(evidence))


def load_evidence(paper: Paper, claim: Claim, store: Store) -> list[Evidence]:
    """Return all stored evidence on a claim, the newest first."""
    paths = _folder(paper, store).glob(f"{_claim_digest(claim)}-*.json")
    return sorted(map(_read, paths), key=lambda evidence: evidence.created, reverse=True)


def _read(path: Path) -> Evidence:
    stored = read_json(path)
    stored["stages"] = {stage: Estimate(**estimate) for stage, estimate in stored["stages"].items()}
    return Evidence(**stored)


def _folder(paper: Paper, store: Store) -> Path:
    return store.root / "claims" / paper.name


def _claim_digest(claim: Claim) -> str:
    """Return a name that changes with what the claim asks to be run, so that older evidence no longer answers it."""
    metric: object = claim.metric if claim.scores else {}  # stored files are named with {} for no metric
    return digest(claim.model_dump(mode="json", include=_FIELDS_THAT_DEFINE_TRIAL), metric)
