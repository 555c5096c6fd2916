"""`make scale`: the harness's own cost, and time and memory on large simulated cohorts. Names pick rows."""

import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tests.speed.measure import tinnibench
from tinnibench._support.files import digest
from tinnibench.tracking.store import Store

ONE = ("condition=eyes_closed", "figures=false")


def overhead(folder):
    quick = ("run", "-m", *ONE, "dataset.seconds=20", "features=bandpower", "model=dummy", "dataset.seed=0")
    tinnibench(folder, *quick, "seed=1000")
    few, many = (tinnibench(folder, *quick, f"seed=range({a},{b})").seconds for a, b in ((0, 1), (1, 101)))
    return (
        f"--help {min(tinnibench(folder, '--help').seconds for _ in range(3)):.2f} s; {(many - few) / 99:.3f} s a run"
    )


def cohort(folder, *settings):
    measured = tinnibench(folder, "run", *ONE, *settings)
    features = Store(Path(folder, "store")).records()[0].metrics["feature_seconds"]
    return f"{measured.seconds:.0f} s, of which features {features:.1f} s; peak {measured.megabytes:.0f} MB"


def growth(folder):
    sizes = {
        n: ("dataset.site=c", "dataset.sfreq=128", f"dataset.patients={n // 2}", f"dataset.controls={n // 2}")
        for n in (84, 840)
    }
    return " | ".join(f"{n} subjects: {cohort(Path(folder, str(n)), *settings)}" for n, settings in sizes.items())


def wang(folder):
    return cohort(
        folder, "dataset.site=e", "dataset.patients=187", "dataset.controls=80", "dataset.seconds=180", "cv=loso"
    )


def raeisi(folder):
    """One eye condition of the whole grid, on two cores."""
    people = ("dataset=simulated", "dataset.controls=16", "dataset.site=d", "dataset.sfreq=1200", "dataset.seconds=300")
    cores = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    measured = tinnibench(folder, "run", "-m", "experiment=raeisi2025/grid_corrected", *people, *ONE, *cores)
    runs = len(Store(Path(folder, "store")).keys())
    return f"{runs} runs in {measured.seconds / 60:.0f} min; peak {measured.megabytes:.0f} MB in one process"


def leaderboard(folder):
    """Fifty real results, each stored a hundred times, on one board: the slowest case for its statistics."""
    tinnibench(folder, "run", "-m", *ONE, "dataset.seconds=20", "features=bandpower", "model.C=range(1,51)")
    store = Store(Path(folder, "store"))
    for record, copy in product(store.records(), range(1, 100)):
        key = digest(record.key, copy)
        store.save(replace(record, key=key, identity=key, params=record.params | {"model.max_iter": str(copy)}), {})
    times = {form: tinnibench(folder, "leaderboard", "--format", form).seconds for form in ("table", "json", "tex")}
    return f"{len(store.keys())} runs: " + ", ".join(f"{form} {seconds:.1f} s" for form, seconds in times.items())


def write_large_table(path):
    """100,000 rows of 500 Gaussian columns, from 1,000 subjects."""
    random = np.random.default_rng(0)
    for first in range(0, 100_000, 10_000):
        people = np.arange(first, first + 10_000) // 100
        block = pd.DataFrame(random.normal(size=(10_000, 500))).add_prefix("f_")
        labels = pd.DataFrame({"subject": people, "group": np.where(people % 2, "tinnitus", "control")})
        labels.join(block).to_csv(path, mode="a", header=first == 0, index=False)


def table(folder):
    path = Path(folder, "large.csv")
    write_large_table(path)
    settings = ("dataset=table", f"dataset.path={path}", "features.columns=[f_*]", "model=logistic", "figures=false")
    measured = tinnibench(folder, "run", *settings)
    return f"{path.stat().st_size / 1e6:.0f} MB of CSV: {measured.seconds:.0f} s; peak {measured.megabytes:.0f} MB"


def main(names):
    for name in names or ("overhead", "leaderboard", "growth", "table", "wang", "raeisi"):
        with tempfile.TemporaryDirectory() as folder:
            print(f"{name}: {globals()[name](folder)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
