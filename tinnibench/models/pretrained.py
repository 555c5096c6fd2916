"""ImageNet networks on microstate images (Raeisi et al. 2025), under a dense head or feeding a classic model."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.metaestimators import available_if

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.folders import cache_folder
from tinnibench.errors import UserError, unknown_name_error
from tinnibench.models.networks import Network

if TYPE_CHECKING:
    from torch import nn

    from tinnibench.models.deep.backbones import Backbone

HEADS = ("dense", "svm", "decision_tree", "random_forest")


@dataclass(eq=False, repr=False)
class Pretrained(Network):
    """An ImageNet network that turns each image into a vector, and a classifier of these vectors (the head).

    It also takes the parameters of `Network`, which apply to the dense head and to fine-tuning.

    Parameters
    ----------
    backbone : str
        timm's name for the network.
    weights : str or None
        A file of weights, or a name on the hub. By default, those that timm has for the backbone.
    head : {"dense", "svm", "decision_tree", "random_forest"}
        The classifier.
    fine_tune : bool
        Whether a copy of the backbone is trained too, under a dense head. Any other head is fitted after that.
    size : int
        Images are padded with zeros to a square of this many pixels a side.
    C : float
        The support vector machine's `C`.
    """

    needs: ClassVar[str] = "image"
    modules: ClassVar[tuple[str, ...]] = ("torch", "pytorch_lightning", "timm")
    batch_size: int = 8
    learning_rate: float = 1e-4
    patience: int = 5
    backbone: str = "resnet50.a1_in1k"
    weights: str | None = None
    head: str = "dense"
    fine_tune: bool = False
    size: int = 224
    C: float = 1.0

    def fingerprint(self) -> str:
        """Return a text that identifies the pretrained weights.

        It is the digest of the file if `weights` is a file, else the name in `weights`, or else the backbone's name.
        """
        if not self.weights:
            return self.backbone
        if Path(self.weights).is_file():
            return Cache(cache_folder()).file_digest(Path(self.weights))
        return self.weights

    def check(self) -> None:
        """Refuse invalid settings, a missing `deep` extra, and weights that can't be loaded."""
        super().check()
        if self.head not in HEADS:
            raise unknown_name_error("model.head", self.head, HEADS)
        self._load_backbone()

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        """Return the network to train: a dense head, which with `fine_tune` follows a copy of the backbone."""
        from tinnibench.models.deep.backbones import dense_head, with_head

        if self.fine_tune:
            return with_head(self._load_backbone(), self._image_shape(), self.size, classes)
        return dense_head(columns, classes)

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None) -> Self:
        """Train on (rows, pixels) flattened images. The arguments are those of `Network.fit`.

        With `fine_tune`, the backbone is first trained together with a dense head. If `head` is `dense`, that is the
        whole model. In all other cases the backbone turns the images into vectors, the vectors are standardised, and
        the head is fitted on them.
        """
        self.check()
        if self.fine_tune:
            super().fit(X, y, sample_weight, groups)
        if self._is_one_network():
            return self

        vectors = self._embed(X)
        self.scaler_ = StandardScaler().fit(vectors, sample_weight=sample_weight)
        scaled_vectors = self.scaler_.transform(vectors)
        if self.head == "dense":
            return super().fit(scaled_vectors, y, sample_weight, groups)
        self.head_ = self._classic_head().fit(scaled_vectors, y, sample_weight=sample_weight)
        self.classes_ = self.head_.classes_
        return self

    @available_if(lambda self: self.head == "svm")  # type: ignore[untyped-decorator]
    def decision_function(self, X: Array) -> Any:
        """Return the support vector machine's scores. No other head has this method."""
        return self.head_.decision_function(self._head_inputs(X))

    def predict_proba(self, X: Array) -> Any:
        """Return the (rows, classes) probabilities. The `svm` head has `decision_function` instead."""
        if self._is_one_network():
            return super().predict_proba(X)
        if self.head == "dense":
            return super().predict_proba(self._head_inputs(X))
        return self.head_.predict_proba(self._head_inputs(X))

    def predict(self, X: Array) -> Any:
        """Return each image's predicted class."""
        if self.head == "dense":
            return super().predict(X)
        return self.head_.predict(self._head_inputs(X))

    def _is_one_network(self) -> bool:
        """Whether backbone and head are trained as one network, which takes the images themselves."""
        return self.fine_tune and self.head == "dense"

    def _load_backbone(self) -> "Backbone":
        from tinnibench.models.deep.backbones import load

        return load(self.backbone, self.weights, self.fingerprint())

    def _image_shape(self) -> tuple[int, ...]:
        """Return the images' (height, width), or refuse images that are larger than `size`."""
        if self.row_shape is None or max(self.row_shape) > self.size:
            raise UserError(f"Images of {self.row_shape} don't fit into model.size={self.size}.")
        return self.row_shape

    def _embed(self, X: Array) -> Array:
        """Return a vector for each image: from the fine-tuned backbone, or else from the pretrained one, through the cache."""
        from tinnibench.models.deep.backbones import embed, embed_tuned

        if self.fine_tune:
            return embed_tuned(self.network_, X)
        backbone_digest = digest(self.backbone, self.fingerprint())
        cache = Cache(cache_folder())
        return embed(
            backbone=self._load_backbone(),
            backbone_digest=backbone_digest,
            images=X,
            shape=self._image_shape(),
            size=self.size,
            accelerator=self.accelerator,
            cache=cache,
        )

    def _head_inputs(self, X: Array) -> Any:
        """Return the images' standardised vectors, which the head classifies."""
        return self.scaler_.transform(self._embed(X))

    def _classic_head(self) -> Any:
        if self.head == "svm":
            return SVC(C=self.C)
        if self.head == "decision_tree":
            return DecisionTreeClassifier(random_state=self.random_state)
        return RandomForestClassifier(random_state=self.random_state)
