"""Write the settings that messages about who is who offer, so that they work when typed as printed."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.cohort import Entry

_WORDS_READ_AS_VALUES = ("null", "true", "false", "inf", "nan")


def exclude_settings(entries: Iterable[Entry], keys: Mapping[str, DatasetKey]) -> str:
    """Return the settings that leave out the ids of these entries: one for each dataset, separated by spaces."""
    subjects_by_dataset = defaultdict(list)
    for entry in entries:
        subjects_by_dataset[entry.dataset].append(entry.subject)
    return " ".join(keys[dataset].exclude(subjects) for dataset, subjects in subjects_by_dataset.items())


def same_people_setting(groups: Iterable[Sequence[str]]) -> str:
    """Return the `same_people` setting that makes each group of ids one person, quoted for a shell.

    The groups `P01, P17` and `P02, P40` give `'same_people=[[P01,P17],[P02,P40]]'`.
    """
    written_groups = [f"[{','.join(map(_quoted_id, group))}]" for group in groups]
    return shlex.quote(f"same_people=[{','.join(written_groups)}]")


def _quoted_id(name: str) -> str:
    """Put an id in quotation marks if a setting would misread it: `007` as a number, or `null` as no value."""
    is_plain = re.fullmatch(r"[A-Za-z][\w./-]*", name, re.ASCII)
    if is_plain and name.lower() not in _WORDS_READ_AS_VALUES:
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'
