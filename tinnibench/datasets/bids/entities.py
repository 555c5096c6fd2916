"""The entities in a BIDS file's name, such as `acq-high`, and the settings that choose among them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from mne_bids import get_entities_from_fname

from tinnibench._support.files import natural
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Recording
from tinnibench.errors import listed, unknown

NO_LABEL = "none"
"""What a setting calls the files whose names lack an entity."""

ENTITY_OF_SETTING = {"task": "task", "visit": "session", "acq": "acquisition", "run": "run"}
"""mne-bids's name for the entity that each setting chooses."""

_PREFIXES = ("ses-", "task-", "acq-", "run-")
_PLURALS = {"task": "tasks", "acq": "acquisitions (acq-)", "run": "runs (run-)"}


def entities(file_name: str) -> dict[str, str]:
    """Return the labels in a file's name, by mne-bids's names for the entities, such as `subject` and `session`."""
    labels = get_entities_from_fname(file_name, on_error="ignore", verbose="error")
    return {name: label for name, label in labels.items() if label}


def plain_label(label: str) -> str:
    """Return a label in the form in which it is compared: `ses-01`, `01` and `1` are alike."""
    for prefix in _PREFIXES:
        label = label.removeprefix(prefix)
    return label.lstrip("0") or "0"


def select_files(label_by_file: Mapping[Path, str | None], setting: str, wanted: Collection[str]) -> list[Path]:
    """Return the files whose label is one of the `wanted` values of a setting; all of them if none is wanted.

    Raises `UserError` if no file has one of those values.
    """
    if not wanted:
        return list(label_by_file)
    labels = {path: label or NO_LABEL for path, label in label_by_file.items()}
    present_labels = {plain_label(label) for label in labels.values()}
    for value in wanted:
        if plain_label(value) not in present_labels:
            raise unknown(f"dataset.{setting}", value, set(labels.values()))
    wanted_labels = {plain_label(value) for value in wanted}
    return [path for path, label in labels.items() if plain_label(label) in wanted_labels]


def pooling_findings(recordings: Sequence[Recording], setting: str, key: DatasetKey) -> list[Finding]:
    """Return a finding if one dataset's recordings differ in the entity that a setting, such as `acq`, chooses."""
    people_counts = _count_people_by_label(recordings, ENTITY_OF_SETTING[setting])
    if len(people_counts) < 2:
        return []
    labels = sorted(people_counts, key=natural)
    commonest = max(labels, key=lambda label: people_counts[label])
    people = sorted({recording.person for recording in recordings})
    summary = (
        f"In {recordings[0].dataset}, {len(labels)} {_PLURALS[setting]} are pooled as if they were alike; "
        f"{key.key}.{setting} chooses among them."
    )
    counts = listed(f"{label} ({people_counts[label]} of {len(people)} subjects)" for label in labels)
    detail = (
        f"They are {counts}. Take one, as with {key.key}.{setting}={commonest}, "
        f"or confirm the pooling with {key.key}.{setting}=[{','.join(labels)}]"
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
