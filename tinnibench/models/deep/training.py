"""Train a network with Lightning, quietly and without files, and predict with it."""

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
    """Rows to train or validate on: their (rows, columns) values, their classes as indices, and their weights."""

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
    """The rows' indices, in new batches for each pass. None is smaller than `size`, since batch norm needs several rows."""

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
    """Put the network into evaluation mode, and return its outputs for (rows, columns) values, on the CPU.

    A network can fix the size of the batches with an attribute `rows_at_once`.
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


def _loss(logits: Tensor, y: Tensor, weights: Tensor) -> Tensor:
    return (nn.functional.cross_entropy(logits, y, reduction="none") * weights).mean()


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
        self.losses_of_pass: list[float] = []
        self.curve: list[dict[str, float]] = []
        self.best_state: dict[str, Any] | None = None

    def train_dataloader(self) -> Any:
        return self.batches

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.network.parameters(), self.settings.learning_rate, fused=True)

    def training_step(self, batch: Tensor, index: int) -> Tensor | None:
        rows = batch.cpu()
        examples = self.training_examples
        logits = self.network(examples.values[rows].to(self.device))
        loss = _loss(logits, examples.y[rows].to(self.device), examples.weights[rows].to(self.device))
        self.losses_of_pass.append(loss.item())
        if isinstance(self.network, Dense):
            return loss + self.network.penalty()
        return loss

    def on_train_epoch_end(self) -> None:
        self.curve.append({"train_loss": float(np.mean(self.losses_of_pass))})
        self.losses_of_pass.clear()
        if len(self.validation_examples) == 0:
            return
        self.curve[-1]["validation_loss"] = self._validation_loss()
        best_pass = int(np.argmin([losses["validation_loss"] for losses in self.curve]))
        passes_since_best = len(self.curve) - 1 - best_pass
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
        self.dense_state = _shared_state(network)

    def train_dataloader(self) -> Any:
        return [0]  # one step, whose batch is not used

    def configure_optimizers(self) -> Any:
        return None

    def training_step(self, batch: Tensor, index: int) -> None:
        batches = self.batches.draw()
        order = np.concatenate(batches)
        loss = one_pass(
            values=self.training_examples.values.numpy()[order],
            y=self.training_examples.y.numpy()[order],
            weights=self.training_examples.weights.numpy()[order],
            keep=self._dropout_mask(len(order)),
            batch_edges=np.cumsum([0, *map(len, batches)]),
            state=self.dense_state,
            learning_rate=self.settings.learning_rate,
            steps_before=len(self.curve) * len(batches),
        )
        self.losses_of_pass.append(loss)

    def _dropout_mask(self, rows: int) -> Array:
        hidden_units = self.dense_state.running.shape[1]
        is_kept = self.dropout_rng.random((rows, hidden_units), np.float32) >= self.dropout
        mask = is_kept.astype(np.float32)
        mask *= np.float32(1 / (1 - self.dropout))
        return mask


def _shared_state(network: Dense) -> DenseState:
    """Return the kernel's arrays. The network's tensors become views of them, so the kernel trains the network itself."""
    sizes = [network.linear[0].in_features, *(layer.out_features for layer in network.linear)]
    hidden_sizes = sizes[1:-1]

    parameters = nn.utils.parameters_to_vector(network.parameters()).detach()
    nn.utils.vector_to_parameters(parameters, network.parameters())

    running = torch.stack([torch.zeros(sum(hidden_sizes)), torch.ones(sum(hidden_sizes))])
    for norm, running_of_layer in zip(network.norms, running.split(hidden_sizes, dim=1), strict=True):
        norm.running_mean, norm.running_var = running_of_layer

    penalised_ids = {id(weight) for weight in network.penalised_weights()}
    is_penalised = np.concatenate(
        [np.full(tensor.numel(), id(tensor) in penalised_ids) for tensor in network.parameters()]
    )
    penalties = np.outer([network.l1, network.l2], is_penalised).astype(np.float32)
    moments = np.zeros_like(penalties)
    return DenseState(np.array(sizes), parameters.numpy(), penalties, moments, running.numpy())


def train(
    build: Callable[[], nn.Module], training: Examples, validation: Examples, settings: TrainingSettings
) -> tuple[nn.Module, list[dict[str, float]]]:
    """Train a new network, and return it with its losses after each pass.

    `build` is called once torch is seeded. The network keeps the pass with the lowest loss on `validation`, or
    the last one if `validation` is empty.
    """
    for name in ("pytorch_lightning", "lightning_fabric", "lightning.pytorch"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with one_torch_thread(), torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
        torch.manual_seed(settings.seed)
        # Without its own environment, Lightning would take a Slurm job's tasks for its own workers.
        trainer = lightning.Trainer(
            accelerator=settings.accelerator,
            devices=1,
            max_epochs=settings.max_epochs,
            barebones=True,
            plugins=[LightningEnvironment()],
        )
        network = build()
        device = trainer.strategy.root_device
        module: _TorchTraining
        if isinstance(network, Dense) and settings.compiled and device.type == "cpu":
            module = _CompiledTraining(network, training, validation, settings)
        else:
            module = _TorchTraining(network, training, validation, settings)
        try:
            with torch.backends.cudnn.flags(enabled=True, deterministic=True, benchmark=False):
                trainer.fit(module)
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM
            raise KeyboardInterrupt from None
    if module.best_state is not None:
        network.load_state_dict(module.best_state)
    return network.to(device), module.curve
