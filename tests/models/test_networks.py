"""The networks' layers against the papers' tables, the compiled pass against torch, and training itself."""

import numpy as np
import pytest

from tests.support import BACKBONES, SMALL, configured, mlflow_runs, outcome
from tinnibench.models.networks import CnnLstm, Dnn, EegNet, held_out

torch = pytest.importorskip("torch")
nn = torch.nn


def layers(network, columns):
    """Each layer's kind and the shape of what it gives."""
    values = torch.zeros(2, columns)
    described = []
    for layer in network:
        values = layer(values)
        kind = type(layer).__name__.strip("_").removeprefix("Parametrized")
        described.append((kind, tuple(values.shape[1:])))
    return described


def blobs(classes=3, rows=150):
    """The values, classes, weights and subjects of well separated rows; ten subjects in each class."""
    rng = np.random.default_rng(0)
    y = np.arange(rows) % classes
    return rng.normal(size=(rows, 6)) + 3 * np.eye(6)[y], y, rng.uniform(0.5, 2, rows), np.arange(rows) % (10 * classes)


def test_dnn_is_raeisis_table_three():
    model = configured("model=dnn").learner().estimator()
    network = model.architecture(20, 2)
    hidden = [(kind, (units,)) for units in (64, 32, 16) for kind in ("Linear", "ReLU", "BatchNorm1d", "Dropout")]
    assert layers(network, 20) == [*hidden, ("Linear", (2,))]
    assert (network[3].p, network.l1, network.l2, model.batch_size, model.max_epochs) == (0.5, 0.005, 0.001, 32, 50)


def test_cnn_lstm_is_lis_table_two():
    network = CnnLstm().architecture(66, 4)
    assert [(kind, shape) for kind, shape in layers(network, 66) if kind != "ReLU"] == [
        ("Unflatten", (66, 1)), ("Conv1d", (16, 1)), ("Conv1d", (32, 1)), ("Lstm", (32, 1)), ("Lstm", (32, 1)),
        ("BatchNorm1d", (32, 1)), ("Flatten", (32,)), ("Linear", (16,)), ("Dropout", (16,)), ("Linear", (8,)),
        ("Dropout", (8,)), ("Linear", (4,)),
    ]  # fmt: skip
    convolutions = [layer for layer in network if isinstance(layer, nn.Conv1d)]
    assert [(layer.kernel_size, layer.stride) for layer in convolutions] == [((3,), (1,))] * 2
    assert [layer.p for layer in network if isinstance(layer, nn.Dropout)] == [0.2, 0.2]


def test_eegnet_has_the_shapes_and_sizes_of_lawherns_table_two():
    network = EegNet(row_shape=(64, 128)).architecture(64 * 128, 2)
    shapes = [shape for kind, shape in layers(network, 64 * 128) if kind in ("Conv2d", "AvgPool2d", "Flatten")]
    assert shapes == [(8, 64, 128), (16, 1, 128), (16, 1, 32), (16, 1, 32), (16, 1, 32), (16, 1, 4), (64,)]
    # 64 F1, 2 F1, C D F1, 2 D F1, 16 D F1 + F2 D F1, 2 F2, N (F2 T / 32 + 1)
    assert sum(tensor.numel() for tensor in network.parameters()) == 512 + 16 + 1024 + 32 + 512 + 32 + 130


def test_the_mlp_is_lis():
    model = configured("model=mlp").learner().estimator()
    assert (model.hidden_layer_sizes, model.alpha, model.max_iter, model.solver) == ([200, 200], 1e-7, 380, "adam")


@pytest.mark.parametrize(
    ("model", "width", "millions"), [("vgg16", 512, 14.7), ("resnet50", 2048, 23.5), ("xception", 2048, 20.8)]
)
def test_a_backbone_is_padded_to_224_pooled_and_followed_by_1024_units(suited, model, width, millions):
    estimator = configured(*suited(model), "model.size=224", "model.fine_tune=true").learner().estimator((20, 20))
    network = estimator.architecture(400, 2).eval()
    assert [shape for _, shape in layers(network, 400)] == [(224, 224), (width,), (2,)]
    assert (network[0](torch.ones(1, 400)).sum(), network[2][0].out_features) == (400, 1024)
    assert sum(tensor.numel() for tensor in network[1].parameters()) / 1e6 == pytest.approx(millions, abs=0.05)
    assert (estimator.learning_rate, estimator.patience, estimator.batch_size, estimator.max_epochs) == (1e-4, 5, 8, 50)


def test_the_compiled_pass_is_torchs():
    values, y, weights, groups = blobs()
    compiled = Dnn(max_epochs=4, dropout=0, compiled=True, accelerator="cpu").fit(values, y, weights, groups)
    by_torch = Dnn(max_epochs=4, dropout=0, compiled=False, accelerator="cpu").fit(values, y, weights, groups)
    np.testing.assert_allclose(compiled.predict_proba(values), by_torch.predict_proba(values), atol=2e-3)
    assert compiled.curve_ == [pytest.approx(losses, rel=2e-3) for losses in by_torch.curve_]


def test_the_compiled_gradient_with_dropout_is_autograds():
    from tinnibench.models.deep.dense_pass import DenseState, _gradient

    values, y, weights, _ = (torch.tensor(array, dtype=torch.float32) for array in blobs(rows=30))
    network = Dnn(hidden=(5, 4)).architecture(6, 3)
    keep = torch.where(torch.rand(30, 9) > 0.5, 2.0, 0.0)
    first_hidden = network.norms[0](network.linear[0](values).relu()) * keep[:, :5]
    second_hidden = network.norms[1](network.linear[1](first_hidden).relu()) * keep[:, 5:]
    logits = network.linear[2](second_hidden)
    (nn.functional.cross_entropy(logits, y.long(), reduction="none") * weights).mean().backward()
    expected = torch.cat([tensor.grad.ravel() for tensor in network.parameters()])

    parameters = nn.utils.parameters_to_vector(network.parameters()).detach().numpy()
    unused = np.zeros((2, len(parameters)), np.float32)
    running = np.ones((2, 9), np.float32)
    state = DenseState(np.array([6, 5, 4, 3]), parameters, penalties=unused, moments=unused, running=running)
    gradient = np.empty_like(parameters)
    _gradient(values.numpy(), y.long().numpy(), weights.numpy(), keep.numpy(), state, gradient)
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


def test_early_stopping_holds_out_whole_subjects_of_each_class_and_keeps_the_best_pass():
    values, y, _, groups = blobs()
    held = held_out(y, groups, 0.2, np.random.default_rng(0))
    assert not set(groups[held]) & set(groups[~held])
    assert np.bincount(y[held]).tolist() == [10, 10, 10]
    noise = np.random.default_rng(1).normal(size=values.shape)
    model = Dnn(max_epochs=200, patience=3, dropout=0, l1=0, learning_rate=0.01).fit(noise, y, None, groups)
    losses = [of_pass["validation_loss"] for of_pass in model.curve_]
    assert len(losses) == np.argmin(losses) + 4
    kept = -np.log(model.predict_proba(noise)[np.arange(150), y])[model.held_out_].mean()
    assert kept == pytest.approx(min(losses), rel=1e-4)


@pytest.mark.parametrize("network", [Dnn, CnnLstm])
def test_a_network_starts_afresh_and_tells_three_classes_apart(network):
    values, y, weights, groups = blobs()
    model = network(learning_rate=0.01, max_epochs=20)
    first = model.fit(values, y, weights, groups).predict_proba(values)
    assert (first.argmax(axis=1) == y).mean() > 0.9
    np.testing.assert_array_equal(model.fit(-values, y).fit(values, y, weights, groups).predict_proba(values), first)


def test_curves_reach_mlflow_and_no_file_strays_even_inside_a_slurm_job(cli, store, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for name, value in {
        "SLURM_NTASKS": "4",
        "SLURM_JOB_NAME": "sweep",
        "SLURM_PROCID": "2",
        "SLURM_JOB_ID": "7",
    }.items():
        monkeypatch.setenv(name, value)
    cli("run", *SMALL, "features=bandpower", "model=cnn_lstm", "model.max_epochs=3")
    client, (run,) = mlflow_runs(store.root)
    assert [metric.step for metric in client.get_metric_history(run.info.run_id, "validation_loss")] == [0, 1, 2]
    assert not list((tmp_path / "here").iterdir())


@pytest.mark.parametrize("model", BACKBONES)
def test_a_frozen_backbone_embeds_each_image_once_for_all_four_heads(suited, model, monkeypatch):
    from tinnibench.models.deep.backbones import Backbone

    batch_sizes = []
    forward = Backbone.forward

    def counting_forward(self, images):
        batch_sizes.append(len(images))
        return forward(self, images)

    monkeypatch.setattr(Backbone, "forward", counting_forward)
    settings = (
        *SMALL,
        *suited(model),
        "features.maps=subject",
        "steps.scale=own",
        "preprocess.reject=null",
        "cv.folds=2",
    )
    outcomes = [
        outcome(*settings, f"model.head={head}", "model.max_epochs=2")
        for head in ("dense", "svm", "decision_tree", "random_forest")
    ]
    assert sum(batch_sizes) == 12  # one image for each subject
    assert len({tuple(each.predictions["score_tinnitus"]) for each in outcomes}) == 4


@pytest.mark.parametrize("head", ["dense", "svm"])
def test_fine_tuning_changes_a_copy_of_the_backbone(suited, head):
    config = configured(*suited("resnet50"), "model.fine_tune=true", "model.max_epochs=1", f"model.head={head}")
    model = config.learner().estimator((2, 3))
    values, y, weights, groups = blobs(rows=30)
    before = model._load_backbone().network.conv1.weight.clone()
    assert model.fit(values, y, weights, groups).predict(values).shape == (30,)
    assert not torch.equal(model.network_[1].network.conv1.weight, before)
    assert torch.equal(model._load_backbone().network.conv1.weight, before)


def test_weights_that_cannot_be_had_are_an_error_with_the_cure(cli, suited, monkeypatch, tmp_path):
    other_networks_weights = suited("xception")[1]
    for weights, cause in (
        (f"model.weights={tmp_path}/none.safetensors", "no such file"),
        (other_networks_weights, "model.weights=FILE"),
    ):
        assert cause in cli("run", *suited("resnet50"), weights, status=2).err

    def offline(*_, **__):
        raise OSError("the hub can't be reached")

    monkeypatch.setattr("timm.create_model", offline)
    assert "model.weights=FILE" in cli("run", "model=vgg16", "features=microstate_images", status=2).err
