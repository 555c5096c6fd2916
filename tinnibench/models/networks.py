"""The papers' networks as scikit-learn estimators. torch is imported only when one is fitted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError, require_extra

if TYPE_CHECKING:
    from torch import nn


def held_out(y: Array, groups: Array, share: float, rng: np.random.Generator) -> Array:
    """The rows of whole training subjects, about `share` of each class, on which training is stopped."""
    people, owner = np.unique(groups, return_inverse=True)
    has = np.zeros((len(people), y.max() + 1), dtype=bool)
    has[owner, y] = True
    strata, chosen = np.unique(has, axis=0, return_inverse=True)[1].ravel(), list[int]()
    for members in (np.flatnonzero(strata == stratum) for stratum in np.unique(strata) if share):
        chosen += rng.choice(
            members, min(len(members) - 1, max(1, round(share * len(members)))), replace=False
        ).tolist()
    if share and not chosen:
        raise UserError("Too few training subjects to hold any out for early stopping. Set model.validation_share=0.")
    return np.isin(owner, chosen)


@dataclass(eq=False, repr=False)
class Network(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Adam on a weighted cross-entropy, afresh in each `fit`, keeping the pass that was best on held-out subjects."""

    max_epochs: int = 50
    batch_size: int = 32
    learning_rate: float = 1e-3
    patience: int = 10
    validation_share: float = 0.2
    accelerator: str = "auto"
    random_state: int | None = None
    row_shape: tuple[int, ...] | None = None
    modules: ClassVar[tuple[str, ...]] = ("torch", "pytorch_lightning")

    def check(self) -> None:
        require_extra("deep", "A network", *self.modules)
        whole = {"max_epochs": 1, "batch_size": 2, "patience": 1}
        for name, value in self.get_params().items():
            if name in whole and not (isinstance(value, int) and value >= whole[name]):
                raise UserError(f"model.{name}={value} is not valid: it should be a whole number from {whole[name]}.")
            fraction = name in ("learning_rate", "validation_share", "dropout", "l1", "l2")
            if fraction and not (isinstance(value, int | float) and 0 <= value < 1):
                raise UserError(f"model.{name}={value} is not valid: it should be at least 0 and below 1.")

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """From (batch, columns) to (batch, classes) logits."""
        raise UserError(f"{type(self).__name__} must define architecture(columns, classes).")

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None) -> Self:
        self.check()
        from tinnibench.models.deep.training import Examples, train

        self.classes_, labels = np.unique(y, return_inverse=True)
        seed, weights = self.random_state or 0, np.ones(len(y)) if sample_weight is None else sample_weight
        owners = np.arange(len(y)) if groups is None else groups
        self.held_out_ = held_out(labels, owners, self.validation_share, np.random.default_rng(seed))
        training, validation = (
            Examples.of(X[own], labels[own], weights[own]) for own in (~self.held_out_, self.held_out_)
        )
        build = lambda: self.architecture(X.shape[1], len(self.classes_))  # noqa: E731
        self.network_, self.curve_ = train(build, training, validation, self.get_params(), seed)
        return self

    def predict_proba(self, X: Array) -> Array:
        from tinnibench.models.deep.training import probabilities

        return probabilities(self.network_, X)

    def predict(self, X: Array) -> Array:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])


@dataclass(eq=False, repr=False)
class Dnn(Network):
    """Raeisi et al. (2025), Table 3. On a CPU its passes are compiled, unless `compiled` is off."""

    hidden: Any = (64, 32, 16)
    dropout: float = 0.5
    l1: float = 0.005
    l2: float = 0.001
    compiled: bool = True

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        from tinnibench.models.deep.architectures import Dense

        return Dense(columns, np.atleast_1d(self.hidden).tolist(), classes, self.dropout, self.l1, self.l2)


@dataclass(eq=False, repr=False)
class CnnLstm(Network):
    """Li et al. (2022), Table 2."""

    dropout: float = 0.2

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        from tinnibench.models.deep.architectures import cnn_lstm

        return cnn_lstm(columns, classes, self.dropout)


@dataclass(eq=False, repr=False)
class EegNet(Network):
    """EEGNet-8,2 (Lawhern et al. 2018). `kernel` is in samples: half a second at 128 Hz."""

    needs: ClassVar[str] = "signal"
    filters: int = 8
    depth: int = 2
    kernel: int = 64
    dropout: float = 0.25

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        from tinnibench.models.deep.architectures import eegnet

        if self.row_shape is None or self.row_shape[1] < 32:
            raise UserError("model=eegnet needs features=raw, with epochs of at least 32 samples.")
        return eegnet(self.row_shape, classes, self.filters, self.depth, self.kernel, self.dropout)
