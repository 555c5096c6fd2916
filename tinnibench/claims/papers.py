"""`claims.yaml`: a paper's printed numbers, with the settings that lead to each."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tinnibench._support.settings import Settings
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.options import merged
from tinnibench.errors import UserError, unknown
from tinnibench.statistics.metrics import METRICS

Kind = Literal["score", "difference", "correlation", "consistency"]


class Cohort(Settings):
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
        return sum(self.classes.values())


class Claim(Settings):
    """Numbers keep the decimals that they are written with, which say how they were rounded."""

    id: str
    """Unique within its table."""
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
    """Their standard deviations."""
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
    """The participants' column that it is with."""
    ratio: Literal["magnitude", "phase"] | None = None
    """For a consistency ratio, which one; its value is `mean`."""
    parts: tuple[Decimal, ...] = ()
    """Printed values that `mean` or `total` comes from."""
    mean: Decimal | None = None
    """Their printed mean."""
    total: Decimal | None = None
    """Their printed sum."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if strays := sorted({*self.scores, *self.percent} - set(METRICS)):
            raise unknown("metric", strays[0], METRICS)
        needs = {
            "change": "means",
            "difference": "means",
            "sds": "means",
            "quantity": "means",
            "ratio": "mean",
            "column": "r",
        }
        for name, other in needs.items():
            if getattr(self, name) is not None and getattr(self, other) is None:
                raise ValueError(f"{name} needs {other}")
        return self

    @property
    def name(self) -> str:
        return f"{self.table}/{self.id}"

    @property
    def kind(self) -> Kind | None:
        """What a rerun measures; None where the claim can't be rerun or claims nothing."""
        found = self.feature and self.column and self.p is not None
        kinds: dict[Kind, Any] = {
            "score": self.scores,
            "consistency": self.ratio,
            "correlation": found,
            "difference": self.feature and self.direction,
        }
        return next((kind for kind, given in kinds.items() if given and self.recipe), None)

    @property
    def metric(self) -> str:
        return ("epoch_" if self.unit == "epoch" else "") + next(iter(self.scores))

    def score(self, name: str) -> Decimal:
        return self.scores[name].scaleb(-2) if name in self.percent else self.scores[name]


class Paper(Settings):
    name: str
    citation: str
    """Authors, year, journal and DOI."""
    format_version: Literal[1] = 1
    """Of this file."""
    cohorts: dict[str, Cohort]
    """The paper's samples, by name; claims use `main` unless they say otherwise."""
    claims: tuple[Claim, ...]

    def tables(self) -> dict[tuple[str, str], list[Claim]]:
        """The claims by their table and cohort."""
        keys = dict.fromkeys((claim.table, claim.cohort) for claim in self.claims)
        return {key: [claim for claim in self.claims if (claim.table, claim.cohort) == key] for key in keys}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return (
        [_plain(item) for item in value]
        if isinstance(value, list)
        else float(value)
        if isinstance(value, Decimal)
        else value
    )


def _claims(tables: Any) -> list[Claim]:
    """A table's keys hold for each of its `rows`."""
    if not isinstance(tables, dict) or not all(
        isinstance(t, dict) and isinstance(t.get("rows"), dict) for t in tables.values()
    ):
        raise UserError("`tables` must give each table's name, and under it `rows` with each claim's id.")
    claims = []
    for name, table in tables.items():
        for row, own in table["rows"].items():
            if not isinstance(own, dict):
                raise UserError(f"{name}/{row} must hold keys such as `scores`.")
            values = merged({key: value for key, value in table.items() if key != "rows"}, own) | {
                "table": name,
                "id": row,
            }
            claims.append(
                Claim.parse(
                    values | {key: _plain(values[key]) for key in ("settings", "over") if key in values},
                    f"{name}/{row}",
                )
            )
    return claims


def read_paper(path: Path) -> Paper:
    content = read_yaml(path, decimals=True)
    try:
        paper = Paper.parse({"name": path.parent.name, "claims": _claims(content.pop("tables", None))} | content)
        for cohort in {claim.cohort for claim in paper.claims} - paper.cohorts.keys():
            raise unknown("cohort", cohort, paper.cohorts)
    except UserError as error:
        raise UserError(f"In {path}: {error}") from None
    return paper


def paper_files(folders: Sequence[Path]) -> dict[str, Path]:
    return dict(
        sorted(
            {path.parent.name: path for folder in reversed(folders) for path in folder.glob("*/claims.yaml")}.items()
        )
    )
