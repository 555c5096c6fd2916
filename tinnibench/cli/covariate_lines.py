"""The lines on covariates in the text of `tinnibench inspect`."""

from typing import Any

from tinnibench.errors import listed


def _source(row: dict[str, Any]) -> str:
    """Say where a covariate comes from, how it was read, and for how many subjects it is known."""
    is_mean = len(row["columns"]) > 1 and row["kind"] == "numbers"
    columns = listed(row["columns"])
    origin = f"the mean of {columns}" if is_mean else columns
    text = f"from {origin}, as {row['kind']}"
    if row["categories"]:
        text += f" ({listed(row['categories'], 6)})"
    n_known = sum(row["known"].values())
    text += f", known for {n_known} of {row['n_subjects']}"
    if n_known < row["n_subjects"]:
        counts_by_class = listed(f"{label}: {count}" for label, count in row["known"].items())
        text += f" ({counts_by_class})"
    if row["similar_columns"]:
        text += f"; not used: {listed(row['similar_columns'], 4)}"
    return f"{text}."


def covariate_lines(report: dict[str, Any]) -> list[str]:
    """Return a line for each covariate of each dataset."""
    lines = []
    for row in report["covariates"]:
        name = row["covariate"].replace("_", " ")
        parts = [f"{name} in {row['dataset']}:" if len(report["datasets"]) > 1 else f"{name}:"]
        if row["columns"]:
            parts.append(_source(row))
        if not row["checked"]:
            not_checked = "Not checked" if row["columns"] else "not checked"  # after a full stop, or after the colon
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
