"""Train a network with Lightning, quietly and without files."""

import copy
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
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
from tinnibench.models.deep.dense_pass import one_pass

_AT_ONCE = 2**16  # input values in one batch of predictions


@dataclass(frozen=True)
class Examples:
    values: Tensor
    y: Tensor
    weights: Tensor

    @classmethod
    def of(cls, values: Array, y: Array, weights: Array) -> "Examples":
        share = weights / weights.mean() if len(weights) else weights
        return cls(torch.tensor(values, dtype=torch.float32), torch.tensor(y), torch.tensor(share, dtype=torch.float32))


@dataclass
class _Batches:
    """Indices in a new order for each pass. None is smaller than `size`, since batch norm needs company."""

    rows: int
    size: int
    rng: np.random.Generator

    def __len__(self) -> int:
        return max(1, self.rows // self.size)

    def __iter__(self) -> Iterator[Tensor]:
        yield from (torch.from_numpy(own) for own in np.array_split(self.rng.permutation(self.rows), len(self)))


def outputs(network: nn.Module, values: Tensor) -> Tensor:
    device, size = next(network.parameters()).device, getattr(network, "at_once", max(1, _AT_ONCE // values.shape[1]))
    network.eval()
    with torch.no_grad():
        return torch.cat([network(part.to(device)).cpu() for part in values.split(size)])


def probabilities(network: nn.Module, values: Array) -> Array:
    with one_torch_thread():
        return outputs(network, torch.tensor(values, dtype=torch.float32)).double().softmax(dim=1).numpy()


def _loss(logits: Tensor, y: Tensor, weights: Tensor) -> Tensor:
    return (nn.functional.cross_entropy(logits, y, reduction="none") * weights).mean()


class _Lesson(lightning.LightningModule):
    def __init__(self, network: nn.Module, known: Examples, held: Examples, how: Mapping[str, Any], seed: int) -> None:
        super().__init__()
        self.network, self.known, self.held, self.how = network, known, held, how
        self.batches = _Batches(len(known.y), how["batch_size"], np.random.default_rng(seed))
        self.losses: list[float] = []
        self.curve: list[dict[str, float]] = []
        self.best: dict[str, Any] | None = None

    def train_dataloader(self) -> Any:
        return self.batches

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.network.parameters(), self.how["learning_rate"], fused=True)

    def training_step(self, batch: Tensor, index: int) -> Tensor | None:
        values, y, weights = (own[batch.cpu()].to(self.device) for own in vars(self.known).values())
        loss = _loss(self.network(values), y, weights)
        self.losses.append(loss.item())
        return loss + self.network.penalty() if isinstance(self.network, Dense) else loss

    def on_train_epoch_end(self) -> None:
        self.curve.append({"train_loss": float(np.mean(self.losses))})
        self.losses.clear()
        if len(self.held.y):
            self.curve[-1]["validation_loss"] = _loss(
                outputs(self.network, self.held.values), self.held.y, self.held.weights
            ).item()
            self.network.train()
            since_best = len(self.curve) - 1 - int(np.argmin([own["validation_loss"] for own in self.curve]))
            if since_best == 0:
                self.best = copy.deepcopy(self.network.state_dict())
            self.trainer.should_stop = since_best >= self.how["patience"]


class _CompiledLesson(_Lesson):
    """A whole pass is one step. The network's tensors become views of the arrays that the kernel changes."""

    def __init__(self, network: Dense, known: Examples, held: Examples, how: Mapping[str, Any], seed: int) -> None:
        super().__init__(network, known, held, how, seed)
        self.automatic_optimization, self.dropout, self.masks = False, network.dropout, np.random.default_rng([seed, 1])
        self.sizes = np.array([network.linear[0].in_features, *(own.out_features for own in network.linear)])
        flat = nn.utils.parameters_to_vector(network.parameters()).detach()
        nn.utils.vector_to_parameters(flat, network.parameters())
        penalised = [
            np.full(own.numel(), any(own is layer.weight for layer in network.linear[:-1]))
            for own in network.parameters()
        ]
        running = torch.stack([torch.zeros(int(self.sizes[1:-1].sum())), torch.ones(int(self.sizes[1:-1].sum()))])
        for norm, own in zip(network.norms, running.split(self.sizes[1:-1].tolist(), dim=1), strict=True):
            norm.running_mean, norm.running_var = own
        penalties = np.outer([network.l1, network.l2], np.concatenate(penalised)).astype(np.float32)
        self.arrays = (flat.numpy(), penalties, np.zeros_like(penalties), running.numpy())

    def train_dataloader(self) -> Any:
        return [0]

    def configure_optimizers(self) -> Any:
        return None

    def training_step(self, batch: Tensor, index: int) -> None:
        parts = np.array_split(self.batches.rng.permutation(self.batches.rows), len(self.batches))
        order, edges = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        draws = self.masks.random((len(order), self.arrays[3].shape[1]), np.float32)
        keep = (draws >= self.dropout) * np.float32(1 / (1 - self.dropout))
        values, y, weights = (own.numpy()[order] for own in vars(self.known).values())
        steps = len(self.curve) * len(parts)
        self.losses.append(
            one_pass((values, y, weights), edges, keep, self.sizes, self.arrays, self.how["learning_rate"], steps)
        )


@contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def train(
    build: Callable[[], nn.Module], known: Examples, held: Examples, how: Mapping[str, Any], seed: int
) -> tuple[nn.Module, list[dict[str, float]]]:
    """The trained network and its losses after each pass."""
    for name in ("pytorch_lightning", "lightning_fabric", "lightning.pytorch"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with one_torch_thread(), torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
        torch.manual_seed(seed)
        # Without its own environment, Lightning would take a Slurm job's tasks for its own workers.
        trainer = lightning.Trainer(
            accelerator=how["accelerator"],
            devices=1,
            max_epochs=how["max_epochs"],
            barebones=True,
            plugins=[LightningEnvironment()],
        )
        network, device = build(), trainer.strategy.root_device
        if isinstance(network, Dense) and how.get("compiled") and device.type == "cpu":
            lesson: _Lesson = _CompiledLesson(network, known, held, how, seed)
        else:
            lesson = _Lesson(network, known, held, how, seed)
        try:
            with torch.backends.cudnn.flags(enabled=True, deterministic=True, benchmark=False):
                trainer.fit(lesson)
        except SystemExit:  # Lightning's answer to Ctrl-C and SIGTERM
            raise KeyboardInterrupt from None
    if lesson.best:
        network.load_state_dict(lesson.best)
    return network.to(device), lesson.curve
