"""Keep odd cells of the target column from becoming classes."""

from tinnibench.datasets.cohort import Cohort, Dataset, EntryT
from tinnibench.datasets.covariate_cells import read_classes
from tinnibench.errors import listed


def target_values(
    cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str
) -> tuple[Cohort[EntryT], dict[str, str | None]]:
    """The cohort with a note on any odd cells, and each entry's value of the target by the entry's name.

    The value is None for a cell such as `#VALUE!` or `unknown`, unless `rename` or `positive` names it as a class.
    `key` starts the dataset's settings.
    """
    cell_of_entry = {entry.name: entry.value(target) for entry in cohort.recordings}
    holders = dict.fromkeys((entry.subject, cell) for entry in cohort.recordings if (cell := cell_of_entry[entry.name]))
    stated = {name.casefold() for name in (*dataset.rename, dataset.positive or "")}
    column = read_classes([cell for _, cell in holders], stated)
    class_of_cell = {cell: str(value) for cell, value in column.values.items() if value is not None}
    odd_cells = [f"'{cell[:40]}' of {subject}" for subject, cell in holders if cell in column.odd_cells]
    if odd_cells:
        note = f"For target={target}, these cells are no class and count as missing: {listed(odd_cells, 12)}. Correct the table."
        words = sorted(cell for cell in column.odd_cells if cell.isascii() and cell.isalpha())
        if words:
            note += f" If {words[0]} is a class, add {key}.rename.{words[0]}={words[0]}"
        cohort = cohort.noting(note)
    return cohort, {name: class_of_cell.get(cell or "") for name, cell in cell_of_entry.items()}
