"""Write a dataset's settings as the user must type them, for messages that say what to do next."""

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
        """Return the setting that leaves out these subjects or recordings, in addition to those that are already excluded.

        If `P01` is already excluded, the name `P07` gives `dataset.exclude=[P01,P07]`.
        """
        all_names = dict.fromkeys((*self.excluded, *names))
        items = [_quoted_for_override(name) for name in all_names]
        return _quoted_for_shell(f"{self.key}.exclude=[{','.join(items)}]")

    def where(self, column: str, values: Sequence[str]) -> str:
        """Return the setting that keeps only the entries with one of these values, such as `dataset.where.sex=F`."""
        return setting(f"{self.key}.where.{column}", values)

    def exclude_recordings(self, unwanted: Sequence[Recording], recordings: Iterable[Recording]) -> str:
        """Return the `exclude` setting that leaves out the `unwanted` recordings and keeps the dataset's other `recordings`.

        If all recordings of a subject are unwanted, the setting names the subject, as in `dataset.exclude=[P01]`.
        Otherwise it names the single recordings, as in `dataset.exclude=[P01_rest]`.
        """
        unwanted_names = {recording.name for recording in unwanted}
        kept_subjects = {recording.subject for recording in recordings if recording.name not in unwanted_names}
        names = [recording.name if recording.subject in kept_subjects else recording.subject for recording in unwanted]
        return self.exclude(names)


def setting(key: str, names: Sequence[str]) -> str:
    """Return `key=NAME`, or `key=[NAME,...]` for several names, quoted for the shell where it must be."""
    items = [_quoted_for_override(name) for name in names]
    value = items[0] if len(items) == 1 else f"[{','.join(items)}]"
    return _quoted_for_shell(f"{key}={value}")


def _quoted_for_shell(word: str) -> str:
    """Put a word of a command in shell quotes, if it has a space or another special character."""
    is_plain = re.fullmatch(r"[\w.,=/+\[\]-]+", word)
    return word if is_plain else shlex.quote(word)


def _quoted_for_override(name: str) -> str:
    """Put a name in quotes if Hydra, which parses `key=value` settings, would split it (`a,b`) or read it as null."""
    needs_quotes = name == "null" or re.search(r"""[,()\[\]'"]""", name)
    if not needs_quotes:
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'
