"""timm's ImageNet networks, up to their global average pooling."""

import copy
import functools
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import timm
import torch
from torch import Tensor, nn

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench.errors import UserError
from tinnibench.models.deep.training import one_torch_thread, outputs

_DENSE = 1024


class Backbone(nn.Module):
    """From (batch, height, width) grey images in [0, 1] to one vector each."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network, self.width = network, int(network.num_features)
        for name in ("mean", "std"):
            self.register_buffer(name, torch.tensor(network.pretrained_cfg[name])[:, None, None])

    def forward(self, images: Tensor) -> Tensor:
        maps: Tensor = self.network.forward_features(
            (images[:, None] - self.get_buffer("mean")) / self.get_buffer("std")
        )
        return maps.mean(dim=(2, 3))


@functools.lru_cache(maxsize=1)
def load(name: str, weights: str | None, fingerprint: str) -> Backbone:
    """Never with a layer left at random."""
    from_file = weights is not None and (
        Path(weights).is_file() or Path(weights).suffix in (".safetensors", ".pth", ".pt", ".bin")
    )
    source = name if from_file or weights is None else f"hf-hub:{weights}" if "/" in weights else weights
    try:
        with torch.random.fork_rng(devices=[]):
            network = timm.create_model(source, pretrained=not from_file, num_classes=0)
        if hasattr(network, "pre_logits"):
            network.pre_logits = nn.Identity()  # VGG's own dense layers; the paper pools before them
        if from_file:
            if not Path(str(weights)).is_file():
                raise FileNotFoundError("there is no such file")
            state = timm.models.load_state_dict(str(weights), weights_only=True)
            missing = network.load_state_dict(state, strict=False).missing_keys
            if missing := [key for key in missing if not key.endswith("num_batches_tracked")]:
                raise ValueError(f"it lacks {len(missing)} of the network's tensors, such as {missing[0]}")
    except Exception as error:  # the hub, the disk and torch each have errors of their own
        reason = str(error).strip().partition("\n")[0][:200]
        raise UserError(
            f"The weights {weights or name} can't be had ({type(error).__name__}: {reason}).\n"
            f"Download timm's weights for {name} on a machine with access, and give the file with model.weights=FILE."
        ) from None
    return Backbone(network).eval()


def _padding(shape: Sequence[int], size: int) -> nn.Sequential:
    """Rows to images in the middle of a square of zeros."""
    height, width = (size - own for own in shape)
    return nn.Sequential(
        nn.Unflatten(1, tuple(shape)), nn.ZeroPad2d((width // 2, width - width // 2, height // 2, height - height // 2))
    )


def dense_head(columns: int, classes: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(columns, _DENSE), nn.ReLU(), nn.Linear(_DENSE, classes))


class _Images(nn.Sequential):
    at_once = 1  # so that an image's vector does not depend on its batch


def with_head(backbone: Backbone, shape: Sequence[int], size: int, classes: int) -> nn.Sequential:
    """A copy to fine-tune."""
    return _Images(_padding(shape, size), copy.deepcopy(backbone), dense_head(backbone.width, classes)).train()


def embed_tuned(network: Any, rows: Array) -> Array:
    with one_torch_thread():
        return outputs(_Images(*list(network)[:2]), torch.tensor(rows, dtype=torch.float32)).numpy()


def embed(
    backbone: Backbone, identity: str, rows: Array, shape: Sequence[int], size: int, accelerator: str, cache: Cache
) -> Array:
    """Each distinct image goes through a frozen backbone once, for all folds, heads and runs."""
    on_gpu = accelerator != "cpu" and torch.cuda.is_available()
    network = _Images(_padding(shape, size), backbone).to("cuda" if on_gpu else "cpu")
    base = digest(code_fingerprint("models"), identity, shape, size)

    def compute(row: Array) -> Arrays:
        return {"vector": outputs(network, torch.tensor(row[None]))[0].numpy()}

    with one_torch_thread():
        keyed = [(digest(base, hashlib.sha256(row.tobytes()).hexdigest()), row) for row in rows.astype(np.float32)]
        return np.stack([cache.fetch(key, functools.partial(compute, row))["vector"] for key, row in keyed])
