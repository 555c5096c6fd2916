"""Which covariates the audit could check, and what the user can do about the others."""

from collections import Counter
from collections.abc import Sequence

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person
from tinnibench.datasets.covariate_columns import EAR_COLUMNS, Covariate, OddCell
from tinnibench.datasets.covariates import DatasetCovariates
from tinnibench.datasets.spreadsheets import UNCOMPUTED
from tinnibench.errors import listed

_CELLS_SHOWN = 12
_SUGGESTIONS_SHOWN = 4


def spoken(name: str) -> str:
    """A covariate's name in a sentence."""
    return name.replace("_", " ")


def known_by_class(covariate: Covariate, labels: Sequence[str]) -> dict[str, int]:
    """For each class, how many of its subjects have a value."""
    known = Counter(label for label, value in zip(labels, covariate.values, strict=True) if value is not None)
    return {label: known[label] for label in sorted(set(labels))}


def why_unchecked(covariate: Covariate, labels: Sequence[str], target: str) -> str | None:
    """Why the classes of a dataset can't be compared in this covariate; None if they can."""
    if covariate.is_target(target):
        return "it is the target"
    if covariate.rivals:
        return "several columns could give it"
    if not covariate.columns:
        return "no column was recognised"
    classes = [label for label, count in known_by_class(covariate, labels).items() if count]
    if not classes:
        return "it is known for nobody"
    if len(set(labels)) < 2:
        return "the dataset has one class only"
    if len(classes) < 2:
        return f"it is known only in the class {classes[0]}"
    return None


def _setting(name: str, columns: Sequence[str], key: str) -> str:
    """The setting that takes a covariate from one column, or from one for each ear."""
    roles = EAR_COLUMNS if len(columns) == 2 else (name,)
    return " ".join(f"{key}.columns.{role}={column}" for role, column in zip(roles, columns, strict=True))


def next_step(covariate: Covariate, labels: Sequence[str], target: str, key: str, has_table: bool) -> str | None:
    """How to have a covariate checked, or checked in everyone. `key` starts the dataset's settings."""
    name = covariate.name
    if covariate.is_target(target):
        return None
    if covariate.rivals:
        return "Choose one with " + " or ".join(_setting(name, columns, key) for columns in covariate.rivals)
    if covariate.columns:
        if None in covariate.values:
            return "Fill in the missing values in the table."
        return "Add subjects of another class to this dataset." if len(set(labels)) < 2 else None
    if not has_table:
        return f"Add a table with the column {name}, with {key}.participants=FILE"
    if covariate.similar:
        settings = [_setting(name, [column], key) for column in covariate.similar[:_SUGGESTIONS_SHOWN]]
        step = "If a similar column gives it, add " + " or ".join(settings)
    else:
        step = f"Add the column {name} to the table, or name yours with {_setting(name, ['COLUMN'], key)}"
    if name == "hearing_loss":
        step += f" (for two ears, {_setting(name, ['COLUMN', 'COLUMN'], key)})"
    return step


def _fate(cell: OddCell) -> str:
    outcome = "counts as missing" if cell.read_as is None else f"is read as {cell.read_as:g}"
    return f"'{cell.text[:40]}' of {cell.person.subject} {outcome}"


def _odd_cell_findings(covariate: Covariate, dataset: str) -> list[Finding]:
    findings = []
    for column in dict.fromkeys(cell.column for cell in covariate.odd_cells):
        cells = [cell for cell in covariate.odd_cells if cell.column == column]
        missing = sum(cell.read_as is None for cell in cells)
        expected = "a plain number in the usual range" if covariate.is_numeric else "a known value"
        summary = f"In {dataset}, the column {column} does not hold {expected} for {len(cells)} of the subjects."
        if missing:
            summary += f" For {missing} of them the value is left out of the audit and the controls."
        detail = f"{listed(map(_fate, cells), _CELLS_SHOWN)}. If that is wrong, correct the table."
        if any(cell.text == UNCOMPUTED for cell in cells):
            detail += " To compute its formulas, open it in a spreadsheet program and save it again."
        findings.append(Finding.about("quality", (cell.person for cell in cells), summary, detail))
    return findings


def _unchecked_finding(
    covariate: Covariate, people: Sequence[Person], labels: Sequence[str], target: str, key: str | None
) -> list[Finding]:
    """A finding if the table has the covariate, so that the user would expect a check, and none can be made."""
    reason = why_unchecked(covariate, labels, target)
    is_expected = bool(covariate.columns or covariate.rivals) and len(set(labels)) > 1
    if reason is None or not is_expected or covariate.is_target(target):
        return []
    summary = f"In {people[0].dataset}, {spoken(covariate.name)} was not checked as a confound: {reason}."
    step = next_step(covariate, labels, target, key, has_table=True) if key else None
    return [Finding.about("quality", people, summary, next_step=step or "`tinnibench inspect` shows the next step.")]


def _mixed_kind_findings(datasets: Sequence[DatasetCovariates], people: Sequence[Person]) -> list[Finding]:
    findings = []
    for part in datasets:
        for name, covariate in part.covariates.items():
            others_have_numbers = any(other.covariates[name].is_numeric for other in datasets)
            if covariate.columns and not covariate.is_numeric and others_have_numbers:
                summary = (
                    f"{part.dataset} gives {spoken(name)} in categories, and another dataset gives it in numbers. "
                    "controls=covariates counts the categories as missing. Give numbers in all tables."
                )
                findings.append(Finding.about("quality", (people[row] for row in part.rows), summary))
    return findings


def reading_findings(
    datasets: Sequence[DatasetCovariates], people: Sequence[Person], labels: Sequence[str], target: str
) -> list[Finding]:
    """The odd cells of the covariates, and the covariates that a table has but that can't be checked."""
    key = "dataset" if len(datasets) == 1 else None  # with several, only the run's settings tell which is which
    findings = []
    for part in datasets:
        members, classes = [people[row] for row in part.rows], [labels[row] for row in part.rows]
        for covariate in part.covariates.values():
            findings += _odd_cell_findings(covariate, part.dataset)
            findings += _unchecked_finding(covariate, members, classes, target, key)
    return findings + _mixed_kind_findings(datasets, people)
