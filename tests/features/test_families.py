"""What every feature set must do."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.support import RECORDING_FEATURES, SMALL, configured, epochs_of, outcome, preparation, score
from tests.writers import eeg, write
from tinnibench._support.workspace import Workspace
from tinnibench.evaluation.splits import SubjectKFold
from tinnibench.evaluation.transformers import entropy_ranking
from tinnibench.features.spectra import BandPower, Psd, Rhythm
from tinnibench.runs.cross_validation import CrossValidation

COHORT = ("condition=eyes_closed", "dataset.seconds=40", "preprocess.reject=null")
EFFECTS = {
    "microstates": "microstates",
    "microstate_images": "microstates",
    "bandpower": "bandpower",
    "psd": "bandpower",
    "rhythm": "bandpower",
    "riemann": "bandpower",
    "koopman": "damping",
    **dict.fromkeys(["pcc", "plv", "pli", "wpli", "transfer_entropy", "wpli_graph"], "connectivity"),
}  # `raw` needs a network, and is tested with eegnet


def table(*overrides):
    """The feature table of the first of two folds."""
    ready = preparation(*overrides)
    folds = SubjectKFold(folds=2).split(ready.rows, 0)
    (tables,) = CrossValidation.of(configured(*overrides)).feature_tables(ready, ready.rows, folds, Workspace())
    return tables.table(0)


@pytest.mark.parametrize(("features", "effect"), EFFECTS.items())
def test_each_family_finds_its_planted_effect(features, effect):
    band = "band=alpha" if effect == "connectivity" else "band=broadband"
    assert score(*COHORT, f"features={features}", band, f"dataset.effect={effect}", "dataset.effect_size=4") >= 0.9


@pytest.mark.parametrize("features", EFFECTS)
def test_each_family_is_at_chance_without_an_effect(features):
    quick = {"microstates": ["features.restarts=5"], "microstate_images": ["features.restarts=3", "features.lines=2"]}
    cohort = (
        "dataset.effect=none",
        "dataset.patients=30",
        "dataset.controls=30",
        "dataset.seconds=4",
        "dataset.site=c",
    )
    settings = (*COHORT, *cohort, f"features={features}", *quick.get(features, []), "cv.folds=2")
    assert np.mean([score(*settings, f"seed={seed}") for seed in range(12)]) == pytest.approx(0.5, abs=0.06)


def test_connectivity_separates_the_four_laterality_classes():
    settings = ("dataset.patients=30", "dataset.controls=10", "dataset.effect=connectivity", "dataset.effect_size=3")
    record = outcome(*COHORT, *settings, "target=laterality", "features=wpli", "band=alpha").record
    assert len(record.classes) == 4
    assert record.metrics["auroc"] >= 0.9
    assert record.metrics["balanced_accuracy"] >= 0.8


@pytest.mark.parametrize("features", RECORDING_FEATURES)
def test_every_family_runs_on_all_of_moscow(moscow, features):
    cohort_table = table(*moscow, f"features={features}", *(["features.highest=48"] if features == "rhythm" else []))
    assert len(cohort_table.values) >= 84
    assert np.isfinite(cohort_table.values).all()
    assert len(set(cohort_table.names)) == cohort_table.values.shape[1]
    assert not any(name.startswith("feature_") for name in cohort_table.names)


def test_a_rhythm_above_nyquist_names_the_setting(cli, moscow):
    assert "features.highest=58" in cli("run", *moscow, "features=rhythm", status=2).err


def test_riemann_on_moscow_agrees_with_the_reference(moscow):
    """A separate script on pyRiemann and scikit-learn gives 0.91, at 2-20 Hz with a row for each recording."""
    assert score(*moscow, "features=riemann", "model=logistic") >= 0.85


def test_feature_sets_and_bands_can_be_joined():
    joined = table(*SMALL, "features=microstates+plv", "band=alpha+beta", "features.measures=[duration,gfp]")
    assert {"alpha/A/duration_ms", "beta/D/gfp_uv", "beta/plv/T7-T8"} < set(joined.names)
    assert len(joined.names) == 2 * (8 + 171)  # two bands, with 4 states × 2 measures and the pairs of 19 channels


def test_an_image_is_twenty_epochs_by_five_bands_by_four_measures():
    settings = (*SMALL, *COHORT, "features.restarts=5")
    images = table(*settings, "features=microstate_images", "features.state=B")
    alpha = table(*settings, "band=alpha")
    assert (images.kind, images.row_shape) == ("image", (20, 20))
    measures = ("duration_ms", "occurrence_per_s", "coverage", "gfp_uv")
    expected = alpha.values[:20, [alpha.names.index(f"alpha/B/{name}") for name in measures]]
    third_band = images.values[0].reshape(20, 20)[:, 8:12]
    np.testing.assert_allclose(third_band, expected, rtol=1e-6)


def test_spectral_features_of_a_tone_have_their_closed_forms():
    """A sine of amplitude 20 µV has the power 20² / 2, the SD 20 / √2, and the rectified mean 2 × 20 / π."""
    tone = epochs_of(np.tile(2e-5 * np.sin(2 * np.pi * 10 * np.arange(1280) / 128), (1, 2, 1)))

    def value(features, name):
        columns = features.extract(tone)
        return columns.values[0, columns.names.index(name)]

    assert value(BandPower(), "alpha/Fp1/log_power") == pytest.approx(np.log10(20**2 / 2), abs=1e-3)
    hann_width_in_bins = 1.5
    assert value(Psd(), "psd/Fp1/10Hz") == pytest.approx(10 * np.log10(200 / hann_width_in_bins), abs=0.01)
    assert value(Rhythm(highest=45), "alpha/Fp1/sd_uv") == pytest.approx(20 / np.sqrt(2), rel=0.02)
    assert value(Rhythm(highest=45), "alpha/Fp1/mean_uv") == pytest.approx(40 / np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("overrides", "minimum"),
    [
        ("features=wpli features.estimate=trials features.trials=1", "at least 2"),
        ("features=wpli features.estimate=trials", "needs 18"),
        ("features=plv band=delta preprocess.epoch_seconds=0.5", "at least 0.89"),
        ("features=plv features.estimate=morlet band=delta", "preprocess.epoch_seconds to at least 7"),
    ],
)
def test_too_little_data_for_an_estimator_is_refused_with_the_minimum(cli, overrides, minimum):
    assert minimum in cli("run", *SMALL, *overrides.split(), status=2).err


@pytest.mark.parametrize(
    "setting", ["rows=epoch", "rows=recording", "rows=recording features.estimate=trials features.trials=4"]
)
def test_groups_that_differ_only_in_length_are_not_separable(tmp_path, setting):
    for number in range(40):
        group, seconds = ("tinnitus", 60) if number % 2 == 0 else ("control", 12)
        write(tmp_path / group / f"S{number}_raw.fif", eeg(number, seconds))
    settings = ("dataset=folder", f"dataset.path={tmp_path}", "features=wpli", "model=svm_rbf", "cv.repeats=3")
    assert score(*settings, *setting.split()) < 0.75  # the upper end of chance for 20 + 20 people


def test_entropy_ranking_puts_the_most_divergent_column_first():
    """The second class's columns are unchanged, shifted by 0.5 SD, three times as wide, and shifted by 3 SD."""
    grid = norm.ppf(np.linspace(0.01, 0.99, 99))[:, None]
    values = np.vstack([grid * np.ones(4), grid * [1, 1, 3, 1] + [0, 0.5, 0, 3]])
    assert entropy_ranking(values, np.repeat([0, 1], 99)).tolist() == [3, 2, 1, 0]


@pytest.mark.parametrize(("rank_on", "protocol"), [("train", "safe"), ("all", "leaky")])
def test_ranking_on_everyone_is_leaky(rank_on, protocol):
    steps = ("steps.scale=minmax", "steps.top_n=20", "steps.pca=3", f"steps.rank_on={rank_on}")
    assert outcome(*SMALL, "features=pcc", *steps).record.protocol == protocol
