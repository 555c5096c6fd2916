"""The layers of the papers' networks. Each network maps (batch, columns) values to (batch, classes) logits."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize


class Dense(nn.Sequential):
    """A fully connected network. Each hidden layer is linear, ReLU, batch norm and dropout; the output layer is linear.

    `columns` and `classes` are the numbers of inputs and outputs, and `hidden` has the number of units in each hidden
    layer. `l1` and `l2` are the factors of the penalties on the hidden layers' weights.
    """

    def __init__(self, columns: int, hidden: Sequence[int], classes: int, dropout: float, l1: float, l2: float) -> None:
        layers: list[nn.Module] = []
        for n_inputs, n_units in pairwise([columns, *hidden]):
            layers += [nn.Linear(n_inputs, n_units), nn.ReLU(), nn.BatchNorm1d(n_units), nn.Dropout(dropout)]
        super().__init__(*layers, nn.Linear(hidden[-1], classes))
        self.dropout = dropout
        self.l1 = l1
        self.l2 = l2
        self.linear = [layer for layer in self if isinstance(layer, nn.Linear)]
        self.norms = [layer for layer in self if isinstance(layer, nn.BatchNorm1d)]

    def penalised_weights(self) -> list[Tensor]:
        """Return the hidden layers' weight matrices."""
        return [layer.weight for layer in self.linear[:-1]]

    def penalty(self) -> Tensor:
        """Return the sum of the L1 and L2 penalties, to be added to the loss."""
        penalty_of_each_layer = [
            self.l1 * weight.abs().sum() + self.l2 * weight.square().sum() for weight in self.penalised_weights()
        ]
        return torch.stack(penalty_of_each_layer).sum()


class _Lstm(nn.Module):
    """An LSTM that takes and gives (batch, features, steps), as the convolutions do."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(size, size, batch_first=True)

    def forward(self, values: Tensor) -> Tensor:
        outputs: Tensor = self.lstm(values.mT)[0]
        return outputs.mT


def cnn_lstm(columns: int, classes: int, dropout: float) -> nn.Sequential:
    """Return the CNN-LSTM of Li et al. (2022), Table 2, for rows of `columns` features and `classes` classes.

    Following the shapes in that table, each row of features becomes a sequence of length 1, and each feature is one
    input channel of the first convolution. The sizes of the layers are the table's.
    """
    convolutions = [
        nn.Unflatten(1, (columns, 1)),
        nn.Conv1d(columns, 16, kernel_size=3, padding=1),
        nn.ReLU(),
        nn.Conv1d(16, 32, kernel_size=3, padding=1),
        nn.ReLU(),
    ]
    recurrent = [_Lstm(32), _Lstm(32), nn.BatchNorm1d(32), nn.Flatten()]
    classifier = [
        nn.Linear(32, 16),
        nn.ReLU(),
        nn.Dropout(dropout),
        nn.Linear(16, 8),
        nn.ReLU(),
        nn.Dropout(dropout),
        nn.Linear(8, classes),
    ]
    return nn.Sequential(*convolutions, *recurrent, *classifier)


class _MaxNorm(nn.Module):
    """Scales down each unit's weights whose Euclidean norm is above the limit."""

    def __init__(self, limit: float) -> None:
        super().__init__()
        self.limit = limit

    def forward(self, weight: Tensor) -> Tensor:
        return torch.renorm(weight, p=2, dim=0, maxnorm=self.limit)


def _with_max_norm(layer: nn.Module, limit: float) -> nn.Module:
    return parametrize.register_parametrization(layer, "weight", _MaxNorm(limit))


def _same_length_padding(kernel: int) -> nn.Module:
    """Pad in time, so that a convolution of this many samples keeps the signal's length."""
    return nn.ZeroPad2d(((kernel - 1) // 2, kernel // 2, 0, 0))


def eegnet(shape: Sequence[int], classes: int, filters: int, depth: int, kernel: int, dropout: float) -> nn.Sequential:
    """Return EEGNet (Lawhern et al. 2018, Table 2) for flattened epochs whose `shape` is (channels, samples).

    `filters` is the number of temporal filters, and `kernel` is their length in samples. `depth` is the number of
    spatial filters for each temporal filter. The pooling sizes and the limits on the weights' norms are the paper's.
    """
    channels, samples = shape
    n_feature_maps = filters * depth
    first_pooling = 4
    second_pooling = 8
    separable_kernel = 16

    temporal = [
        nn.Unflatten(1, (1, channels, samples)),
        _same_length_padding(kernel),
        nn.Conv2d(1, filters, (1, kernel), bias=False),
        nn.BatchNorm2d(filters),
    ]
    spatial = [
        _with_max_norm(nn.Conv2d(filters, n_feature_maps, (channels, 1), groups=filters, bias=False), limit=1.0),
        nn.BatchNorm2d(n_feature_maps),
        nn.ELU(),
        nn.AvgPool2d((1, first_pooling)),
        nn.Dropout(dropout),
    ]
    separable = [
        _same_length_padding(separable_kernel),
        nn.Conv2d(n_feature_maps, n_feature_maps, (1, separable_kernel), groups=n_feature_maps, bias=False),
        nn.Conv2d(n_feature_maps, n_feature_maps, 1, bias=False),
        nn.BatchNorm2d(n_feature_maps),
        nn.ELU(),
        nn.AvgPool2d((1, second_pooling)),
        nn.Dropout(dropout),
    ]
    pooled_samples = samples // (first_pooling * second_pooling)
    classifier = [nn.Flatten(), _with_max_norm(nn.Linear(n_feature_maps * pooled_samples, classes), limit=0.25)]
    return nn.Sequential(*temporal, *spatial, *separable, *classifier)
