"""Read the target column, and keep odd cells such as `#VALUE!` from becoming classes.

The *target* is the column that a run predicts. An *odd* cell is one that is filled in but is no class. An *entry* is
one recording, or the rows that a table of features has of one recording.
"""

from collections.abc import Collection, Iterable, Mapping

from tinnibench.datasets.cohort import Cohort, EntryT
from tinnibench.datasets.covariate_cells import read_classes
from tinnibench.datasets.dataset import Dataset
from tinnibench.errors import listed

_CHARACTERS_SHOWN = 40  # of one cell


def target_values(
    cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str
) -> tuple[Cohort[EntryT], dict[str, str | None]]:
    """Return the cohort with a note on any odd cells, and each entry's value of the target by the entry's name.

    The value is None for a missing cell, and for an odd cell such as `#VALUE!` or `unknown`. A cell that the dataset's
    `rename` or `positive` names is never odd. `key` starts the dataset's settings in the note, such as `dataset` or
    `pool`.
    """
    cell_by_entry_name = {}
    subjects_and_cells = []
    for entry in cohort.recordings:
        cell = entry.value(target)
        cell_by_entry_name[entry.name] = cell
        if cell:
            subjects_and_cells.append((entry.subject, cell))
    subjects_and_cells = list(dict.fromkeys(subjects_and_cells))  # a subject with several entries counts once

    # Odd are the cells that state no value, and a text that only one person has in a column of numbers.
    target_column = read_classes([cell for _, cell in subjects_and_cells], stated=_stated_classes(dataset))
    if target_column.odd_cells:
        cohort = cohort.noting(_odd_cells_note(subjects_and_cells, target_column.odd_cells, target, key))
    return cohort, _class_by_entry_name(cell_by_entry_name, target_column.values)


def _class_by_entry_name(
    cell_by_entry_name: Mapping[str, str | None], class_by_cell: Mapping[str, object]
) -> dict[str, str | None]:
    """Look up the class of each entry's cell. It is None if the cell is missing, or if `class_by_cell` gives None."""
    class_by_entry_name = {}
    for name, cell in cell_by_entry_name.items():
        value = class_by_cell.get(cell) if cell else None
        class_by_entry_name[name] = None if value is None else str(value)
    return class_by_entry_name


def _stated_classes(dataset: Dataset) -> set[str]:
    """Return, in lower case, the names that the dataset's settings use as classes."""
    return {name.casefold() for name in (*dataset.rename, dataset.positive or "")}


def _odd_cells_note(
    subjects_and_cells: Iterable[tuple[str, str]], odd_cells: Collection[str], target: str, key: str
) -> str:
    """Return a note that names the odd cells with their subjects, and says how to keep a word as a class."""
    examples = [
        f"'{cell[:_CHARACTERS_SHOWN]}' of {subject}" for subject, cell in subjects_and_cells if cell in odd_cells
    ]
    note = (
        f"For target={target}, these cells are no class and count as missing: {listed(examples, most=12)}. "
        "Correct the table."
    )
    words = sorted(cell for cell in odd_cells if cell.isascii() and cell.isalpha())
    if words:
        note += f" If {words[0]} is a class, add {key}.rename.{words[0]}={words[0]}"
    return note
