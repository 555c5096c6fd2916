"""Pieces of work, each done our way and the usual library's. A function sets up, and returns what is timed."""

import numpy as np

from tests.support import first_epochs, preparation
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.channels import make_info
from tinnibench.features.microstates import kmeans
from tinnibench.preprocessing.settings import Band

FOLDS = 80
HERTZ = 8 + (np.arange(3) + 0.5) * 5 / 3


def epochs_of_64_channels(data, low=2, high=20):
    settings = ("dataset=folder", f"dataset.path={data / 'eegmmidb'}", "target=condition", "cv=loso")
    return first_epochs(*settings, band=Band(name="band", low=low, high=high))


def modified_kmeans(data, ours):
    peaks = kmeans.gfp_peaks(epochs_of_64_channels(data).data)
    from tinnibench.features.microstates import reference

    return lambda: kmeans.explained_variance(peaks, (kmeans if ours else reference).modified_kmeans(peaks, 4, 100, 0))


def backfit(data, ours):
    import mne

    from tinnibench.features.microstates.features import Microstates
    from tinnibench.features.microstates.reference import as_pycrostates

    epochs, rng = epochs_of_64_channels(data), np.random.default_rng(0)
    maps = kmeans.unit_maps(
        np.linalg.svd(kmeans.gfp_peaks(epochs.data), False)[2][:4] + 0.02 * rng.normal(size=(FOLDS, 4, 64))
    )
    if ours:
        fits = [{"maps": fold_maps} for fold_maps in maps]
        return lambda: [columns.values[0, 8:12] for columns in Microstates().apply_all(epochs, fits, pooled=True)]
    # Joined into one stretch, which pycrostates takes faster than epochs.
    raw = mne.io.RawArray(
        np.hstack(epochs.data), make_info(epochs.channels, epochs.sfreq, epochs.places), verbose="error"
    )
    models = [as_pycrostates(fold_maps, epochs.channels, epochs.places) for fold_maps in maps]

    def theirs():
        values_by_fold = []
        for model in models:
            segmentation = model.predict(raw, reject_edges=False, reject_by_annotation=False, verbose="error")
            parameters, _ = segmentation.compute_parameters(), segmentation.compute_transition_matrix()
            values_by_fold.append([parameters[f"{state}_timecov"] for state in "ABCD"])
        return values_by_fold

    return theirs


def synchrony(data, ours):
    epochs, below = epochs_of_64_channels(data, 8, 13), np.tril_indices(64, -1)
    if ours:
        from tinnibench.features.connectivity.phase import Pli, Plv, Wpli

        return lambda: [family(estimate="morlet").matrices(epochs)[:, *below] for family in (Plv, Pli, Wpli)]
    from mne_connectivity import spectral_connectivity_time

    options = {"sfreq": epochs.sfreq, "mode": "cwt_morlet", "n_cycles": 5, "faverage": True, "verbose": "error"}
    return lambda: [
        measure.get_data("dense")[:, *below, 0]
        for measure in spectral_connectivity_time(epochs.data, HERTZ, ["plv", "pli", "wpli"], **options)
    ]


def graph(data, ours):
    import bct

    from tinnibench.features.connectivity.graph import graph_measures
    from tinnibench.features.connectivity.phase import Wpli

    weights = Wpli().matrices(epochs_of_64_channels(data, 8, 13))[0, :63, :63].astype(float)
    if ours:
        names = ("strength", "clustering", "local_efficiency", "graph/global_efficiency", "graph/path_length")
        return lambda: np.hstack([*map(graph_measures(weights).get, names)])

    def theirs():
        path, efficiency = bct.charpath(bct.distance_wei(bct.invert(weights))[0])[:2]
        return np.hstack(
            [
                bct.strengths_und(weights),
                bct.clustering_coef_wu(weights),
                bct.efficiency_wei(weights, "original"),
                efficiency,
                path,
            ]
        )

    return theirs


def hankel_dmd(data, ours):
    from pydmd import HankelDMD

    from tinnibench.features.koopman import dmd

    windows = epochs_of_64_channels(data, 1, 45).data[:, :16, :160].reshape(-1, 1, 160) * 1e6
    if ours:
        return lambda: np.sort(np.abs(dmd.eigenvalues(windows, 15)))
    return lambda: np.sort(np.abs([HankelDMD(svd_rank=-1, d=15).fit(window).eigs for window in windows]))


def dnn(data, ours):
    """Band power of 8 + 8 of moscow's subjects, 50 passes. Gives each subject's mean probability."""
    from tinnibench.evaluation.rows import Rows
    from tinnibench.evaluation.splits import Loso
    from tinnibench.features.spectra import BandPower

    ready = preparation("dataset=bids", f"dataset.path={data / 'moscow'}", "features=bandpower")
    labels = np.array(ready.rows.labels())
    chosen = [i for name in ready.rows.classes for i in np.flatnonzero(labels == name)[:8]]
    parts = [BandPower().extract(ready.items[i].epochs(Band(), Workspace().cache)).values for i in chosen]
    rows = Rows.of(
        [ready.items[i].recording for i in chosen], labels[chosen], list(map(len, parts)), ready.rows.classes
    )
    values, fit = np.vstack(parts), _our_dnn if ours else _plain_dnn

    def cross_validate():
        values_by_fold = []
        for fold in Loso().split(rows, 0):
            train = fold.train(rows)
            scaled = (values - values[train].mean(axis=0)) / values[train].std(axis=0)
            values_by_fold.append(fit(scaled[train], rows.y[train], scaled[fold.test]).mean())
        return values_by_fold

    cross_validate.warm_up = lambda: fit(values[::8], rows.y[::8], values)
    return cross_validate


def _our_dnn(train_features, y, test_features):
    from tinnibench.models.networks import Dnn

    return Dnn(validation_share=0, accelerator="cpu").fit(train_features, y).predict_proba(test_features)[:, 1]


def _plain_dnn(train_features, y, test_features):
    import pytorch_lightning as lightning
    import torch
    from torch import nn

    class Model(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            sizes = [train_features.shape[1], 64, 32, 16]
            self.hidden = [nn.Linear(sizes[i], sizes[i + 1]) for i in range(3)]
            blocks = [
                (linear, nn.ReLU(), nn.BatchNorm1d(linear.out_features), nn.Dropout(0.5)) for linear in self.hidden
            ]
            self.network = nn.Sequential(*(layer for block in blocks for layer in block), nn.Linear(16, 2))

        def training_step(self, batch, _):
            penalty = sum(
                0.005 * linear.weight.abs().sum() + 0.001 * linear.weight.square().sum() for linear in self.hidden
            )
            return nn.functional.cross_entropy(self.network(batch[0]), batch[1]) + penalty

        def configure_optimizers(self):
            return torch.optim.Adam(self.parameters())

    torch.manual_seed(0)
    model, examples = Model(), torch.utils.data.TensorDataset(torch.tensor(train_features).float(), torch.tensor(y))
    quiet = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
    }
    loader = torch.utils.data.DataLoader(examples, 32, shuffle=True, drop_last=True)
    lightning.Trainer(max_epochs=50, accelerator="cpu", **quiet).fit(model, loader)
    return model.network.eval()(torch.tensor(test_features).float()).softmax(1)[:, 1].detach().numpy()
