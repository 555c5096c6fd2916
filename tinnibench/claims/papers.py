"""Read `claims.yaml`: a paper's printed numbers, with the settings that lead to each.

A *claim* is one row of a table in the paper. A *recipe* is a YAML file beside `claims.yaml` with the settings that
rerun the paper's method.
"""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from tinnibench._support.settings import Settings
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.options import deep_merge
from tinnibench.errors import UserError, unknown_name_error
from tinnibench.statistics.metrics import METRICS

ClaimKind = Literal["score", "difference", "correlation", "consistency"]

_FIELD_NEEDED_BY = {
    "change": "means",
    "difference": "means",
    "sds": "means",
    "quantity": "means",
    "ratio": "mean",
    "column": "r",
}
"""For each field of a claim that means nothing alone, the field that must be given with it."""
_FIELDS_WITH_RUN_SETTINGS = ("settings", "over")


class PaperCohort(Settings):
    """A sample of subjects, as a paper describes it."""

    classes: dict[str, int] = Field(min_length=2)
    """How many subjects were scored, by class; the positive class is last."""
    public: bool = False
    """Whether the datasets that the recipes name hold recordings of this study."""
    doubt: str | None = None
    """Why those may not be the paper's own cohort; null where they are known to be."""
    ages: dict[str, tuple[Decimal, ...]] = Field(default_factory=dict)
    """Each class's mean age, and its SD where that is given."""
    sfreq: float | None = None
    """The sampling rate, in Hz."""
    epochs: int | None = None
    """Epochs or trials of each subject, where the paper says."""

    @property
    def size(self) -> int:
        """The number of subjects in all classes."""
        return sum(self.classes.values())


class Claim(Settings):
    """One row of a paper's table, with the settings that rerun it.

    Numbers keep the decimals that they are written with, which say how they were rounded.
    """

    id: str
    """The row's name, which is unique within its table."""
    table: str
    """Where it is printed."""
    cohort: str = "main"
    """One of the file's `cohorts`."""
    recipe: str | None = None
    """The recipe as published; `RECIPE_corrected` is its corrected form. Without one, only the arithmetic is checked."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Keys that pick this claim's run from the recipe."""
    over: dict[str, list[Any]] = Field(default_factory=dict)
    """Keys with several values, where the claim is the mean of several runs."""
    scores: dict[str, Decimal] = Field(default_factory=dict)
    """The printed scores, under tinnibench's names for the metrics. The first is the one that is rerun."""
    percent: tuple[str, ...] = ()
    """The scores that are printed as percentages."""
    unit: Literal["subject", "epoch"] = "subject"
    """What one decision is."""
    repeats: int | None = Field(1, ge=1)
    """Over how many repetitions the scores are averaged; null for a mean over other things."""
    seconds: Decimal | None = None
    """The printed computing time."""
    feature: str | None = None
    """The column that a group difference or a correlation is about."""
    means: tuple[Decimal, Decimal] | None = None
    """The first and the last class's mean."""
    sds: tuple[Decimal, Decimal] | None = None
    """The first and the last class's standard deviation."""
    quantity: Literal["share", "milliseconds"] | None = None
    """What the means are, where that limits their values."""
    change: Decimal | None = None
    """The printed change from the first mean to the last, in percent."""
    difference: Decimal | None = None
    """The printed absolute difference of the means."""
    direction: Literal["higher", "lower"] | None = None
    """Where the paper finds a difference: how the last class lies against the first."""
    t: Decimal | None = None
    """The printed t, for the first class minus the last."""
    p: Decimal | None = None
    """The printed two-sided p."""
    stars: Decimal | None = None
    """The level that its stars stand for."""
    tests: int | None = Field(None, ge=1)
    """How many tests its table made, where not all are listed."""
    r: Decimal | None = None
    """A printed correlation in the last class."""
    column: str | None = None
    """The column of the participants table that `feature` is correlated with."""
    ratio: Literal["magnitude", "phase"] | None = None
    """For a consistency ratio, which one; its value is `mean`."""
    parts: tuple[Decimal, ...] = ()
    """Printed values that `mean` or `total` comes from."""
    mean: Decimal | None = None
    """The printed mean of `parts`."""
    total: Decimal | None = None
    """The printed sum of `parts`."""

    @model_validator(mode="after")
    def _check_metrics_and_needed_fields(self) -> Self:
        """Refuse an unknown metric, and a field without the field that it needs, such as `sds` without `means`."""
        unknown_metrics = sorted({*self.scores, *self.percent} - set(METRICS))
        if unknown_metrics:
            raise unknown_name_error("metric", unknown_metrics[0], METRICS)
        for name, needed in _FIELD_NEEDED_BY.items():
            if getattr(self, name) is not None and getattr(self, needed) is None:
                raise ValueError(f"{name} needs {needed}")
        return self

    @property
    def name(self) -> str:
        """`TABLE/ID`, which is unique within the paper."""
        return f"{self.table}/{self.id}"

    @property
    def kind(self) -> ClaimKind | None:
        """What a rerun of this claim measures. The fields that are given decide it.

        It is None if the claim has no recipe, or if it has none of these: scores, a consistency ratio, a correlation
        with its p, or the direction of a difference between the classes.
        """
        if not self.recipe:
            return None
        if self.scores:
            return "score"
        if self.ratio:
            return "consistency"
        if self.feature and self.column and self.p is not None:
            return "correlation"
        if self.feature and self.direction:
            return "difference"
        return None

    @property
    def metric(self) -> str:
        """The name that a result gives to the score that is rerun, such as `epoch_accuracy`."""
        first_metric = next(iter(self.scores))
        return f"epoch_{first_metric}" if self.unit == "epoch" else first_metric

    def score(self, metric: str) -> Decimal:
        """Return a printed score as a fraction, with all its digits: 0.917 for 91.7%."""
        printed = self.scores[metric]
        return printed.scaleb(-2) if metric in self.percent else printed


class Paper(Settings):
    """The contents of one claims file."""

    name: str
    """The name of the file's folder."""
    citation: str
    """Authors, year, journal and DOI."""
    format_version: Literal[1] = 1
    """The version of the file's format."""
    cohorts: dict[str, PaperCohort]
    """The paper's samples, by name; claims use `main` unless they say otherwise."""
    claims: tuple[Claim, ...]
    """The rows of all the file's `tables`."""

    def tables(self) -> dict[tuple[str, str], list[Claim]]:
        """Return the claims, grouped by the names of their table and their cohort."""
        grouped: dict[tuple[str, str], list[Claim]] = {}
        for claim in self.claims:
            grouped.setdefault((claim.table, claim.cohort), []).append(claim)
        return grouped


class PaperClaim(NamedTuple):
    """A claim, with the paper that makes it."""

    paper: Paper
    claim: Claim


def paper_files(folders: Sequence[Path]) -> dict[str, Path]:
    """Return the path of each `PAPER/claims.yaml` in the folders, by the paper's name and sorted by it.

    If two folders hold a paper of the same name, the folder that is listed first wins.
    """
    path_by_paper = {}
    for folder in reversed(folders):
        for path in folder.glob("*/claims.yaml"):
            path_by_paper[path.parent.name] = path
    return dict(sorted(path_by_paper.items()))


def read_paper(path: Path) -> Paper:
    """Read and check a claims file. Raises `UserError`, with the file's path, if the file is invalid."""
    content = read_yaml(path, decimals=True)
    try:
        claims = _parse_tables(content.pop("tables", None))
        paper = Paper.parse({"name": path.parent.name, "claims": claims} | content)
        _check_cohort_names(paper)
    except UserError as error:
        raise UserError(f"In {path}: {error}") from None
    return paper


def _check_cohort_names(paper: Paper) -> None:
    for claim in paper.claims:
        if claim.cohort not in paper.cohorts:
            raise unknown_name_error("cohort", claim.cohort, paper.cohorts)


def _parse_tables(tables: Any) -> list[Claim]:
    """Return a claim for each row of each table under the `tables` key of a claims file.

    `tables` has the form `{"Table 1": {"recipe": "main", "rows": {"alpha": {"scores": ...}}}}`. A table's keys other
    than `rows`, here `recipe`, are defaults for each of its rows. Raises `UserError` for any other form.
    """
    if not isinstance(tables, dict) or not all(map(_has_rows, tables.values())):
        raise UserError("`tables` must give each table's name, and under it `rows` with each claim's id.")
    claims = []
    for table_name, table in tables.items():
        defaults_of_rows = {key: value for key, value in table.items() if key != "rows"}
        for row_id, row in table["rows"].items():
            if not isinstance(row, dict):
                raise UserError(f"{table_name}/{row_id} must hold keys such as `scores`.")
            row_with_defaults = deep_merge(defaults_of_rows, row)  # the row's own values win
            claims.append(_parse_claim(table_name, row_id, row_with_defaults))
    return claims


def _has_rows(table: Any) -> bool:
    return isinstance(table, dict) and isinstance(table.get("rows"), dict)


def _parse_claim(table_name: str, row_id: str, row: dict[str, Any]) -> Claim:
    """Return the claim for one row of a table.

    The file's decimal numbers were read as `Decimal`, which keeps the digits that the paper prints. The numbers under
    `settings` and `over` are settings of a run instead, so they are turned back into floats.
    """
    values = row | {"table": table_name, "id": row_id}
    for name in _FIELDS_WITH_RUN_SETTINGS:
        if name in values:
            values[name] = _decimals_to_floats(values[name])
    return Claim.parse(values, f"{table_name}/{row_id}")


def _decimals_to_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _decimals_to_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_decimals_to_floats(item) for item in value]
    if isinstance(value, Decimal):
        return float(value)
    return value
