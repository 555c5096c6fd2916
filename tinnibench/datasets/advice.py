"""A dataset's settings as the user must type them, for the next step of a message."""

import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tinnibench.datasets.cohort import Recording


@dataclass(frozen=True)
class DatasetKey:
    """How the command line names one dataset of a run."""

    key: str = "dataset"
    """`dataset`, `test_dataset`, `pool`, or `pool.NAME` for one of several."""
    excluded: tuple[str, ...] = ()
    """What its `exclude` holds now. A new value replaces that, so it must repeat it."""

    def exclude(self, names: Iterable[str]) -> str:
        """The setting that leaves out these subjects or recordings too."""
        items = [_list_item(name) for name in dict.fromkeys((*self.excluded, *names))]
        return _for_shell(f"{self.key}.exclude=[{','.join(items)}]")

    def where(self, column: str, values: Sequence[str]) -> str:
        """The setting that keeps only what has one of these values in a column."""
        return setting(f"{self.key}.where.{column}", values)

    def exclude_recordings(self, unwanted: Sequence[Recording], recordings: Iterable[Recording]) -> str:
        """The setting that leaves out `unwanted`, and keeps the rest of the dataset's `recordings`."""
        unwanted_names = {recording.name for recording in unwanted}
        staying = {recording.subject for recording in recordings if recording.name not in unwanted_names}
        return self.exclude(
            recording.name if recording.subject in staying else recording.subject for recording in unwanted
        )


def setting(key: str, names: Sequence[str]) -> str:
    """A setting whose value is one name, or a list of several, quoted for the shell where it must be."""
    items = [_list_item(name) for name in names]
    value = items[0] if len(items) == 1 else f"[{','.join(items)}]"
    return _for_shell(f"{key}={value}")


def _for_shell(word: str) -> str:
    is_plain = re.fullmatch(r"[\w.,=/+\[\]-]+", word)
    return word if is_plain else shlex.quote(word)


def _list_item(name: str) -> str:
    if name != "null" and not re.search(r"""[,()\[\]'"]""", name):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'
