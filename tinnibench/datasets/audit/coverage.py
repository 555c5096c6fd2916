"""Tell which covariates (age, sex, hearing loss and site) the audit could check, and what to do about the others.

- A *unit* is one person. A person who is in several classes has one unit for each class.
- A `Covariate` has one dataset's value for each unit, and the `columns` that these come from. Its `rivals` are sets of
  columns that fit equally well but give different values; then none is used. Its `similar` columns were not used, but
  have a header that names the covariate.
- `labels` are the classes of the units, in the same order. The `target` is the column that gives the classes.
- An *odd* cell counts as missing (`unknown`), or was read only roughly (`89+`).
- `key` is the first word of a dataset's settings, such as `dataset` or `pool`.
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
    """Return the reason why a dataset's classes can't be compared in this covariate; None if they can be compared.

    The reason is a clause for a message, such as "it is known for nobody".
    """
    if covariate.is_target(target):
        return "it is the target"
    if covariate.rivals:
        return "several columns could give it"
    if not covariate.columns:
        return "no column was recognised"
    n_known_by_class = known_by_class(covariate, labels)
    classes_with_values = [label for label, n_known in n_known_by_class.items() if n_known > 0]
    if not classes_with_values:
        return "it is known for nobody"
    if len(set(labels)) < 2:
        return "the dataset has one class only"
    if len(classes_with_values) < 2:
        return f"it is known only in the class {classes_with_values[0]}"
    return None


def next_step(covariate: Covariate, labels: Sequence[str], target: str, key: str, has_table: bool) -> str | None:
    """Return advice on how to get a covariate checked, or checked for all subjects; None if there is nothing to do.

    `has_table` says whether the dataset has a table about its subjects at all.
    """
    if covariate.is_target(target):
        return None
    if covariate.rivals:  # several sets of columns fit, and they disagree
        settings = [_columns_setting(covariate.name, columns, key) for columns in covariate.rivals]
        return "Choose one with " + " or ".join(settings)
    if not covariate.columns:
        return _step_for_absent_column(covariate, key, has_table)
    some_value_is_missing = None in covariate.values
    if some_value_is_missing:
        return "Fill in the missing values in the table."
    if len(set(labels)) < 2:
        return "Add subjects of another class to this dataset."
    return None


def _step_for_absent_column(covariate: Covariate, key: str, has_table: bool) -> str:
    """Return advice for a covariate that no column gives: add a table, choose a similar column, or add or name a column."""
    name = covariate.name
    if not has_table:
        return f"Add a table with the column {name}, with {key}.participants=FILE"
    if covariate.similar:
        settings = [_columns_setting(name, [column], key) for column in covariate.similar[:_SUGGESTIONS_SHOWN]]
        advice = "If a similar column gives it, add " + " or ".join(settings)
    else:
        advice = f"Add the column {name} to the table, or name yours with {_columns_setting(name, ['COLUMN'], key)}"
    if name == "hearing_loss":
        advice += f" (for two ears, {_columns_setting(name, ['COLUMN', 'COLUMN'], key)})"
    return advice


def _columns_setting(name: str, columns: Sequence[str], key: str) -> str:
    """Return the setting that takes the covariate `name` from a column, such as `dataset.columns.age=years`.

    Two `columns` are the hearing losses of the left and the right ear, and give one setting for each ear.
    """
    is_pair_of_ears = len(columns) == 2
    standard_names = EAR_COLUMNS if is_pair_of_ears else (name,)
    return " ".join(
        f"{key}.columns.{standard_name}={column}" for standard_name, column in zip(standard_names, columns, strict=True)
    )


def reading_findings(
    datasets: Sequence[DatasetCovariates], people: Sequence[Person], labels: Sequence[str], target: str
) -> list[Finding]:
    """Return findings on problems with reading the covariates from the tables.

    These are odd cells, covariates that a table has but that can't be checked, and covariates that one dataset gives in
    numbers and another in categories. `people` and `labels` have an item for each unit of the run, and each dataset's
    `rows` are the indices of its units.
    """
    # A single dataset's settings start with `dataset`. With several, we can't tell here which is `pool` or
    # `test_dataset`, so the advice quotes no setting.
    key = "dataset" if len(datasets) == 1 else None
    findings = []
    for dataset in datasets:
        dataset_people = [people[unit_index] for unit_index in dataset.rows]
        dataset_labels = [labels[unit_index] for unit_index in dataset.rows]
        for covariate in dataset.covariates.values():
            findings += _odd_cell_findings(covariate, dataset.dataset)
            findings += _unchecked_findings(covariate, dataset_people, dataset_labels, target, key)
    return findings + _categories_beside_numbers_findings(datasets, people)


def _odd_cell_findings(covariate: Covariate, dataset: str) -> list[Finding]:
    """Return a finding for each of the covariate's columns that has odd cells, such as `unknown` or `89+` among ages."""
    odd_cells_by_column = defaultdict(list)
    for cell in covariate.odd_cells:
        odd_cells_by_column[cell.column].append(cell)
    expected = "a plain number in the usual range" if covariate.is_numeric else "a known value"
    findings = []
    for column, cells in odd_cells_by_column.items():
        summary = f"In {dataset}, the column {column} does not hold {expected} for {len(cells)} of the subjects."
        n_missing = sum(cell.read_as is None for cell in cells)
        if n_missing:
            summary += f" For {n_missing} of them the value is left out of the audit and the controls."
        findings.append(Finding.about("quality", (cell.person for cell in cells), summary, _odd_cell_detail(cells)))
    return findings


def _odd_cell_detail(cells: Sequence[OddCell]) -> str:
    """Return a text that says how each odd cell was read, such as `'89+' of P01 is read as 89`, and what to do about it."""
    outcomes = []
    for cell in cells:
        outcome = "counts as missing" if cell.read_as is None else f"is read as {cell.read_as:g}"
        outcomes.append(f"'{cell.text[:CELL_CHARACTERS_SHOWN]}' of {cell.person.subject} {outcome}")
    detail = f"{listed(outcomes, _CELLS_SHOWN)}. If that is wrong, correct the table."
    has_formula_without_result = any(cell.text == UNCOMPUTED for cell in cells)
    if has_formula_without_result:
        detail += " To compute its formulas, open it in a spreadsheet program and save it again."
    return detail


def _unchecked_findings(
    covariate: Covariate, people: Sequence[Person], labels: Sequence[str], target: str, key: str | None
) -> list[Finding]:
    """Return a finding if the user would expect this covariate to be checked as a confound, but it can't be.

    The user would expect it if the table has the covariate, the dataset has several classes, and the covariate is not
    the target. `people` and `labels` are those of one dataset. If `key` is None, or there is no specific advice, the
    finding refers to `tinnibench inspect`.
    """
    is_in_table = bool(covariate.columns or covariate.rivals)
    is_check_expected = is_in_table and len(set(labels)) > 1 and not covariate.is_target(target)
    reason = why_unchecked(covariate, labels, target)
    if reason is None or not is_check_expected:
        return []
    summary = f"In {people[0].dataset}, {name_in_sentence(covariate.name)} was not checked as a confound: {reason}."
    advice = next_step(covariate, labels, target, key, has_table=True) if key else None
    if advice is None:
        advice = "`tinnibench inspect` shows the next step."
    return [Finding.about("quality", people, summary, next_step=advice)]


def _categories_beside_numbers_findings(
    datasets: Sequence[DatasetCovariates], people: Sequence[Person]
) -> list[Finding]:
    """Return a finding for each covariate that a dataset gives in categories, while another gives it in numbers.

    An example is age groups in one dataset and ages in years in another. `people` has each unit's person, for the whole
    run.
    """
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
                dataset_people = [people[unit_index] for unit_index in dataset.rows]
                findings.append(Finding.about("quality", dataset_people, summary))
    return findings
