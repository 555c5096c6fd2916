"""Every model that `conf/` holds learns what is there, and nothing else."""

import subprocess
import sys

import pytest

from tests.support import BACKBONES, SMALL, mean_score, outcome, score
from tinnibench.config.options import Options

MODELS = [name for name in Options().files("model") if name != "dummy"]
BRIEF_TRAINING = {
    "eegnet": ["model.max_epochs=3"],
    "mlp": ["model.max_iter=30"],
    "cnn_lstm": ["model.max_epochs=8"],
    "random_forest": ["model.n_estimators=20"],
    **{backbone: ["model.head=svm"] for backbone in BACKBONES},
}


def cohort(model):
    """The settings of a simulated cohort with a large effect that this model's features show."""
    settings = [
        "condition=eyes_closed",
        "dataset.seed=0",
        "dataset.site=c",
        "dataset.individuality=0.5",
        "dataset.effect_size=4",
    ]
    if model in BACKBONES:  # maps and scales that no fold changes, so that each image is embedded once
        return [
            *settings,
            "dataset.seconds=22",
            "features.seed=0",
            "features.maps=subject",
            "steps.scale=none",
            "preprocess.reject=null",
        ]
    return [*settings, "dataset.seconds=16", "dataset.effect=bandpower"]


@pytest.mark.parametrize("model", MODELS)
def test_it_learns_a_planted_effect(model, suited):
    settings = [*suited(model), *cohort(model), "cv.folds=2"]
    if model == "eegnet":
        settings.append("model.learning_rate=0.01")
    assert score(*settings) >= 0.9


@pytest.mark.parametrize("model", MODELS)
def test_it_is_at_chance_on_shuffled_labels(model, suited):
    settings = (*suited(model), *cohort(model), *BRIEF_TRAINING.get(model, []), "cv.folds=2", "shuffle_labels=true")
    assert mean_score(*settings, seeds=16) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("model", ["dnn", "cnn_lstm", "eegnet"])
def test_networks_complete_a_run_on_moscow(moscow, model):
    pytest.importorskip("torch")
    if model == "eegnet":
        features = "raw"
        passes = 2
    else:
        features = "bandpower"
        passes = 10
    record = outcome(
        *moscow, f"model={model}", f"features={features}", f"model.max_epochs={passes}", "cv.folds=2"
    ).record
    assert record.metrics["n_subjects"] == 84
    assert record.curves["train_loss"][-1] < record.curves["train_loss"][0]


def test_resnet50_with_imagenet_weights_and_an_svm_completes_a_run_on_moscow(moscow):
    pytest.importorskip("timm")
    images = ("features=microstate_images", "features.maps=subject", "steps.scale=own")
    record = outcome(*moscow, *images, "model=resnet50", "model.head=svm").record
    assert (record.protocol, record.metrics["n_subjects"]) == ("safe", 84)


def test_without_the_deep_extra_the_rest_works_and_a_network_gives_the_install_command():
    program = f"""
import sys
from tinnibench.cli.main import main
assert main(["run", *{SMALL}, "model=mlp", "features=bandpower", "figures=true"]) == 0
assert not {{"torch", "timm", "pytorch_lightning"}} & set(sys.modules)
sys.modules.update(torch=None, timm=None, pytorch_lightning=None)
assert [main(["run", "model=dnn"]), main(["run", "model=vgg16", "features=microstate_images"])] == [2, 2]
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count('pip install ".[deep]"') == 2
