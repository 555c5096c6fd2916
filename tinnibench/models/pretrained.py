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
from tinnibench.errors import UserError, unknown
from tinnibench.models.networks import Network

if TYPE_CHECKING:
    from torch import nn

    from tinnibench.models.deep.backbones import Backbone

HEADS = ("dense", "svm", "decision_tree", "random_forest")


@dataclass(eq=False, repr=False)
class Pretrained(Network):
    """`backbone` is timm's name; `weights` is a file, or a name on the hub in place of the backbone's own."""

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
        is_file = self.weights is not None and Path(self.weights).is_file()
        return Cache(cache_folder()).file_digest(Path(str(self.weights))) if is_file else self.weights or self.backbone

    def _loaded(self) -> "Backbone":
        from tinnibench.models.deep.backbones import load

        return load(self.backbone, self.weights, self.fingerprint())

    def check(self) -> None:
        super().check()
        if self.head not in HEADS:
            raise unknown("model.head", self.head, HEADS)
        self._loaded()

    def _images(self) -> tuple[tuple[int, ...], int]:
        if self.row_shape is None or max(self.row_shape) > self.size:
            raise UserError(f"Images of {self.row_shape} don't fit into model.size={self.size}.")
        return self.row_shape, self.size

    def architecture(self, columns: int, classes: int) -> "nn.Module":
        from tinnibench.models.deep.backbones import dense_head, with_head

        return with_head(self._loaded(), *self._images(), classes) if self.fine_tune else dense_head(columns, classes)

    def _embedded(self, X: Array) -> Array:
        from tinnibench.models.deep import backbones

        if self.fine_tune:
            return backbones.embed_tuned(self.network_, X)
        identity = digest(self.backbone, self.fingerprint())
        return backbones.embed(self._loaded(), identity, X, *self._images(), self.accelerator, Cache(cache_folder()))

    def _classic(self) -> Any:
        if self.head == "svm":
            return SVC(C=self.C)
        return (DecisionTreeClassifier if self.head == "decision_tree" else RandomForestClassifier)(
            random_state=self.random_state
        )

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None) -> Self:
        self.check()
        if self.fine_tune:
            super().fit(X, y, sample_weight, groups)
            if self.head == "dense":
                return self
        embedded = self._embedded(X)
        self.scaler_ = StandardScaler().fit(embedded, sample_weight=sample_weight)
        if self.head == "dense":
            return super().fit(self.scaler_.transform(embedded), y, sample_weight, groups)
        self.head_ = self._classic().fit(self.scaler_.transform(embedded), y, sample_weight=sample_weight)
        self.classes_ = self.head_.classes_
        return self

    def _inputs(self, X: Array) -> Array:
        return X if self.fine_tune and self.head == "dense" else self.scaler_.transform(self._embedded(X))

    @available_if(lambda self: self.head == "svm")  # type: ignore[untyped-decorator]
    def decision_function(self, X: Array) -> Any:
        return self.head_.decision_function(self._inputs(X))

    def predict_proba(self, X: Array) -> Any:
        inputs = self._inputs(X)
        return super().predict_proba(inputs) if self.head == "dense" else self.head_.predict_proba(inputs)

    def predict(self, X: Array) -> Any:
        return super().predict(X) if self.head == "dense" else self.head_.predict(self._inputs(X))
