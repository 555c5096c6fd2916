"""Read every recording once, and audit the cohort, before any recording is cleaned."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.amplitudes import amplitude_findings
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.montages import montage_findings
from tinnibench.datasets.audit.signals import Profiled, quality_findings
from tinnibench.datasets.audit.stretches import stretch_findings
from tinnibench.datasets.bids.recording import identifying_attributes
from tinnibench.datasets.cohort import Recording
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.profile import Profile
from tinnibench.datasets.profile import profiles as read_profiles
from tinnibench.errors import UserError
from tinnibench.sources.audit import ProfileByRecording, audit_recordings
from tinnibench.sources.equal_ids import audit_equal_ids
from tinnibench.sources.joining import same_people_findings
from tinnibench.sources.labels import Labelled
from tinnibench.sources.same_person import audit_same_person
from tinnibench.sources.settings import DataSettings

Unusable = tuple[Recording, str]
"""A recording that can't be used, and the reason."""


@dataclass(frozen=True)
class Survey:
    """What is known of a cohort once its recordings have been read and audited."""

    labelled: Labelled
    """The cohort without the recordings that were unusable, or were left out as copies."""
    profiles: dict[tuple[str, str], Profile]
    """The profile of each recording in `labelled`, by its dataset and name."""
    fingerprint: str
    """A digest of the recordings' contents and labels."""
    findings: tuple[Finding, ...]
    keeps_copies: bool
    """Whether the audit found copies, and `keep_duplicates=true` keeps them."""

    def profile(self, recording: Recording) -> Profile:
        """Return a recording's profile: its channels, rate, length and the like."""
        return self.profiles[recording.dataset, recording.name]


def take_survey(labelled: Labelled, data_settings: DataSettings, epoch_seconds: float, workspace: Workspace) -> Survey:
    """Read and audit all recordings. One that is unreadable, or shorter than an epoch, is refused or left out."""
    profiles, unusable = _read_usable(labelled.cohort.recordings, epoch_seconds, workspace)
    labelled = drop_or_refuse(labelled, unusable)
    audit = audit_recordings(labelled, profiles, data_settings, workspace.cache)
    id_findings, id_notes = audit_equal_ids(audit.labelled, data_settings)
    signal_findings, signal_notes = audit_same_person(audit.without_copies, profiles, data_settings, workspace.cache)

    labelled = audit.labelled.noting(*id_notes, *signal_notes)
    recordings = labelled.cohort.recordings
    remaining = [(recording.dataset, recording.name) for recording in recordings]
    profiles = {recording_key: profiles[recording_key] for recording_key in remaining}
    fingerprint = _fingerprint(labelled, profiles)
    findings = (
        *id_findings,
        *signal_findings,
        *same_people_findings(recordings, data_settings.same_people),
        *audit.findings,
        *_findings_by_dataset(labelled, profiles, data_settings),
    )
    return Survey(labelled, profiles, fingerprint, findings, audit.keeps_copies)


def _read_usable(
    recordings: Sequence[Recording], epoch_seconds: float, workspace: Workspace
) -> tuple[dict[tuple[str, str], Profile], list[Unusable]]:
    """Return the profiles of the usable recordings, and the recordings that are unreadable or too short."""
    profiles = {}
    unusable = []
    for recording, profile in zip(recordings, read_profiles(recordings, workspace), strict=True):
        if isinstance(profile, str):  # the reason why it can't be read
            unusable.append((recording, profile))
            continue
        longest_seconds = max(profile.stretches, default=0)
        half_a_sample = 0.5 / profile.sfreq
        if longest_seconds < epoch_seconds - half_a_sample:
            reason = (
                f"it is too short: {longest_seconds:.3g} s without a break, "
                f"where preprocess.epoch_seconds={epoch_seconds:g}."
            )
            unusable.append((recording, reason))
        else:
            profiles[recording.dataset, recording.name] = profile
    return profiles, unusable


def drop_or_refuse(labelled: Labelled, unusable: Sequence[Unusable]) -> Labelled:
    """Leave out the unusable recordings if their datasets have `skip_unreadable`. Otherwise refuse all at once."""
    n_recordings = len(labelled.cohort.recordings)
    fatal = [(recording, reason) for recording, reason in unusable if recording.dataset not in labelled.lenient]
    if fatal:
        lines = [f"{len(fatal)} of {n_recordings} recordings can't be used:"]
        lines += [f"  {recording.dataset}/{recording.name}: {reason}" for recording, reason in fatal]
        keys = dict.fromkeys(_key_of(recording.dataset, labelled) for recording, _ in fatal)
        settings = " ".join(f"{key}.skip_unreadable=true" for key in keys)
        lines.append(f"Mend these, or leave them out, on record, with {settings}.")
        raise UserError("\n".join(lines))
    if len(unusable) == n_recordings:
        recording, reason = unusable[0]
        raise UserError(f"No recording can be used. {recording.name}: {reason}")
    return labelled.without(unusable)


def _key_of(dataset: str, labelled: Labelled) -> str:
    """Return the key that starts the settings of the dataset with this name."""
    if dataset == labelled.test_dataset:
        return "test_dataset"
    if dataset == labelled.names[0]:
        return "dataset"
    return "pool"


def _fingerprint(labelled: Labelled, profiles: ProfileByRecording) -> str:
    """Return a digest of the cohort. It is part of a stored result's identity, so what goes in must not change."""
    recordings = labelled.cohort.recordings
    contents = []
    for recording, attributes in zip(recordings, identifying_attributes(recordings), strict=True):
        signal = profiles[recording.dataset, recording.name].fingerprint
        label = labelled.label(recording)
        contents.append((recording.person, recording.name, signal, label, recording.condition, attributes))
    return digest(contents, labelled.classes, labelled.kind)


def profiled_by_dataset(recordings: Sequence[Recording], profiles: ProfileByRecording) -> dict[str, Profiled]:
    """Pair each recording with its profile, and group the pairs by the name of their dataset."""
    profiled = defaultdict(list)
    for recording in recordings:
        profiled[recording.dataset].append((recording, profiles[recording.dataset, recording.name]))
    return dict(profiled)


def _findings_by_dataset(
    labelled: Labelled, profiles: ProfileByRecording, data_settings: DataSettings
) -> list[Finding]:
    """Audit each dataset by itself, for the findings whose next step is one of its settings."""
    keys = data_settings.dataset_keys(labelled.names)
    datasets = data_settings.datasets_by_name(labelled.names)
    findings = []
    for name, profiled in profiled_by_dataset(labelled.cohort.recordings, profiles).items():
        findings += quality_findings(profiled, keys[name])
        findings += amplitude_findings(profiled, keys[name])
        findings += montage_findings(profiled, keys[name])
        findings += stretch_findings(profiled, keys[name])
        dataset = datasets[name]
        if isinstance(dataset, OnDisk):
            findings += dataset.findings(labelled.entries_of(name), keys[name])
    return findings
