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
    """The labels in a file's name, by mne-bids's names for the entities."""
    labels = get_entities_from_fname(file_name, on_error="ignore", verbose="error")
    return {name: label for name, label in labels.items() if label}


def plain_label(label: str) -> str:
    """A label in the form in which it is compared: `ses-01`, `01` and `1` are alike."""
    for prefix in _PREFIXES:
        label = label.removeprefix(prefix)
    return label.lstrip("0") or "0"


def select(labels: Mapping[Path, str | None], setting: str, wanted: Collection[str]) -> list[Path]:
    """The files whose label is one of the `wanted` values of a setting; all of them if none is wanted."""
    if not wanted:
        return list(labels)
    named = {path: label or NO_LABEL for path, label in labels.items()}
    present = {plain_label(label) for label in named.values()}
    for value in wanted:
        if plain_label(value) not in present:
            raise unknown(f"dataset.{setting}", value, set(named.values()))
    chosen = {plain_label(value) for value in wanted}
    return [path for path, label in named.items() if plain_label(label) in chosen]


def pooling_findings(recordings: Sequence[Recording], setting: str, key: DatasetKey) -> list[Finding]:
    """A finding if one dataset's recordings differ in the entity that a setting chooses."""
    spellings: dict[str, str] = {}
    labelled_people = set()
    for recording in recordings:
        file_name = recording.name.partition("#")[0]
        label = entities(file_name).get(ENTITY_OF_SETTING[setting], NO_LABEL)
        labelled_people.add((spellings.setdefault(plain_label(label), label), recording.person))
    people_by_label = Counter(label for label, _ in labelled_people)
    if len(people_by_label) < 2:
        return []
    labels = sorted(people_by_label, key=natural)
    commonest = max(labels, key=lambda label: people_by_label[label])
    people = sorted({recording.person for recording in recordings})
    summary = (
        f"In {recordings[0].dataset}, {len(labels)} {_PLURALS[setting]} are pooled as if they were alike; "
        f"{key.key}.{setting} chooses among them."
    )
    counts = listed(f"{label} ({people_by_label[label]} of {len(people)} subjects)" for label in labels)
    detail = (
        f"They are {counts}. Take one, as with {key.key}.{setting}={commonest}, "
        f"or confirm the pooling with {key.key}.{setting}=[{','.join(labels)}]"
    )
    return [Finding.about("quality", people, summary, detail)]
