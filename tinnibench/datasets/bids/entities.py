"""The entities in a BIDS file's name, and the settings that choose among them.

An *entity* is a key in the name, and a *label* is its value: `acq-high` is the entity `acquisition` with the label
`high`. The setting `dataset.acq` chooses among those labels.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from mne_bids import get_entities_from_fname

from tinnibench._support.files import natural
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import listed, unknown_name_error

NO_LABEL = "none"
"""What a setting calls the files whose names lack an entity."""

ENTITY_OF_SETTING = {"task": "task", "visit": "session", "acq": "acquisition", "run": "run"}
"""mne-bids's name for the entity that each setting chooses."""

_PREFIXES = ("ses-", "task-", "acq-", "run-")
_PLURALS = {"task": "tasks", "acq": "acquisitions (acq-)", "run": "runs (run-)"}


def entities(file_name: str) -> dict[str, str]:
    """Return the labels in a file's name, by entity: `sub-01_ses-2_eeg.edf` gives `{"subject": "01", "session": "2"}`."""
    labels = get_entities_from_fname(file_name, on_error="ignore", verbose="error")
    return {name: label for name, label in labels.items() if label}


def plain_label(label: str) -> str:
    """Return a label in the form in which it is compared: `ses-01`, `01` and `1` are alike."""
    for prefix in _PREFIXES:
        label = label.removeprefix(prefix)
    return label.lstrip("0") or "0"


def select_files(label_by_file: Mapping[Path, str | None], setting: str, wanted: Collection[str]) -> list[Path]:
    """Return the files whose label is one of the `wanted` values of a setting, or all files if `wanted` is empty.

    For `dataset.run=[1]`, `setting` is `run`, and files with `run-1` or `run-01` are returned. A file without a label
    is chosen by the value `none`. Raises `UserError` if some wanted value is the label of no file.
    """
    if not wanted:
        return list(label_by_file)
    label_or_none_by_file = {path: label or NO_LABEL for path, label in label_by_file.items()}
    present_labels = {plain_label(label) for label in label_or_none_by_file.values()}
    for value in wanted:
        if plain_label(value) not in present_labels:
            raise unknown_name_error(f"dataset.{setting}", value, set(label_or_none_by_file.values()))
    wanted_labels = {plain_label(value) for value in wanted}
    return [path for path, label in label_or_none_by_file.items() if plain_label(label) in wanted_labels]


def pooling_findings(recordings: Sequence[Recording], setting: str, key: DatasetKey) -> list[Finding]:
    """Return a finding of the audit if one dataset's recordings have different labels for a setting, and otherwise none.

    For the setting `acq`, files with `acq-high` and `acq-low` give a finding that they are pooled, with the settings
    that choose one or confirm both. `key` gives the dataset's name in those settings, such as `dataset`.
    """
    n_people_by_label = _count_people_by_label(recordings, entity=ENTITY_OF_SETTING[setting])
    if len(n_people_by_label) < 2:
        return []
    labels = sorted(n_people_by_label, key=natural)  # `2` before `10`
    commonest_label = max(labels, key=lambda label: n_people_by_label[label])
    people = sorted({recording.person for recording in recordings})
    dataset_name = recordings[0].dataset
    full_setting = f"{key.key}.{setting}"  # such as `dataset.acq`
    summary = (
        f"In {dataset_name}, {len(labels)} {_PLURALS[setting]} are pooled as if they were alike; "
        f"{full_setting} chooses among them."
    )
    label_counts = [f"{label} ({n_people_by_label[label]} of {len(people)} subjects)" for label in labels]
    detail = (
        f"They are {listed(label_counts)}. Take one, as with {full_setting}={commonest_label}, "
        f"or confirm the pooling with {full_setting}=[{','.join(labels)}]"
    )
    return [Finding.about("quality", people, summary, detail)]


def _count_people_by_label(recordings: Sequence[Recording], entity: str) -> Counter[str]:
    """Count the people who have each label of an entity. Labels such as `1` and `01` count as the first of them."""
    first_spelling: dict[str, str] = {}
    labels_and_people = set()
    for recording in recordings:
        file_name = recording.name.partition("#")[0]  # a recording that was cut from a file is `FILE#CONDITION`
        label = entities(file_name).get(entity, NO_LABEL)
        label = first_spelling.setdefault(plain_label(label), label)
        labels_and_people.add((label, recording.person))
    return Counter(label for label, _ in labels_and_people)
