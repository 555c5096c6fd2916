"""What a feature set is. A plain function from `Epochs` to `Columns` is one too."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.settings import Component, Settings
from tinnibench.errors import UserError
from tinnibench.preprocessing.epochs import Epochs, EpochShape
from tinnibench.preprocessing.settings import Band

Scope = Literal["train", "all", "dataset", "top_down", "subject"]
Kind = Literal["table", "image", "signal"]


@dataclass(frozen=True)
class Columns:
    values: Array
    """(rows, columns)."""
    names: tuple[str, ...]

    def keeping(self, wanted: Callable[[str], bool]) -> "Columns":
        kept = [i for i, name in enumerate(self.names) if wanted(name)]
        return Columns(self.values[:, kept], tuple(self.names[i] for i in kept))

    @classmethod
    def of(cls, result: Any) -> "Columns":
        """From what a user's code returns: `Columns`, a mapping or frame of columns, or an array."""
        if isinstance(result, Columns):
            return cls(np.asarray(result.values), tuple(result.names))
        if isinstance(result, Mapping) or hasattr(result, "columns"):
            return cls(np.column_stack([result[name] for name in result]), tuple(str(name) for name in result))
        if isinstance(result, tuple) and len(result) == 2:
            return cls(np.asarray(result[0]), tuple(result[1]))
        values = np.asarray(result).reshape(len(result), -1)
        return cls(values, tuple(f"feature_{i + 1}" for i in range(values.shape[1])))


class Features(Settings):
    """Features that depend on one recording alone."""

    kind: ClassVar[Kind] = "table"

    def check(self, shape: EpochShape) -> None:
        """Raise a `UserError` for epochs that these features can't be taken from."""

    def extract(self, epochs: Epochs) -> Columns:
        """One row for every `epochs_per_row` epochs."""
        raise UserError(f"{type(self).__name__} must define extract(epochs).")

    def pool(self, epochs: Epochs) -> Columns:
        """For `rows=recording`: rows whose mean stands for the whole recording."""
        return self.extract(epochs)

    @property
    def epochs_per_row(self) -> int:
        return 1

    @property
    def uses_states(self) -> bool:
        return "states" in type(self).model_fields

    @property
    def own_bands(self) -> tuple[Band, ...]:
        """Bands to use in place of the run's."""
        return ()

    @property
    def reach(self) -> float:
        """The highest frequency that they need of a broadband signal, in Hz."""
        return 0.0

    def computed(self) -> "Features":
        """These features before `arrange` chooses among them. It is what the cache holds."""
        return self

    def arrange(self, columns: Columns) -> Columns:
        return columns

    def line_length(self, shape: EpochShape) -> int | None:
        """For an image or a signal: after how many values a row folds into its next line."""
        return None


class FittedFeatures(Features):
    """Features that learn from several people. The harness decides from whom; `fit` never sees a label."""

    @property
    def scope(self) -> Scope | None:
        """Who is in a fit. With None there is no fit, and `extract` is called."""
        return "train"

    def summarise(self, epochs: Epochs) -> Arrays:
        """The little that `fit` needs of one recording."""
        raise UserError(f"{type(self).__name__} must define summarise(epochs).")

    def fit(self, summaries: Sequence[Arrays], weights: Array, shape: EpochShape) -> Arrays:
        """Learn from summaries. The weights sum to 1, and to the same for each person."""
        raise UserError(f"{type(self).__name__} must define fit(summaries, weights, shape).")

    def align(self, fit: Arrays, parent: Arrays) -> Arrays:
        """For `top_down`: put a fit in the order of the one above it."""
        return fit

    def apply(self, epochs: Epochs, fit: Arrays) -> Columns:
        raise UserError(f"{type(self).__name__} must define apply(epochs, fit).")

    def apply_all(self, epochs: Epochs, fits: Sequence[Arrays], pooled: bool) -> list[Columns]:
        """Override this where many fits can be applied faster together."""
        return [self.apply(epochs, fit) for fit in fits]


class _Function(Features):
    function: Callable[[Epochs], Any]

    def extract(self, epochs: Epochs) -> Columns:
        return Columns.of(self.function(epochs))


def build_features(component: Component) -> Features:
    built = component.build("features")
    if isinstance(built, Features):
        return built
    function = getattr(built, "extract", built)
    if not callable(function):
        raise UserError(
            f"features={component.name} must be a function of the epochs, or a subclass of "
            "tinnibench.Features or tinnibench.FittedFeatures."
        )
    return _Function(function=function)
