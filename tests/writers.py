"""Write (channels, samples) microvolts in each format, through other people's writers."""

import edfio
import hdf5storage
import mne
import numpy as np
import pandas as pd
import pybv
from eeglabio.raw import export_set
from scipy.io import savemat

from tests.support import TEN_TWENTY
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.simulator.dataset import Simulated


def eeg(seed=0, seconds=12, sfreq=128, montage="ten_twenty", **settings):
    """One simulated person, in microvolts."""
    person = Simulated(patients=0, controls=1, seconds=seconds, sfreq=sfreq, montage=montage, seed=seed, **settings)
    return person.find("simulated").recordings[-1].source.load().data * 1e6


def raw(data, names=TEN_TWENTY, sfreq=128):
    return mne.io.RawArray(data * 1e-6, mne.create_info(list(names), sfreq, "eeg"), verbose="error")


def edf(path, data, names=TEN_TWENTY, sfreq=128, unit="uV", **header):
    signal, whole = (edfio.BdfSignal, edfio.Bdf) if path.suffix.lower() == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    signals = [signal(row, sfreq, label=name, physical_dimension=unit) for row, name in zip(data, names, strict=True)]
    whole(signals, **header).write(path)


def set_pair(path, data, names=TEN_TWENTY, sfreq=128, events=(), trials=1, in_struct=False, fdt=None):
    """An EEGLAB header with its samples in an .fdt file; `events` are (type, latency)."""
    header = {
        "nbchan": float(len(data)), "pnts": float(data.shape[1] // trials), "trials": float(trials), "srate": float(sfreq),
        "data": fdt or f"{path.stem}.fdt",
        "chanlocs": np.array([(name,) for name in names], dtype=[("labels", object)]),
        "event": np.array(list(events), dtype=[("type", object), ("latency", object)]),
    }  # fmt: skip
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"EEG": header} if in_struct else header, appendmat=False)
    data.T.astype("<f4").tofile(path.with_suffix(".fdt"))


def _brainvision(path, data, names, sfreq):
    pybv.write_brainvision(
        data=data * 1e-6, sfreq=sfreq, ch_names=list(names), fname_base=path.stem, folder_out=path.parent
    )


WITH_HEADER = {
    ".edf": edf,
    ".bdf": edf,
    ".set": lambda path, data, names, sfreq: export_set(str(path), data * 1e-6, sfreq, list(names)),
    "_pair.set": set_pair,
    ".vhdr": _brainvision,
    "_raw.fif": lambda path, data, names, sfreq: raw(data, names, sfreq).save(path, verbose="error"),
}
BARE = {
    ".mat": lambda path, data, names, sfreq: savemat(path, {"eeg": data}),
    "_v73.mat": lambda path, data, names, sfreq: hdf5storage.savemat(
        str(path), {"eeg": data.T}, store_python_metadata=False
    ),
    ".npy": lambda path, data, names, sfreq: np.save(path, data.T),
    ".npz": lambda path, data, names, sfreq: np.savez(path, data),
    ".csv": lambda path, data, names, sfreq: pd.DataFrame(data.T, columns=names).to_csv(path, float_format="%.3f"),
    ".txt": lambda path, data, names, sfreq: np.savetxt(path, data.ravel(), "%.3f"),
}


def write(path, data, names=TEN_TWENTY, sfreq=128):
    path.parent.mkdir(parents=True, exist_ok=True)
    writers = WITH_HEADER | BARE
    writers[max((end for end in writers if path.name.lower().endswith(end)), key=len)](path, data, names, sfreq)
    return path


def cohort(folder, each=5, ending=".edf", **settings):
    """`each` patients and controls in sub-folders; gives the overrides that read them."""
    for number in range(2 * each):
        write(folder / ("tinnitus" if number < each else "control") / f"S{number:02d}{ending}", eeg(number, **settings))
    return ["dataset=folder", f"dataset.path={folder}", "features=bandpower", "figures=false"]


def load(path, **options):
    return FileSource(path, ReadOptions(**options)).load()


def gaussian_table(path, groups, seed=0, **columns):
    """A table with a row for each person, and the settings that run on its noise columns `f0` to `f3`.

    `columns` are added to the noise columns of their names, or else are further columns.
    """
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"subject": [f"{path.stem}{number:03d}" for number in range(len(groups))], "group": groups})
    for name in ("f0", "f1", "f2", "f3"):
        table[name] = random.normal(size=len(groups)) + columns.pop(name, 0)
    table.assign(**columns).to_csv(path, index=False)
    return ["dataset=table", f"dataset.path={path}", "features.columns=[f*]", "figures=false"]


def two_groups(controls, patients):
    return np.repeat(["control", "tinnitus"], [controls, patients])


def feature_table(people=20, rows_each=3, effect=1.0, seed=0):
    """Simulated band powers. Every second person is a patient, whose log10 alpha power is higher by `effect`."""
    random = np.random.default_rng(seed)
    person = np.repeat(np.arange(people), rows_each)
    is_patient = person % 2 == 0
    return pd.DataFrame(
        {
            "subject": [f"P{number:02d}" for number in person],
            "group": np.where(is_patient, "tinnitus", "control"),
            "bp_alpha": 10 ** random.normal(effect * is_patient),
            "bp_beta": 10 ** random.normal(size=len(person)),
            "bp_theta": 10 ** random.normal(size=len(person)),
            "IAF": random.normal(10, size=len(person)),
        }
    )
