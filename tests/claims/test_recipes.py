"""Every recipe runs to its end on a small simulated cohort of its paper's shape."""

import json

import pytest

from tests.support import RECORDING_FEATURES
from tinnibench._support.folders import shipped
from tinnibench.claims.papers import paper_files, read_paper
from tinnibench.config.options import Options
from tinnibench.config.recipes import load_recipe, recipe_files
from tinnibench.sweeps.expand import expand

# The benchmark on a table is run in tests/sources/tables/test_tinnitus.py.
RECIPES = [name for name in recipe_files(Options()) if name != "tinnitus_tables/benchmark"]
# ICA and GEDAI take seconds a recording, and are tested on real EEG with the presets.
COHORTS = {
    "raeisi2025": "dataset.patients=5 dataset.controls=5 dataset.seconds=20 dataset.site=b dataset.sfreq=1200"
    " features.restarts=3 states=4",
    "balaji2026": "dataset.patients=4 dataset.controls=3 dataset.seconds=8 dataset.site=e preprocess.gedai=false states=4",
    "li2022": "dataset.patients=24 dataset.controls=5 dataset.seconds=20 dataset.site=d preprocess.ica=false",
    "mohagheghian2019": "dataset.patients=3 dataset.controls=3 dataset.seconds=100 dataset.site=d"
    " preprocess.ica=false condition=eyes_open",
    "cai2018": "dataset.patients=5 dataset.controls=5 dataset.seconds=50 dataset.site=b preprocess.ica=false condition=eyes_open",
    "standard": "dataset.patients=5 dataset.controls=5 dataset.seconds=14 condition=eyes_closed features.restarts=5 cv.repeats=1",
}
SECOND = "{0}=simulated_c {0}.patients=5 {0}.controls=5 {0}.seconds=20"
IMAGES = "model.head=svm,dense features.state=A model.max_epochs=2 model.size=32 model=vgg16 features.lines=10"
CUTS = {
    "grid": "band=raeisi2025_gamma features.measures=[duration,gfp] model.max_epochs=2",
    "images": IMAGES,
    "pooled": f"{IMAGES} {SECOND.format('pool')}",
    "koopman": SECOND.format("test_dataset"),
    "consistency": SECOND.format("test_dataset"),
    "microstates": f"{SECOND.format('test_dataset')} features.restarts=3",
    "table3": "model.max_epochs=2 model.max_iter=20 cv.repeats=1 condition=eyes_closed cv.folds=4",
    "pitch": "features=pcc model=svm_linear cv.folds=2 condition=eyes_closed",
    "table1": "band=mohagheghian2019_beta2 steps.pca=3",
}
PUBLISHED = {"koopman": {"transductive"}, "microstates": {"transductive"}}


@pytest.mark.parametrize("name", RECIPES)
def test_it_runs_to_the_end(cli, store, suited, name):
    paper, kind = name.split("/")[0], name.split("/")[1].removesuffix("_corrected")
    if kind in ("grid", "table3"):
        pytest.importorskip("torch")
    own = [
        f"experiment={name}",
        "dataset=simulated",
        *COHORTS[paper].split(),
        *CUTS.get(kind, "").split(),
        "figures=false",
    ]
    if kind in ("groups", "consistency"):
        assert "tests have q" in cli("stats", "-m", *own).out
        return
    cli("run", "-m", *own, *([suited("vgg16")[1]] if "vgg16" in CUTS.get(kind, "") else []))
    protocols = {record.protocol for record in store.records()}
    assert {record.label for record in store.records()} == {name}
    assert protocols == {"safe"} if name.endswith(("_corrected", "v1")) else protocols >= PUBLISHED.get(kind, {"leaky"})


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("raeisi2025/grid", 2 * 5 * 4 * 15 * 4),
        ("raeisi2025/images", 2 * 12 * 22),
        ("li2022/table3", 28),
        ("mohagheghian2019/table1", 8),
    ],
)
def test_a_recipe_covers_its_papers_grid(name, count):
    assert len(expand([f"experiment={name}", "dataset=simulated"], True).runs) == count


def test_an_empty_recipe_is_refused(cli, tmp_path):
    (tmp_path / "experiments/mine").mkdir(parents=True)
    (tmp_path / "experiments/mine/main.yaml").touch()
    assert "is empty" in cli("run", "--config-dir", tmp_path, "experiment=mine/main", status=2).err


def test_the_standard_suite_has_every_family():
    assert {run.config.features[0].name for run in expand(["experiment=standard/v1"], True).runs} == set(
        RECORDING_FEATURES
    )


@pytest.mark.parametrize("path", paper_files([shipped("experiments")]).values(), ids=lambda path: path.parent.name)
def test_each_claims_settings_lie_within_its_recipe_which_has_a_corrected_form(path):
    paper = read_paper(path)
    for name in {claim.recipe for claim in paper.claims if claim.kind}:
        assert load_recipe(f"{paper.name}/{name}_corrected", Options()).corrections
        grids = [
            {own.key: own.values for own in grid} for grid in load_recipe(f"{paper.name}/{name}", Options()).grids({})
        ]
        for claim in (claim for claim in paper.claims if claim.recipe == name):
            assert any(
                all(value in grid[key] for key, value in claim.settings.items() if key != "condition") for grid in grids
            )


def test_settings_that_other_data_cannot_meet_are_adapted_and_named(cli, moscow):
    own = (
        "claims",
        "li2022",
        "--nothing",
        "--only",
        "*/pcc-svm-10",
        "--shuffles",
        "1",
        *moscow,
        "preprocess.ica=false",
    )
    assert "1 of 1 cross-validations are missing" in cli(*own).err
    (claim,) = json.loads(cli(*own, "--run", "--format", "json").out)[0]["claims"]
    (found,) = claim["on_nothing"]
    assert {"target=group", "preprocess.lowpass=58.0", "preprocess.channels=[]"} < set(found["adapted"])
    assert "moscow (real EEG, not declared as tinnitus)" in found["data"]
    assert (found["protocol"], claim["verdict"]) == ("leaky", "data not available")
    assert found["value"] > found["chance"] + 0.2
    assert "does not say that the paper's effect is absent" in cli("claims", "li2022").out


def test_two_halves_of_one_dataset_serve_where_a_paper_needs_two(cli, store):
    small = ("dataset.seconds=8", "preprocess.gedai=false", "figures=false")
    said = cli(
        "claims", "balaji2026", "--nothing", "--run", "--only", "Table II/pca-d1-d2", "--shuffles", "2", *small
    ).out
    assert "simulated_half1 → simulated_half2" in said
    assert [record.metrics["n_subjects"] for record in store.records()] == [20, 20]
