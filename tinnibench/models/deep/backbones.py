"""timm's ImageNet networks, up to their global average pooling.

timm is a library of pretrained image networks, and the *hub* is the Hugging Face site from which it downloads their
weights. A *backbone* is such a network without its classifier: it turns an image into a vector, which is called
*embedding* the image. A *head* is a classifier of these vectors.
"""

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
        # Broadcasting copies the grey image into the three colour channels, and standardises each as in pretraining.
        in_colour = (images[:, None] - self.get_buffer("mean")) / self.get_buffer("std")
        feature_maps: Tensor = self.network.forward_features(in_colour)
        return feature_maps.mean(dim=(2, 3))


@functools.lru_cache(maxsize=1)
def load(name: str, weights: str | None, fingerprint: str) -> Backbone:
    """Return the backbone that timm calls `name`, with pretrained weights in all of its layers.

    `weights` is a local file, a name on the hub, or None for timm's default weights. `fingerprint` is not used in the
    body. It identifies the weights for `lru_cache`, so that a file is read again if its contents have changed.

    Raises `UserError` if the weights can't be downloaded or read, or if a file lacks any of them.
    """
    weights_file = _weights_file(weights)
    try:
        if weights_file is None:
            network = _create_network(_timm_name(name, weights), pretrained=True)
        else:
            network = _create_network(name, pretrained=False)
            _load_weights(network, weights_file)
    except Exception as error:  # the hub, the disk and torch each have errors of their own
        first_line_of_error = str(error).strip().partition("\n")[0][:_LONGEST_REASON]
        raise UserError(
            f"The weights {weights if weights else name} can't be had ({type(error).__name__}: {first_line_of_error}).\n"
            f"Download timm's weights for {name} on a machine with access, and give the file with model.weights=FILE."
        ) from None
    return Backbone(network).eval()


def _weights_file(weights: str | None) -> str | None:
    """Return `weights` if it means a local file, and None if it is a name on the hub or is not given.

    A name such as `model.pth` means a file even if it does not exist, so that the error says that the file is missing.
    """
    if weights is None:
        return None
    path = Path(weights)
    return weights if path.is_file() or path.suffix in _WEIGHT_FILE_SUFFIXES else None


def _timm_name(name: str, weights: str | None) -> str:
    """Return the name under which timm downloads the network with these weights."""
    if weights is None:
        return name
    return f"hf-hub:{weights}" if "/" in weights else weights


def _create_network(name: str, pretrained: bool) -> Any:
    """Create timm's network without its classifier, and leave torch's random state as it was."""
    with torch.random.fork_rng(devices=[]):
        network = timm.create_model(name, pretrained=pretrained, num_classes=0)
    if hasattr(network, "pre_logits"):
        network.pre_logits = nn.Identity()  # VGG's own dense layers; the paper pools before them
    return network


def _load_weights(network: Any, file: str) -> None:
    """Load the weights in a file into the network.

    Raises `FileNotFoundError` if there is no such file, and `ValueError` if the file lacks any of the network's
    weights. Surplus weights, such as those of the ImageNet classifier, are ignored.
    """
    if not Path(file).is_file():
        raise FileNotFoundError("there is no such file")
    state = timm.models.load_state_dict(file, weights_only=True)
    missing_keys = network.load_state_dict(state, strict=False).missing_keys
    # `num_batches_tracked` is a counter of batch norm, and no weight, so a file may lack it.
    missing_weights = [key for key in missing_keys if not key.endswith("num_batches_tracked")]
    if missing_weights:
        raise ValueError(f"it lacks {len(missing_weights)} of the network's tensors, such as {missing_weights[0]}")


def _padding_layers(shape: Sequence[int], size: int) -> nn.Sequential:
    """Return layers that reshape each flat row to an image of `shape`, which is (height, width), and pad it with zeros.

    The padded image has `size` × `size` pixels, with the original in its middle.
    """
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
    return _ImageNetwork(
        _padding_layers(shape, size), copy.deepcopy(backbone), dense_head(backbone.width, classes)
    ).train()


def embed_tuned(network: Any, rows: Array) -> Array:
    """Return the vectors that the backbone of a network from `with_head` gives the (rows, pixels) images."""
    padding, backbone, _head = network
    with one_torch_thread():
        return outputs(_ImageNetwork(padding, backbone), torch.tensor(rows, dtype=torch.float32)).numpy()


def embed(
    backbone: Backbone,
    backbone_digest: str,
    images: Array,
    shape: Sequence[int],
    size: int,
    accelerator: str,
    cache: Cache,
) -> Array:
    """Return the (rows, width) vectors that a pretrained, unchanged backbone gives the (rows, pixels) flattened images.

    Each image has the (height, width) `shape`, and is padded to `size` × `size` pixels. Its vector is cached under the
    image's contents, so it is computed once for all folds, heads and runs. `backbone_digest` identifies the backbone
    and its weights in the cache's keys. A GPU is used if there is one, unless `accelerator` is `cpu`.
    """
    on_gpu = accelerator != "cpu" and torch.cuda.is_available()
    network = _ImageNetwork(_padding_layers(shape, size), backbone).to("cuda" if on_gpu else "cpu")
    network_key = digest(code_fingerprint("models"), library_versions(*DEEP_LIBRARIES), backbone_digest, shape, size)

    def embed_image(image: Array) -> Arrays:
        batch_of_one = torch.tensor(image[None])
        [vector] = outputs(network, batch_of_one)
        return {"vector": vector.numpy()}  # the cache stores dicts of arrays

    vectors = []
    with one_torch_thread():
        for image in images.astype(np.float32):
            image_digest = hashlib.sha256(image.tobytes()).hexdigest()
            cache_key = digest(network_key, image_digest)
            compute_if_missing = functools.partial(embed_image, image)
            cached_arrays = cache.fetch(cache_key, compute_if_missing)
            vectors.append(cached_arrays["vector"])
    return np.stack(vectors)
