"""The papers' networks as scikit-learn estimators. torch is imported only when one is fitted."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError, require_extra

if TYPE_CHECKING:
    from torch import nn

_LEAST_WHOLE_NUMBERS = {"max_epochs": 1, "batch_size": 2, "patience": 1}
_FRACTIONS = ("learning_rate", "validation_share", "dropout", "l1", "l2")
_EEGNET_LEAST_SAMPLES = 32  # its two pooling layers shorten the signal by this factor


def held_out(y: Array, groups: Array, share: float, rng: np.random.Generator) -> Array:
    """Choose the validation rows for early stopping, and return a (rows,) mask that is true for them.

    `y` has each row's class as an index, and `groups` has each row's subject. Subjects are held out with all their
    rows. From each class, about `share` of the subjects are drawn: at least one, but never all, so a class with a
    single subject gives none. Subjects who have rows of several classes are drawn from among those with the same
    classes. With a `share` of 0, no row is held out.

    Raises `UserError` if `share` is above 0 and no subject can be held out.
    """
    if not share:
        return np.zeros(len(y), dtype=bool)
    _, subject_index_by_row = np.unique(groups, return_inverse=True)
    held_out_subjects: list[int] = []
    for subject_indices in _subjects_with_same_classes(subject_index_by_row, y):
        n_wanted = max(1, round(share * len(subject_indices)))
        n_drawn = min(n_wanted, len(subject_indices) - 1)  # one subject must stay for training
        held_out_subjects += rng.choice(subject_indices, n_drawn, replace=False).tolist()
    if not held_out_subjects:
        raise UserError("Too few training subjects to hold any out for early stopping. Set model.validation_share=0.")
    return np.isin(subject_index_by_row, held_out_subjects)


def _subjects_with_same_classes(subject_index_by_row: Array, class_index_by_row: Array) -> list[Array]:
    """Group the subjects by the set of classes that their rows have, and return the subjects' indices for each set.

    Usually all rows of a subject have one class, and then there is one group for each class.
    """
    n_subjects = subject_index_by_row.max() + 1
    n_classes = class_index_by_row.max() + 1
    has_class = np.zeros((n_subjects, n_classes), dtype=bool)
    has_class[subject_index_by_row, class_index_by_row] = True

    subject_groups = []
    for class_set in np.unique(has_class, axis=0):  # each is a (classes,) mask
        is_in_group = (has_class == class_set).all(axis=1)  # (subjects,)
        subject_groups.append(np.flatnonzero(is_in_group))
    return subject_groups


def _check_setting(name: str, value: object) -> None:
    """Raise `UserError` if a setting in `_LEAST_WHOLE_NUMBERS` or `_FRACTIONS` is out of range. Others are not checked."""
    if name in _LEAST_WHOLE_NUMBERS:
        least = _LEAST_WHOLE_NUMBERS[name]
        if not (isinstance(value, int) and value >= least):
            raise UserError(f"model.{name}={value} is not valid: it should be a whole number from {least}.")
    if name in _FRACTIONS and not (isinstance(value, int | float) and 0 <= value < 1):
        raise UserError(f"model.{name}={value} is not valid: it should be at least 0 and below 1.")


@dataclass(eq=False, repr=False)
class Network(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A neural network as a scikit-learn classifier. A subclass defines `architecture`.

    Each `fit` starts afresh, runs Adam on a weighted cross-entropy, and keeps the pass that was best on held-out
    training subjects. A "pass" goes once over the training rows; elsewhere an "epoch" is a piece of EEG.

    Parameters
    ----------
    max_epochs : int
        The most passes.
    batch_size : int
        The least number of rows in a batch.
    learning_rate : float
        Adam's step size.
    patience : int
        Training stops after this many passes without a lower loss on the held-out subjects.
    validation_share : float
        The share of the training subjects that is held out. With 0 all passes are run, and the last is kept.
    accelerator : str
        Lightning's name for the device, such as ``"cpu"``. ``"auto"`` takes a GPU where there is one.
    random_state : int or None
        Seeds the weights, the batches, dropout and the choice of held-out subjects. None is 0.
    row_shape : tuple of int or None
        The shape of a row before it was flattened, such as (channels, samples). A run sets it.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
        The classes, sorted.
    held_out_ : ndarray of shape (rows,)
        Whether each training row was held out.
    network_ : torch.nn.Module
        The trained network.
    curve_ : list of dict
        For each pass, its `train_loss`, and its `validation_loss` if any rows were held out.
    """

    max_epochs: int = 50
    batch_size: int = 32
    learning_rate: float = 1e-3
    patience: int = 10
    validation_share: float = 0.2
    accelerator: str = "auto"
    random_state: int | None = None
    row_shape: tuple[int, ...] | None = None
    modules: ClassVar[tuple[str, ...]] = ("torch", "pytorch_lightning")
    """The optional packages that it needs."""

    def check(self) -> None:
        """Refuse invalid settings, and a missing `deep` extra."""
        require_extra("deep", "A network", *self.modules)
        for name, value in self.get_params().items():
            _check_setting(name, value)

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """Return a new, untrained network that maps (batch, columns) values to (batch, classes) logits."""
        raise UserError(f"{type(self).__name__} must define architecture(columns, classes).")

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None) -> Self:
        """Train a new network.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            The features.
        y : ndarray of shape (rows,)
            The classes.
        sample_weight : ndarray of shape (rows,), optional
            Each row's weight in the loss; by default all are equal.
        groups : ndarray of shape (rows,), optional
            Each row's subject, so that whole subjects are held out; by default each row is a subject.

        Returns
        -------
        self

        Raises
        ------
        UserError
            If a setting is invalid, or if there are too few subjects to hold any out.
        """
        self.check()
        from tinnibench.models.deep.training import Examples, TrainingSettings, train

        settings = TrainingSettings(
            max_epochs=self.max_epochs,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
            patience=self.patience,
            accelerator=self.accelerator,
            compiled=self.get_params().get("compiled", False),  # only `Dnn` has this setting
            seed=self.random_state if self.random_state else 0,
        )
        self.classes_, class_indices = np.unique(y, return_inverse=True)
        row_weights = np.ones(len(y)) if sample_weight is None else sample_weight
        subjects = np.arange(len(y)) if groups is None else groups
        rng = np.random.default_rng(settings.seed)
        self.held_out_ = held_out(class_indices, subjects, self.validation_share, rng)  # a (rows,) mask

        def select_examples(row_mask: Array) -> Examples:
            return Examples.of(X[row_mask], class_indices[row_mask], row_weights[row_mask])

        n_columns = X.shape[1]
        n_classes = len(self.classes_)
        build_network = partial(self.architecture, n_columns, n_classes)  # `train` calls it once torch is seeded
        training = select_examples(~self.held_out_)
        validation = select_examples(self.held_out_)
        self.network_, self.curve_ = train(build_network, training, validation, settings)
        return self

    def predict_proba(self, X: Array) -> Array:
        """Return the (rows, classes) probabilities, in the order of `classes_`."""
        from tinnibench.models.deep.training import probabilities

        return probabilities(self.network_, X)

    def predict(self, X: Array) -> Array:
        """Return each row's most probable class."""
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])


@dataclass(eq=False, repr=False)
class Dnn(Network):
    """The dense network of Raeisi et al. (2025), Table 3. It also takes the parameters of `Network`.

    Parameters
    ----------
    hidden : int or sequence of int
        The number of units in each hidden layer.
    dropout : float
        The share of each hidden layer's units that is dropped in training.
    l1, l2 : float
        The penalties on the hidden layers' weights.
    compiled : bool
        Whether a CPU trains it with a compiled kernel, which is faster than torch.
    """

    hidden: Any = (64, 32, 16)
    dropout: float = 0.5
    l1: float = 0.005
    l2: float = 0.001
    compiled: bool = True

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """Return the hidden blocks and a linear output layer."""
        from tinnibench.models.deep.architectures import Dense

        return Dense(columns, np.atleast_1d(self.hidden).tolist(), classes, self.dropout, self.l1, self.l2)


@dataclass(eq=False, repr=False)
class CnnLstm(Network):
    """The CNN-LSTM of Li et al. (2022), Table 2. It also takes the parameters of `Network`.

    Parameters
    ----------
    dropout : float
        The share of the dense layers' units that is dropped in training.
    """

    dropout: float = 0.2

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """Return two convolutions, two LSTMs and three dense layers."""
        from tinnibench.models.deep.architectures import cnn_lstm

        return cnn_lstm(columns, classes, self.dropout)


@dataclass(eq=False, repr=False)
class EegNet(Network):
    """EEGNet-8,2 (Lawhern et al. 2018), on the signal itself. It also takes the parameters of `Network`.

    Parameters
    ----------
    filters : int
        The number of temporal filters.
    depth : int
        The number of spatial filters for each temporal one.
    kernel : int
        The length of the temporal filters, in samples. The default is half a second at 128 Hz.
    dropout : float
        The share of the units that is dropped in training, after each pooling.
    """

    needs: ClassVar[str] = "signal"
    filters: int = 8
    depth: int = 2
    kernel: int = 64
    dropout: float = 0.25

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """Return a new EEGNet. Raises `UserError` unless the rows are (channels, samples) signals that are long enough."""
        from tinnibench.models.deep.architectures import eegnet

        if self.row_shape is None or self.row_shape[1] < _EEGNET_LEAST_SAMPLES:
            raise UserError(
                f"model=eegnet needs features=raw, with epochs of at least {_EEGNET_LEAST_SAMPLES} samples."
            )
        return eegnet(self.row_shape, classes, self.filters, self.depth, self.kernel, self.dropout)
