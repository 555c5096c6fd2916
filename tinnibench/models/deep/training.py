"""Train a network with Lightning, quietly and without files, and predict with it.

A *pass* goes once over all training rows; Lightning calls that an epoch. The *kernel* is `one_pass`, which trains a
`Dense` network in compiled code and without torch. The *curve* has the losses after each pass, as in
`[{"train_loss": 0.69, "validation_loss": 0.70}, ...]`.
"""

import copy
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytorch_lightning as lightning
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment  # type: ignore[attr-defined]
from torch import Tensor, nn

from tinnibench._support.arrays import Array
from tinnibench.models.deep.architectures import Dense
from tinnibench.models.deep.dense_pass import DenseState, one_pass

_VALUES_AT_ONCE = 2**16  # input values in one batch of predictions
_DROPOUT_STREAM = 1  # keeps the compiled pass's dropout apart from the order of its batches


@dataclass(frozen=True)
class TrainingSettings:
    """The settings of one training. `Network` and `Dnn` describe them."""

    max_epochs: int
    batch_size: int
    learning_rate: float
    patience: int
    accelerator: str
    compiled: bool
    seed: int


@dataclass(frozen=True)
class Examples:
    """Rows to train or validate on: their (rows, columns) values, their classes as indices, and their weights in the loss."""

    values: Tensor
    y: Tensor
    weights: Tensor

    @classmethod
    def of(cls, values: Array, y: Array, weights: Array) -> "Examples":
        """Convert arrays to tensors, with the weights scaled to a mean of 1."""
        if len(weights):
            weights = weights / weights.mean()
        return cls(
            torch.tensor(values, dtype=torch.float32), torch.tensor(y), torch.tensor(weights, dtype=torch.float32)
        )

    def __len__(self) -> int:
        return len(self.y)


@dataclass
class _Batches:
    """The indices of the training rows, shuffled into new batches for each pass.

    Left-over rows are spread over the batches and make no small last batch, since batch norm needs several rows. So no
    batch has fewer than `size` rows, unless there are fewer rows than that in all.
    """

    rows: int
    size: int
    rng: np.random.Generator

    def __len__(self) -> int:
        return max(1, self.rows // self.size)

    def __iter__(self) -> Iterator[Tensor]:
        for batch in self.draw():
            yield torch.from_numpy(batch)

    def draw(self) -> list[Array]:
        """Shuffle the rows, and return the batches of one pass."""
        return np.array_split(self.rng.permutation(self.rows), len(self))


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Limit torch to one thread, so that its sums add up in one order and processes do not compete for cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def outputs(network: nn.Module, values: Tensor) -> Tensor:
    """Put the network into evaluation mode, and return its outputs for (rows, columns) values as a tensor on the CPU.

    The rows go through the network in batches of about `_VALUES_AT_ONCE` values. If the network has an attribute
    `rows_at_once`, each batch has that many rows instead.
    """
    device = next(network.parameters()).device
    rows_at_once = getattr(network, "rows_at_once", max(1, _VALUES_AT_ONCE // values.shape[1]))
    network.eval()
    with torch.no_grad():
        return torch.cat([network(batch.to(device)).cpu() for batch in values.split(rows_at_once)])


def probabilities(network: nn.Module, values: Array) -> Array:
    """Return the (rows, classes) probabilities for (rows, columns) values."""
    with one_torch_thread():
        logits = outputs(network, torch.tensor(values, dtype=torch.float32))
        return logits.double().softmax(dim=1).numpy()


def _loss(logits: Tensor, y: Tensor, row_weights: Tensor) -> Tensor:
    return (nn.functional.cross_entropy(logits, y, reduction="none") * row_weights).mean()


class _TorchTraining(lightning.LightningModule):
    """Trains a network with torch, records its losses, and stops early."""

    def __init__(
        self, network: nn.Module, training: Examples, validation: Examples, settings: TrainingSettings
    ) -> None:
        super().__init__()
        self.network = network
        self.training_examples = training
        self.validation_examples = validation
        self.settings = settings
        self.batches = _Batches(len(training), settings.batch_size, np.random.default_rng(settings.seed))
        self.batch_losses: list[float] = []
        self.curve: list[dict[str, float]] = []
        self.best_state: dict[str, Any] | None = None

    def train_dataloader(self) -> Any:
        return self.batches

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.network.parameters(), self.settings.learning_rate, fused=True)

    def training_step(self, batch: Tensor, index: int) -> Tensor | None:
        """Return the loss that Lightning minimises for one batch. `batch` has the indices of the batch's rows.

        The loss of a `Dense` network includes its L1 and L2 penalties, but the loss that is recorded does not.
        """
        row_indices = batch.cpu()
        examples = self.training_examples
        values = examples.values[row_indices].to(self.device)
        y = examples.y[row_indices].to(self.device)
        row_weights = examples.weights[row_indices].to(self.device)
        logits = self.network(values)
        loss = _loss(logits, y, row_weights)
        self.batch_losses.append(loss.item())
        if isinstance(self.network, Dense):
            return loss + self.network.penalty()
        return loss

    def on_train_epoch_end(self) -> None:
        """Add the finished pass's losses to the curve, and decide whether to stop early.

        If the validation loss is the lowest so far, the network's state is saved. Training stops after `patience`
        passes without a lower one. Without validation rows, only the training loss is recorded.
        """
        self.curve.append({"train_loss": float(np.mean(self.batch_losses))})
        self.batch_losses.clear()
        if len(self.validation_examples) == 0:
            return
        self.curve[-1]["validation_loss"] = self._validation_loss()
        validation_loss_by_pass = [losses["validation_loss"] for losses in self.curve]
        best_pass_index = int(np.argmin(validation_loss_by_pass))
        this_pass_index = len(self.curve) - 1
        passes_since_best = this_pass_index - best_pass_index
        if passes_since_best == 0:
            self.best_state = copy.deepcopy(self.network.state_dict())
        self.trainer.should_stop = passes_since_best >= self.settings.patience

    def _validation_loss(self) -> float:
        examples = self.validation_examples
        logits = outputs(self.network, examples.values)
        self.network.train()
        return _loss(logits, examples.y, examples.weights).item()


class _CompiledTraining(_TorchTraining):
    """Trains a `Dense` network with the compiled kernel. To Lightning, a whole pass is one step."""

    def __init__(self, network: Dense, training: Examples, validation: Examples, settings: TrainingSettings) -> None:
        super().__init__(network, training, validation, settings)
        self.automatic_optimization = False
        self.dropout = network.dropout
        self.dropout_rng = np.random.default_rng([settings.seed, _DROPOUT_STREAM])
        self.dense_state = _share_arrays_with_kernel(network)

    def train_dataloader(self) -> Any:
        return [0]  # one step, whose batch is not used

    def configure_optimizers(self) -> Any:
        return None

    def training_step(self, batch: Tensor, index: int) -> None:
        """Train for one whole pass with the kernel, and record its mean loss. Lightning's arguments are not used."""
        batches = self.batches.draw()
        row_order = np.concatenate(batches)
        batch_sizes = [len(row_indices) for row_indices in batches]
        batch_edges = np.cumsum([0, *batch_sizes])  # where each batch starts in `row_order`, and where the last ends
        n_passes_before = len(self.curve)
        loss = one_pass(
            values=self.training_examples.values.numpy()[row_order],
            y=self.training_examples.y.numpy()[row_order],
            row_weights=self.training_examples.weights.numpy()[row_order],
            dropout_mask=self._draw_dropout_mask(len(row_order)),
            batch_edges=batch_edges,
            state=self.dense_state,
            learning_rate=self.settings.learning_rate,
            steps_before=n_passes_before * len(batches),  # Adam takes one step for each batch
        )
        self.batch_losses.append(loss)

    def _draw_dropout_mask(self, n_rows: int) -> Array:
        """Return a random (rows, hidden units) mask: 0 for a dropped unit, and 1 / (1 - dropout) for a kept one."""
        n_hidden_units = self.dense_state.running.shape[1]
        is_kept = self.dropout_rng.random((n_rows, n_hidden_units), np.float32) >= self.dropout
        mask = is_kept.astype(np.float32)
        mask *= np.float32(1 / (1 - self.dropout))
        return mask


def _share_arrays_with_kernel(network: Dense) -> DenseState:
    """Return the arrays that the kernel trains, and make the network's tensors share their memory.

    The network is changed: its parameters and its batch norms' running statistics become views of these arrays. So
    whatever the kernel writes into the arrays is in the network at once, without copying.
    """
    n_inputs = network.linear[0].in_features
    *hidden_sizes, n_classes = [layer.out_features for layer in network.linear]

    # Copy all parameters into one flat vector, and then make each of the network's tensors a view of its part.
    parameters = nn.utils.parameters_to_vector(network.parameters()).detach()
    nn.utils.vector_to_parameters(parameters, network.parameters())

    running = _share_running_statistics(network, hidden_sizes)
    penalties = _penalty_factors(network)
    return DenseState(
        sizes=np.array([n_inputs, *hidden_sizes, n_classes]),
        parameters=parameters.numpy(),
        penalties=penalties,
        moments=np.zeros_like(penalties),  # Adam's two moments of each parameter start at 0
        running=running.numpy(),
    )


def _share_running_statistics(network: Dense, hidden_sizes: list[int]) -> Tensor:
    """Return new (2, hidden units) running means and variances, and make each batch norm use a view of its columns."""
    n_hidden_units = sum(hidden_sizes)
    initial_means = torch.zeros(n_hidden_units)
    initial_variances = torch.ones(n_hidden_units)
    running = torch.stack([initial_means, initial_variances])
    views_of_layers = running.split(hidden_sizes, dim=1)
    for norm, (means, variances) in zip(network.norms, views_of_layers, strict=True):
        norm.running_mean = means
        norm.running_var = variances
    return running


def _penalty_factors(network: Dense) -> Array:
    """Return the (2, parameters) L1 and L2 factors: the network's for the hidden layers' weights, and 0 for the rest."""
    penalised_ids = {id(weight) for weight in network.penalised_weights()}  # `==` would compare the tensors' values
    masks_of_tensors = []
    for tensor in network.parameters():
        is_tensor_penalised = id(tensor) in penalised_ids
        masks_of_tensors.append(np.full(tensor.numel(), is_tensor_penalised))
    is_penalised = np.concatenate(masks_of_tensors)  # (parameters,)
    return np.outer([network.l1, network.l2], is_penalised).astype(np.float32)


def _make_trainer(settings: TrainingSettings) -> lightning.Trainer:
    """Return a Lightning trainer for one device, without a logger, checkpoints or a progress bar."""
    # Inside a Slurm job, Lightning would treat the job's tasks as workers of one distributed training.
    # `LightningEnvironment` makes it ignore Slurm.
    return lightning.Trainer(
        accelerator=settings.accelerator,
        devices=1,
        max_epochs=settings.max_epochs,
        barebones=True,
        plugins=[LightningEnvironment()],
    )


def train(
    build_network: Callable[[], nn.Module], training: Examples, validation: Examples, settings: TrainingSettings
) -> tuple[nn.Module, list[dict[str, float]]]:
    """Train a new network, and return it together with its curve of losses.

    `build_network` makes the untrained network. It is called after torch is seeded, so that the seed decides the first
    weights. The returned network has the weights of the pass with the lowest loss on `validation`, or of the last pass
    if `validation` is empty. Ctrl-C and SIGTERM raise `KeyboardInterrupt`.
    """
    for logger_name in ("pytorch_lightning", "lightning_fabric", "lightning.pytorch"):
        logging.getLogger(logger_name).setLevel(logging.ERROR)
    # `fork_rng` restores the random state of torch on the CPU afterwards, so that seeding affects nothing else.
    with one_torch_thread(), torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
        torch.manual_seed(settings.seed)
        trainer = _make_trainer(settings)
        network = build_network()
        device = trainer.strategy.root_device
        training_module: _TorchTraining
        if isinstance(network, Dense) and settings.compiled and device.type == "cpu":
            training_module = _CompiledTraining(network, training, validation, settings)
        else:
            training_module = _TorchTraining(network, training, validation, settings)
        try:
            with torch.backends.cudnn.flags(enabled=True, deterministic=True, benchmark=False):
                trainer.fit(training_module)
        except SystemExit:  # Lightning raises this on Ctrl-C and SIGTERM
            raise KeyboardInterrupt from None
    if training_module.best_state is not None:
        network.load_state_dict(training_module.best_state)
    return network.to(device), training_module.curve
