"""One cell of the microstate sweep as one would write it with MNE, pycrostates and scikit-learn.

python -m tests.speed.plain_sweep MOSCOW LOW HIGH STATES prints the AUROC.
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pycrostates.cluster import ModKMeans
from pycrostates.io import ChData
from pycrostates.preprocessing import extract_gfp_peaks
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC


def cluster(points, states):
    model = ModKMeans(states, n_init=100, random_state=0)
    model.fit(points)
    return model


def features(model, raw):
    segmentation = model.predict(raw, reject_edges=False, reject_by_annotation=False)
    parameters, names = segmentation.compute_parameters(), model.cluster_names
    by_state = [parameters[f"{name}_{measure}"] for measure in ("meandurs", "occurrences", "timecov") for name in names]
    return [*by_state, *segmentation.compute_transition_matrix()[~np.eye(len(names), dtype=bool)]]


def main(folder, low, high, states):
    mne.set_log_level("error")
    table = pd.read_csv(folder / "participants.tsv", sep="\t")
    y, raws = (table["group"] == "patient").to_numpy(), []
    for subject in table["participant_id"]:
        raw = mne.io.read_raw_edf(next(folder.glob(f"{subject}/eeg/*.edf")), preload=True)
        raws.append(raw.filter(0.5, 45).set_eeg_reference("average").filter(low, high))
    own_maps, scores, rng = (
        [cluster(extract_gfp_peaks(raw), states).cluster_centers_ for raw in raws],
        [],
        np.random.default_rng(0),
    )
    for tested in range(len(y)):
        others = np.delete(np.arange(len(y)), tested)
        model = cluster(ChData(np.vstack([own_maps[i] for i in others]).T, raws[0].info), states)
        values, train = (
            np.array([features(model, raw) for raw in raws]),
            others[others != rng.choice(np.flatnonzero(y != y[tested]))],
        )
        svm = make_pipeline(StandardScaler(), SVC(class_weight="balanced")).fit(values[train], y[train])
        scores.append(svm.decision_function(values[[tested]])[0])
    print(roc_auc_score(y, scores))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))
