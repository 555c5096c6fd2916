"""Tell which covariates the audit could check, and what the user can do about the others.

Wherever a function takes a `Covariate` and `labels`, these are the classes of the covariate's units, in the same order.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person
from tinnibench.datasets.covariate_columns import EAR_COLUMNS, Covariate, OddCell
from tinnibench.datasets.covariates import CELL_CHARACTERS_SHOWN, DatasetCovariates
from tinnibench.datasets.spreadsheets import UNCOMPUTED
from tinnibench.errors import listed

_CELLS_SHOWN = 12
_SUGGESTIONS_SHOWN = 4


def name_in_sentence(name: str) -> str:
    """Return a covariate's name as it is written in a sentence."""
    return name.replace("_", " ")


def known_by_class(covariate: Covariate, labels: Sequence[str]) -> dict[str, int]:
    """Count for each class how many of its subjects have a value."""
    counts = Counter(label for label, value in zip(labels, covariate.values, strict=True) if value is not None)
    return {label: counts[label] for label in sorted(set(labels))}


def why_unchecked(covariate: Covariate, labels: Sequence[str], target: str) -> str | None:
    """Say why the classes of a dataset can't be compared in this covariate; None if they can."""
    if covariate.is_target(target):
        return "it is the target"
    if covariate.rivals:
        return "several columns could give it"
    if not covariate.columns:
        return "no column was recognised"
    classes_with_values = [label for label, count in known_by_class(covariate, labels).items() if count]
    if not classes_with_values:
        return "it is known for nobody"
    if len(set(labels)) < 2:
        return "the dataset has one class only"
    if len(classes_with_values) < 2:
        return f"it is known only in the class {classes_with_values[0]}"
    return None


def next_step(covariate: Covariate, labels: Sequence[str], target: str, key: str, has_table: bool) -> str | None:
    """Say how to have a covariate checked, or checked in everyone; None if there is nothing to do.

    `key` starts the dataset's settings, as `dataset` or `pool` does.
    """
    if covariate.is_target(target):
        return None
    if covariate.rivals:
        settings = [_columns_setting(covariate.name, columns, key) for columns in covariate.rivals]
        return "Choose one with " + " or ".join(settings)
    if not covariate.columns:
        return _step_for_absent_column(covariate, key, has_table)
    if None in covariate.values:
        return "Fill in the missing values in the table."
    if len(set(labels)) < 2:
        return "Add subjects of another class to this dataset."
    return None


def _step_for_absent_column(covariate: Covariate, key: str, has_table: bool) -> str:
    name = covariate.name
    if not has_table:
        return f"Add a table with the column {name}, with {key}.participants=FILE"
    if covariate.similar:
        settings = [_columns_setting(name, [column], key) for column in covariate.similar[:_SUGGESTIONS_SHOWN]]
        step = "If a similar column gives it, add " + " or ".join(settings)
    else:
        step = f"Add the column {name} to the table, or name yours with {_columns_setting(name, ['COLUMN'], key)}"
    if name == "hearing_loss":
        step += f" (for two ears, {_columns_setting(name, ['COLUMN', 'COLUMN'], key)})"
    return step


def _columns_setting(name: str, columns: Sequence[str], key: str) -> str:
    """Return the setting that takes a covariate from one column, or from one for each ear."""
    roles = EAR_COLUMNS if len(columns) == 2 else (name,)
    return " ".join(f"{key}.columns.{role}={column}" for role, column in zip(roles, columns, strict=True))


def reading_findings(
    datasets: Sequence[DatasetCovariates], people: Sequence[Person], labels: Sequence[str], target: str
) -> list[Finding]:
    """Report the odd cells of the covariates, and the covariates that a table has but that can't be checked.

    `people` and `labels` have an item for each unit of the run.
    """
    key = "dataset" if len(datasets) == 1 else None  # with several, only the run's settings tell which is which
    findings = []
    for dataset in datasets:
        dataset_people = [people[row] for row in dataset.rows]
        dataset_labels = [labels[row] for row in dataset.rows]
        for covariate in dataset.covariates.values():
            findings += _odd_cell_findings(covariate, dataset.dataset)
            findings += _unchecked_findings(covariate, dataset_people, dataset_labels, target, key)
    return findings + _mixed_kind_findings(datasets, people)


def _odd_cell_findings(covariate: Covariate, dataset: str) -> list[Finding]:
    """Return a finding for each of the covariate's columns that has odd cells."""
    cells_by_column = defaultdict(list)
    for cell in covariate.odd_cells:
        cells_by_column[cell.column].append(cell)
    expected = "a plain number in the usual range" if covariate.is_numeric else "a known value"
    findings = []
    for column, cells in cells_by_column.items():
        summary = f"In {dataset}, the column {column} does not hold {expected} for {len(cells)} of the subjects."
        missing_count = sum(cell.read_as is None for cell in cells)
        if missing_count:
            summary += f" For {missing_count} of them the value is left out of the audit and the controls."
        findings.append(Finding.about("quality", (cell.person for cell in cells), summary, _odd_cell_detail(cells)))
    return findings


def _odd_cell_detail(cells: Sequence[OddCell]) -> str:
    """Say what became of each cell, and what to do about it."""
    outcomes = []
    for cell in cells:
        outcome = "counts as missing" if cell.read_as is None else f"is read as {cell.read_as:g}"
        outcomes.append(f"'{cell.text[:CELL_CHARACTERS_SHOWN]}' of {cell.person.subject} {outcome}")
    detail = f"{listed(outcomes, _CELLS_SHOWN)}. If that is wrong, correct the table."
    if any(cell.text == UNCOMPUTED for cell in cells):
        detail += " To compute its formulas, open it in a spreadsheet program and save it again."
    return detail


def _unchecked_findings(
    covariate: Covariate, people: Sequence[Person], labels: Sequence[str], target: str, key: str | None
) -> list[Finding]:
    """Return a finding if the table has the covariate, so that the user would expect a check, and none can be made."""
    is_in_table = bool(covariate.columns or covariate.rivals)
    is_check_expected = is_in_table and len(set(labels)) > 1 and not covariate.is_target(target)
    reason = why_unchecked(covariate, labels, target)
    if reason is None or not is_check_expected:
        return []
    summary = f"In {people[0].dataset}, {name_in_sentence(covariate.name)} was not checked as a confound: {reason}."
    step = next_step(covariate, labels, target, key, has_table=True) if key else None
    if step is None:
        step = "`tinnibench inspect` shows the next step."
    return [Finding.about("quality", people, summary, next_step=step)]


def _mixed_kind_findings(datasets: Sequence[DatasetCovariates], people: Sequence[Person]) -> list[Finding]:
    """Return a finding for each covariate that a dataset gives in categories, while another gives it in numbers."""
    findings = []
    for dataset in datasets:
        for name, covariate in dataset.covariates.items():
            has_categories = bool(covariate.columns) and not covariate.is_numeric
            others_have_numbers = any(other.covariates[name].is_numeric for other in datasets)
            if has_categories and others_have_numbers:
                summary = (
                    f"{dataset.dataset} gives {name_in_sentence(name)} in categories, and another dataset gives it in numbers. "
                    "controls=covariates counts the categories as missing. Give numbers in all tables."
                )
                findings.append(Finding.about("quality", (people[row] for row in dataset.rows), summary))
    return findings
