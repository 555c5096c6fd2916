"""The lines on covariates in the text of `tinnibench inspect`.

A *covariate* is a fact about the subjects, such as age, that the audit checks for a difference between the classes.
`report` is what `tinnibench inspect --format json` prints. `report["covariates"]` has one row for each covariate of
each dataset.
"""

from typing import Any

from tinnibench.errors import listed


def _describe_source(row: dict[str, Any]) -> str:
    """Say which columns a covariate comes from, how they were read, and for how many subjects the covariate is known.

    An example is `from age, as numbers, known for 38 of 40 (control: 20, tinnitus: 18).` The counts by class are given
    only if some subjects lack a value. Columns that look similar but were not used are named last.
    """
    is_mean = len(row["columns"]) > 1 and row["kind"] == "numbers"
    columns = listed(row["columns"])
    origin = f"the mean of {columns}" if is_mean else columns
    text = f"from {origin}, as {row['kind']}"
    if row["categories"]:
        text += f" ({listed(row['categories'], most=6)})"
    n_known_by_class = row["known"]
    n_known = sum(n_known_by_class.values())
    text += f", known for {n_known} of {row['n_subjects']}"
    if n_known < row["n_subjects"]:
        counts_by_class = listed(f"{label}: {count}" for label, count in n_known_by_class.items())
        text += f" ({counts_by_class})"
    if row["similar_columns"]:
        text += f"; not used: {listed(row['similar_columns'], most=4)}"
    return f"{text}."


def covariate_lines(report: dict[str, Any]) -> list[str]:
    """Return a line for each covariate of each dataset, such as `age: from age, as numbers, known for 40 of 40.`

    The dataset is named only if there are several. If the audit could not check the covariate, the line says why. Any
    advice to the user comes last.
    """
    has_several_datasets = len(report["datasets"]) > 1
    lines = []
    for row in report["covariates"]:
        name = row["covariate"].replace("_", " ")
        parts = [f"{name} in {row['dataset']}:" if has_several_datasets else f"{name}:"]
        has_source = bool(row["columns"])
        if has_source:
            parts.append(_describe_source(row))
        if not row["checked"]:
            # The source ends with a full stop, so a new sentence starts. Without a source, the words follow the colon.
            not_checked = "Not checked" if has_source else "not checked"
            parts.append(f"{not_checked}, as {row['reason']}.")
        if row["next_step"]:
            parts.append(row["next_step"])
        lines.append(" ".join(parts))
    return lines


def audit_heading(report: dict[str, Any]) -> str:
    """Return the line above the findings. It names the covariates that were not checked."""
    unchecked = listed(report["unchecked_covariates"])
    if report["findings"]:
        return f"Findings (not checked: {unchecked})" if unchecked else "Findings"
    if unchecked:
        return f"The audit found nothing, but it could not check {unchecked}. The lines on covariates say why."
    return "The audit found nothing."
