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
from tinnibench._support.fingerprint import DEEP_LIBRARIES, code_fingerprint, library_versions
from tinnibench.errors import UserError
from tinnibench.models.deep.training import one_torch_thread, outputs

_HEAD_UNITS = 1024
_WEIGHT_FILE_SUFFIXES = (".safetensors", ".pth", ".pt", ".bin")
_LONGEST_REASON = 200  # characters of another library's error that are shown


class Backbone(nn.Module):
    """An ImageNet network that gives each image one vector of `width` values."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.network = network
        self.width = int(network.num_features)
        for name in ("mean", "std"):  # of each colour, in the images that it was trained on
            self.register_buffer(name, torch.tensor(network.pretrained_cfg[name])[:, None, None])

    def forward(self, images: Tensor) -> Tensor:
        """Return the vectors of (batch, height, width) grey images with values from 0 to 1."""
        in_colour = (images[:, None] - self.get_buffer("mean")) / self.get_buffer("std")
        feature_maps: Tensor = self.network.forward_features(in_colour)
        return feature_maps.mean(dim=(2, 3))


@functools.lru_cache(maxsize=1)
def load(name: str, weights: str | None, fingerprint: str) -> Backbone:
    """Load a backbone with its pretrained weights, or raise `UserError`. No layer is ever left at random.

    `name` is timm's, and `weights` is a file or a name on the hub. `fingerprint` only serves as a key of the
    cache, so that a changed file is read again.
    """
    weights_file = _weights_file(weights)
    try:
        if weights_file is None:
            network = _create(_timm_name(name, weights), pretrained=True)
        else:
            network = _create(name, pretrained=False)
            _load_weights(network, weights_file)
    except Exception as error:  # the hub, the disk and torch each have errors of their own
        reason = str(error).strip().partition("\n")[0][:_LONGEST_REASON]
        raise UserError(
            f"The weights {weights if weights else name} can't be had ({type(error).__name__}: {reason}).\n"
            f"Download timm's weights for {name} on a machine with access, and give the file with model.weights=FILE."
        ) from None
    return Backbone(network).eval()


def _weights_file(weights: str | None) -> str | None:
    """Return `weights` if it is a file or is named like one, and else None."""
    if weights is None:
        return None
    path = Path(weights)
    return weights if path.is_file() or path.suffix in _WEIGHT_FILE_SUFFIXES else None


def _timm_name(name: str, weights: str | None) -> str:
    """Return the name under which timm downloads the network with these weights."""
    if weights is None:
        return name
    return f"hf-hub:{weights}" if "/" in weights else weights


def _create(name: str, pretrained: bool) -> Any:
    """Create timm's network without its classifier, and leave torch's random state as it was."""
    with torch.random.fork_rng(devices=[]):
        network = timm.create_model(name, pretrained=pretrained, num_classes=0)
    if hasattr(network, "pre_logits"):
        network.pre_logits = nn.Identity()  # VGG's own dense layers; the paper pools before them
    return network


def _load_weights(network: Any, file: str) -> None:
    """Fill the network from a file, which must have every one of its weights."""
    if not Path(file).is_file():
        raise FileNotFoundError("there is no such file")
    state = timm.models.load_state_dict(file, weights_only=True)
    missing_keys = network.load_state_dict(state, strict=False).missing_keys
    missing = [key for key in missing_keys if not key.endswith("num_batches_tracked")]
    if missing:
        raise ValueError(f"it lacks {len(missing)} of the network's tensors, such as {missing[0]}")


def _padding(shape: Sequence[int], size: int) -> nn.Sequential:
    """Return layers that turn rows into images of this (height, width), in the middle of a square of zeros."""
    height, width = shape
    left = (size - width) // 2
    top = (size - height) // 2
    right = size - width - left
    bottom = size - height - top
    return nn.Sequential(nn.Unflatten(1, (height, width)), nn.ZeroPad2d((left, right, top, bottom)))


def dense_head(columns: int, classes: int) -> nn.Sequential:
    """Return a classifier with one hidden layer, for vectors of this many columns."""
    return nn.Sequential(nn.Linear(columns, _HEAD_UNITS), nn.ReLU(), nn.Linear(_HEAD_UNITS, classes))


class _ImageNetwork(nn.Sequential):
    """Layers that `outputs` runs on one image at a time, so that an image's vector does not depend on its batch."""

    rows_at_once = 1


def with_head(backbone: Backbone, shape: Sequence[int], size: int, classes: int) -> nn.Sequential:
    """Return a network to fine-tune: the padding, a copy of the backbone, and a dense head."""
    return _ImageNetwork(_padding(shape, size), copy.deepcopy(backbone), dense_head(backbone.width, classes)).train()


def embed_tuned(network: Any, rows: Array) -> Array:
    """Return the vectors that the backbone of a network from `with_head` gives the (rows, pixels) images."""
    padding, backbone, _head = network
    with one_torch_thread():
        return outputs(_ImageNetwork(padding, backbone), torch.tensor(rows, dtype=torch.float32)).numpy()


def embed(
    backbone: Backbone, identity: str, rows: Array, shape: Sequence[int], size: int, accelerator: str, cache: Cache
) -> Array:
    """Return the vectors that a frozen backbone gives the (rows, pixels) images.

    Each distinct image is computed once, for all folds, heads and runs. `identity` stands for the backbone and its
    weights in the cache's keys.
    """
    on_gpu = accelerator != "cpu" and torch.cuda.is_available()
    network = _ImageNetwork(_padding(shape, size), backbone).to("cuda" if on_gpu else "cpu")
    network_key = digest(code_fingerprint("models"), library_versions(*DEEP_LIBRARIES), identity, shape, size)

    def compute(row: Array) -> Arrays:
        return {"vector": outputs(network, torch.tensor(row[None]))[0].numpy()}

    vectors = []
    with one_torch_thread():
        for row in rows.astype(np.float32):
            key = digest(network_key, hashlib.sha256(row.tobytes()).hexdigest())
            vectors.append(cache.fetch(key, functools.partial(compute, row))["vector"])
    return np.stack(vectors)
