"""What identifies a run and the code behind it."""

import functools
import importlib.metadata
import importlib.util
import platform
from collections.abc import Sequence

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import DEEP_LIBRARIES, code_fingerprint, library_versions
from tinnibench._support.settings import Component
from tinnibench.config.run_config import RunConfig
from tinnibench.sources.contract import RowSource
from tinnibench.version import __version__

_REPORTED_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "mne",
    "scikit-learn",
    "numba",
    "pycrostates",
    "pyriemann",
    "PyWavelets",
    "optuna",
    "mlflow",
    "hydra-core",
)
_REPORTED_EXTRAS = {
    "torch": "torch",
    "timm": "timm",
    "pytorch_lightning": "pytorch-lightning",
    "mne_icalabel": "mne-icalabel",
    "gedai": "gedai",
}
"""Optional libraries: the name that imports each, and the name that installs it."""


def run_identity(config: RunConfig, source: RowSource) -> str:
    """Return a digest that is equal for the same settings on the same data, on any machine and in any release.

    Of the stored runs with one identity, a leaderboard shows only the latest. So what goes into it must never change.
    """
    # Left out: the label, how the work is done (`n_jobs`), statements on who is who (`same_people`), and the controls.
    not_in_identity = {"label", *keys_with(Trait.EXECUTION | Trait.STATEMENT | Trait.CONTROL)}
    # These settings are replaced below by fingerprints: of the features' and the model's definitions, and of the data.
    counted_by_content = {"features", "model", *keys_with(Trait.DATASET)}
    settings = config.model_dump(mode="json", exclude=not_in_identity | counted_by_content)
    # Some preprocessing is decided by the data, such as the frequencies that `notch=mains` stands for.
    settings["preprocess"] |= source.settled_preprocessing()

    components = [(component.name, component.fingerprint()) for component in (*config.features, config.model)]
    estimator = config.learner().estimator()
    # A model that loads pretrained weights has a method `fingerprint`, which identifies them.
    pretrained_weights = estimator.fingerprint() if hasattr(estimator, "fingerprint") else None
    return digest(settings, components, pretrained_weights, source.fingerprint, source.labelled.names)


def result_code(config: RunConfig) -> str:
    """Return a digest of all code that computes this run's result. A change in it makes the run be computed anew.

    An optional library counts only for runs that can use it, so installing an extra leaves other results standing.
    """
    libraries = list(config.preprocess.libraries)
    if config.tune:
        libraries.append("optuna")
    is_pure_sklearn_model = all(import_path.startswith("sklearn.") for import_path in config.model.targets())
    if not is_pure_sklearn_model:  # any other model may be a neural network
        libraries += DEEP_LIBRARIES
    # `run_identity` covers the source code of a user's own features and model, but not that of their own `cv`.
    return digest(code_fingerprint(), library_versions(*libraries), config.cv.user_code())


def user_code(feature_sets: Sequence[Component], model: Component, scheme: Component) -> dict[str, str]:
    """Return a digest of the source code of each feature set, model or splitting scheme that the user wrote.

    The keys are settings, as in `{"features=mine": DIGEST}`. Parts from tinnibench or an installed library are left out.
    """
    component_by_setting = {f"features={component.name}": component for component in feature_sets}
    component_by_setting[f"model={model.name}"] = model
    component_by_setting[f"cv={scheme.name}"] = scheme
    digest_by_setting = {}
    for setting, component in component_by_setting.items():
        source_digest = component.user_code()
        if source_digest:
            digest_by_setting[setting] = source_digest
    return digest_by_setting


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of tinnibench, Python and the main libraries, for a result to report."""
    installed_extras = [name for module, name in _REPORTED_EXTRAS.items() if importlib.util.find_spec(module)]
    libraries = {name: importlib.metadata.version(name) for name in (*_REPORTED_LIBRARIES, *installed_extras)}
    return {"tinnibench": __version__, "python": platform.python_version()} | libraries
