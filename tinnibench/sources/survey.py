"""Read every recording once, and settle all that can be settled before the long work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.amplitudes import amplitude_findings
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.montages import montage_findings, refuse_other_montages
from tinnibench.datasets.audit.signals import Profiled, quality_findings
from tinnibench.datasets.audit.stretches import stretch_findings
from tinnibench.datasets.bids.recording import identifying_attributes
from tinnibench.datasets.channels import standard_name
from tinnibench.datasets.cohort import Recording
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.profile import Profile, profiles
from tinnibench.errors import UserError, listed
from tinnibench.features.contract import build_features
from tinnibench.preprocessing.epochs import epoch_shape
from tinnibench.preprocessing.filters import wavelet_levels
from tinnibench.preprocessing.layout import Layout, choose_layout
from tinnibench.preprocessing.notch import dataset_mains, notch_notes, unequal_notch_notes
from tinnibench.preprocessing.settings import Band, Preprocess
from tinnibench.sources.audit import audit
from tinnibench.sources.equal_ids import audit_equal_ids
from tinnibench.sources.joining import joined_findings
from tinnibench.sources.labels import Labelled
from tinnibench.sources.same_person import audit_same_person
from tinnibench.sources.settings import DataSettings, FeatureSettings


@dataclass(frozen=True)
class Survey:
    labelled: Labelled
    profiles: dict[tuple[str, str], Profile]
    fingerprint: str
    """Of the recordings' contents and labels."""
    findings: tuple[Finding, ...]
    keeps_copies: bool

    def profile(self, recording: Recording) -> Profile:
        return self.profiles[recording.dataset, recording.name]


def drop_or_refuse(labelled: Labelled, problems: list[tuple[Recording, str]]) -> Labelled:
    """Stop and list every unusable file at once, unless its dataset says to skip them."""
    if fatal := [f"  {r.dataset}/{r.name}: {why}" for r, why in problems if r.dataset not in labelled.lenient]:
        strict = [recording.dataset for recording, _ in problems if recording.dataset not in labelled.lenient]
        settings = dict.fromkeys(f"{_axis(dataset, labelled)}.skip_unreadable=true" for dataset in strict)
        raise UserError(
            "\n".join([f"{len(fatal)} of {len(labelled.cohort.recordings)} recordings can't be used:", *fatal])
            + f"\nMend these, or leave them out, on record, with {' '.join(settings)}."
        )
    if len(problems) == len(labelled.cohort.recordings):
        raise UserError(f"No recording can be used. {problems[0][0].name}: {problems[0][1]}")
    return labelled.without(problems)


def _axis(dataset: str, labelled: Labelled) -> str:
    if dataset == labelled.test_dataset:
        return "test_dataset"
    return "dataset" if dataset == labelled.names[0] else "pool"


def take_survey(labelled: Labelled, data_settings: DataSettings, epoch_seconds: float, workspace: Workspace) -> Survey:
    recordings = labelled.cohort.recordings
    profile_by_recording, problems = {}, []
    for recording, profile in zip(recordings, profiles(recordings, workspace), strict=True):
        if isinstance(profile, str):
            problems.append((recording, profile))
        elif (longest := max(profile.stretches, default=0)) < epoch_seconds - 0.5 / profile.sfreq:
            why = f"it is too short: {longest:.3g} s without a break, where preprocess.epoch_seconds={epoch_seconds:g}."
            problems.append((recording, why))
        else:
            profile_by_recording[recording.dataset, recording.name] = profile
    audited = audit(drop_or_refuse(labelled, problems), profile_by_recording, data_settings, workspace)
    on_ids, id_notes = audit_equal_ids(audited.labelled, data_settings)
    on_signals, signal_notes = audit_same_person(
        audited.without_copies, profile_by_recording, data_settings, workspace.cache
    )
    labelled = audited.labelled.noting(*id_notes, *signal_notes)
    on_people = (*on_ids, *on_signals, *joined_findings(labelled.cohort.recordings, data_settings))
    profile_by_recording = {
        (r.dataset, r.name): profile_by_recording[r.dataset, r.name] for r in labelled.cohort.recordings
    }
    identifying = identifying_attributes(labelled.cohort.recordings)
    contents = [
        (
            r.person,
            r.name,
            profile_by_recording[r.dataset, r.name].fingerprint,
            labelled.label(r),
            r.condition,
            attributes,
        )
        for r, attributes in zip(labelled.cohort.recordings, identifying, strict=True)
    ]
    findings = (*on_people, *audited.findings, *_findings_by_dataset(labelled, profile_by_recording, data_settings))
    return Survey(
        labelled,
        profile_by_recording,
        digest(contents, labelled.classes, labelled.kind),
        findings,
        audited.keeps_copies,
    )


def _findings_by_dataset(
    labelled: Labelled, known: Mapping[tuple[str, str], Profile], data_settings: DataSettings
) -> list[Finding]:
    """The findings whose next step is a setting of one dataset."""
    keys = dataset_keys(labelled, data_settings)
    datasets = {name: dataset for name, (_, _, dataset) in zip(labelled.names, data_settings.datasets(), strict=True)}
    findings = []
    for name, profiled in _by_dataset(labelled, known).items():
        findings += quality_findings(profiled, keys[name])
        findings += amplitude_findings(profiled, keys[name])
        findings += montage_findings(profiled, keys[name])
        findings += stretch_findings(profiled, keys[name])
        if isinstance(dataset := datasets[name], OnDisk):
            findings += dataset.findings([recording for recording, _ in profiled], keys[name])
    return findings


def dataset_keys(labelled: Labelled, data_settings: DataSettings) -> dict[str, DatasetKey]:
    """How the command line names each dataset of the run, by the name that results give it."""
    return data_settings.dataset_keys(labelled.names)


def _by_dataset(labelled: Labelled, known: Mapping[tuple[str, str], Profile]) -> dict[str, Profiled]:
    profiled: dict[str, list[tuple[Recording, Profile]]] = {}
    for recording in labelled.cohort.recordings:
        profiled.setdefault(recording.dataset, []).append((recording, known[recording.dataset, recording.name]))
    return dict(profiled)


def reach(feature_settings: FeatureSettings) -> float:
    sets = [build_features(component) for component in feature_settings.feature_sets]
    return max(
        band.high or features.reach for features in sets for band in features.own_bands or feature_settings.bands
    )


def settle_layout(
    survey: Survey,
    data_settings: DataSettings,
    preprocess: Preprocess,
    feature_settings: FeatureSettings,
    highest: float,
) -> tuple[Layout, list[str]]:
    """The layout, once every band and feature set is known to suit it; and notes."""
    keys = dataset_keys(survey.labelled, data_settings)
    datasets = _by_dataset(survey.labelled, survey.profiles)
    if preprocess.harmonise != "interpolate":
        for dataset, profiled in datasets.items():
            refuse_other_montages(profiled, keys[dataset], [standard_name(label) for label in preprocess.channels])
    layout, notes = choose_layout(survey.profiles, preprocess, highest)
    if preprocess.notches_mains:
        mains = tuple((dataset, dataset_mains(profiled)) for dataset, profiled in datasets.items())
        layout = replace(layout, mains_by_dataset=mains)
    sets = [build_features(component) for component in feature_settings.feature_sets]
    bands = list(dict.fromkeys(band for features in sets for band in features.own_bands or feature_settings.bands))
    for band in bands:
        _check_band(survey, keys, layout, band, "band" if band in feature_settings.bands else "features.bands")
    if layout.lowpass is not None:
        _check_rate(
            survey, keys, layout, layout.lowpass, f"preprocess.lowpass={layout.lowpass:g}", "Lower preprocess.lowpass"
        )
    if preprocess.highpass and preprocess.highpass >= (layout.lowpass or layout.sfreq / 2):
        raise UserError(f"preprocess.highpass={preprocess.highpass:g} leaves nothing below the low-pass. Lower it.")
    notes += _notch_notes(datasets, keys, layout, preprocess)
    broad = epoch_shape(preprocess, layout, Band())
    if broad.samples < 8:
        raise UserError(
            f"preprocess.epoch_seconds={preprocess.epoch_seconds:g} holds only {broad.samples} samples. Raise it."
        )
    for band in bands:
        if band.edges:
            broad.require(*band.edges, f"band={band.name}")
        if band.edges and band.method == "wavelet":
            low, high = wavelet_levels(layout.sfreq, *band.edges)[2]
            notes.append(f"band={band.name}: the wavelet levels really cover {low:g}-{high:g} Hz.")
    for features in sets:
        for band in features.own_bands or feature_settings.bands:
            features.check(epoch_shape(preprocess, layout, band))
    return layout, notes


def _notch_notes(
    datasets: Mapping[str, Profiled], keys: Mapping[str, DatasetKey], layout: Layout, preprocess: Preprocess
) -> list[str]:
    notes = []
    for dataset, profiled in datasets.items():
        notes += notch_notes(profiled, keys[dataset], preprocess, is_pooled=len(datasets) > 1)
    notched = {dataset: preprocess.notch_frequencies(layout.of(dataset).mains) for dataset in datasets}
    notes += unequal_notch_notes(notched)
    frequencies = sorted(set().union(*notched.values()))
    if unused := [f"{hertz:g}" for hertz in frequencies if hertz >= layout.sfreq / 2 - 1]:
        notes.append(f"The notch at {listed(unused)} Hz has nothing to remove at a rate of {layout.sfreq:g} Hz.")
    return notes


def _check_band(survey: Survey, keys: Mapping[str, DatasetKey], layout: Layout, band: Band, key: str) -> None:
    if band.high is None:
        return
    what, cure = f"{key}={band.name} ({band.low:g}-{band.high:g} Hz)", "Choose a lower band"
    _check_rate(survey, keys, layout, band.high, what, cure)
    for recording in survey.labelled.cohort.recordings:
        if (lowpass := survey.profile(recording).lowpass) and lowpass < band.high:
            raise UserError(
                f"{what} lies above the low-pass of {lowpass:g} Hz that {recording.name} was recorded with.\n"
                f"{cure}, or leave that recording out with {keys[recording.dataset].exclude([recording.subject])}"
            )


def _check_rate(
    survey: Survey, keys: Mapping[str, DatasetKey], layout: Layout, hertz: float, what: str, cure: str
) -> None:
    slow = [r for r in survey.labelled.cohort.recordings if survey.profile(r).sfreq <= 2 * hertz]
    needs = f"{what} needs a sampling rate above {2 * hertz:g} Hz"
    if slow:
        subjects = sorted({recording.subject for recording in slow})
        settings = [
            keys[dataset].exclude(sorted({recording.subject for recording in slow if recording.dataset == dataset}))
            for dataset in dict.fromkeys(recording.dataset for recording in slow)
        ]
        ending = f", or leave them out with {' '.join(settings)}" if len(subjects) < 6 else "."
        raise UserError(
            f"{needs}, but {listed(subjects, 3)} recorded at {survey.profile(slow[0]).sfreq:g} Hz.\n{cure}{ending}"
        )
    if layout.sfreq <= 2 * hertz:
        raise UserError(f"{needs}, but the run's is {layout.sfreq:g} Hz.\n{cure}, or raise preprocess.sfreq.")
