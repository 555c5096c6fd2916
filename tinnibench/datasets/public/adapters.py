"""The dataset classes that the public datasets' YAML files name. They hold the logic that settings can't express.

A *loose* file lies in a folder, and not inside a zip file. A *note* is a sentence for the user. A `Listing` is a pair:
the recordings' paths by their names, and notes. `other_archives` finds the archives that are not read, such as rar files.
"""

from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

from tinnibench._support.files import natural
from tinnibench._support.folders import data_folder
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Person, Recording
from tinnibench.datasets.folder import Folder
from tinnibench.datasets.groups import is_patient
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.listing import find_files
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.on_disk import archive_notes, as_folder
from tinnibench.datasets.public.archives import is_zip, unpacked
from tinnibench.datasets.public.unread import other_archives
from tinnibench.datasets.public.workbook import (
    AUDIOGRAM_SHEET,
    clinical_row,
    pairs_with_same_audiogram,
    read_audiograms,
)
from tinnibench.datasets.public.zipped import Listing, add_zipped_recordings, may_add_recordings
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import MissingData, UserError, listed

_OPEN_DOI_PREFIXES = ("10.17632/", "10.5281/")  # Mendeley Data and Zenodo

_OTHER_MONTAGE_SUBJECTS = ("P18G2", "P4G5", "P5G5")  # of acoustic_therapies
_MOST_PAIRS_SHOWN = 12

_PATH_SETTING_BY_GROUP = {"tinnitus": "patients_path", "control": "controls_path"}


class Public(Folder):
    """A published dataset, by default in the folder of its name under `TINNIBENCH_DATA`."""

    doi: str
    """Where it is published; `tinnibench fetch` knows Zenodo and Mendeley Data."""
    licence: str
    """The terms of its use."""
    caveats: tuple[str, ...] = ()
    """What is assumed about it; shown with every run."""
    mains_assumed: bool = False
    """Whether `mains` is only assumed; a run with a notch filter then says so."""

    def stated_mains(self) -> Mains | None:
        """Return the mains frequency, marked as an assumption if it is one."""
        if self.mains and self.mains_assumed:
            return Mains(self.mains, "assumption")
        return super().stated_mains()

    def home(self) -> Path:
        """Return the folder or zip file in which the dataset is expected. It need not exist."""
        if self.path:
            return self.path
        folder_name = self.name if self.name else self.doi.rpartition("/")[2]
        return data_folder() / folder_name

    def missing(self) -> UserError:
        """Return the error that says that the dataset is not on this machine, and how to get it."""
        if self.doi.startswith(_OPEN_DOI_PREFIXES):
            first_step = f"Run `tinnibench fetch {self.name}`, or download it"
        else:
            first_step = "Ask its authors for it,"
        return MissingData(
            f"{self.name} is not in {self.home()}.\nSource: https://doi.org/{self.doi}; licence: {self.licence}.\n"
            f"{first_step} and put it in that folder, or set dataset.path."
        )

    def root(self) -> Path:
        """Return the folder that holds the recordings. Refuse one that has neither recordings nor archives."""
        if not self.home().exists():
            raise self.missing()
        root = as_folder(self.home())
        if not find_files(root, [".zip", *self.suffixes()]) and not other_archives(root):
            raise self.missing()
        return root

    def table(self, root: Path) -> Path | None:
        """Return `dataset.participants`. No table is looked for among the dataset's files."""
        return self.participants

    def files(self, root: Path, table: Path | None) -> Listing:
        """Return the recordings and notes. A download that is still zipped, or partly so, is read as it is."""
        files, notes = self._loose_and_zipped_files(root, table)
        return files, [*notes, *self.caveats]

    def _loose_and_zipped_files(self, root: Path, table: Path | None, more_archives: Sequence[Path] = ()) -> Listing:
        """List the recordings under a folder, in the zip files under it, and in the zip files `more_archives`.

        `table` is the participants table, if there is one. A recording that is both loose and zipped is listed once.
        """

        def list_recordings(folder: Path) -> Listing:
            files, notes = self.loose_files(folder, table)
            return files, [*notes, *archive_notes(other_archives(folder))]

        loose_files, notes = list_recordings(root)
        all_archives = [*find_files(root, [".zip"]), *more_archives]
        # A zip file is passed over if it holds no recordings, or is already unpacked beside itself.
        archives = [archive for archive in all_archives if may_add_recordings(archive, self.suffixes())]
        files, zip_notes = add_zipped_recordings(loose_files, archives, list_recordings)
        return files, [*notes, *zip_notes]


class AcousticTherapies(Public):
    """The dataset `acoustic_therapies`, whose classes and clinical data come from its workbook."""

    keep_other_montage: bool = False
    """Keep the three patients with a fronto-central montage; goes with `preprocess.harmonise=interpolate`."""

    def find(self, name: str) -> Cohort:
        """Return the recordings, without those in another montage unless `keep_other_montage` is set."""
        cohort = super().find(name)
        if self.keep_other_montage:
            return cohort
        reason = "recorded with another, fronto-central montage; keep_other_montage=true in the dataset's settings keeps them"
        unwanted = [
            recording for recording in cohort.recordings if recording.subject.upper() in _OTHER_MONTAGE_SUBJECTS
        ]
        return cohort.without((recording, reason) for recording in unwanted)

    def cohort(self, name: str) -> Cohort:
        """Return the cohort, with a note on those who take part without an audiogram."""
        cohort = super().cohort(name)
        workbook = self.table(self.root())
        return cohort.noting(*_missing_audiogram_notes(cohort, workbook))

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """Return an audit finding on the pairs of ids that share an audiogram; none if there are no such pairs.

        Such a pair may be one person, as when a patient of the placebo group later joined a therapy group. The finding suggests
        the setting that excludes the id with the higher group number from each pair. `key` spells that setting for this dataset.
        """
        subjects = sorted({recording.subject for recording in recordings}, key=natural)
        audiograms = read_audiograms(self.table(self.root()))
        alike_pairs = pairs_with_same_audiogram(audiograms, subjects)  # nearly all their thresholds are equal
        id_pairs = [sorted(pair, key=_therapy_group) for pair in alike_pairs]
        if not id_pairs:
            return []
        dataset = recordings[0].dataset
        people = [Person(dataset, subject) for subject in chain.from_iterable(id_pairs)]
        summary = (
            f"{len(people)} ids of {dataset} share their audiogram with another id. "
            "Each such pair may be one person, who would leak between folds."
        )
        shown_pairs = listed((" = ".join(pair) for pair in id_pairs), _MOST_PAIRS_SHOWN)
        later_ids = [later_id for _, later_id in id_pairs]
        exclude_setting = key.exclude(later_ids)  # the text to type, such as dataset.exclude=[P18G2]
        details = f"{shown_pairs}. Keep one id of each with {exclude_setting}"
        return [Finding.about("quality", people, summary, details)]

    def table(self, root: Path) -> Path:
        """Return `dataset.participants`, or else the clinical workbook, which may still lie in a zip file.

        A workbook with "database" in its name is preferred, and the zip files are searched only if no loose workbook has
        such a name. Failing that, the first workbook is taken. Refuse a dataset without any workbook.
        """
        if self.participants:
            return self.participants
        workbooks = find_files(root, [".xlsx"])
        if not any(map(_is_database, workbooks)):
            for archive in find_files(root, [".zip"]):
                workbooks += find_files(unpacked(archive), [".xlsx"])
        if not workbooks:
            problem = f"{self.home()} lacks the workbook Tinnitus_Database.xlsx. Add it, or set dataset.participants."
            raise UserError("\n".join([problem, *archive_notes(other_archives(root))]))
        databases = [workbook for workbook in workbooks if _is_database(workbook)]
        return databases[0] if databases else workbooks[0]

    def rows(self, table: Path) -> list[Row]:
        """Return the workbook's rows, with each subject's class, clinical data and hearing loss under our names."""
        rows = super().rows(table)
        audiograms = read_audiograms(table)
        return [clinical_row(row, audiograms.get(row["subject"].upper(), {})) for row in rows]


def _is_database(workbook: Path) -> bool:
    return "database" in workbook.name.lower()


def _therapy_group(subject: str) -> str:
    """Return the group's number in an id such as `P18G2`."""
    return subject[-1]


def _missing_audiogram_notes(cohort: Cohort, table: Path) -> list[str]:
    """Return a note that lists the subjects whose hearing loss is unknown; no note if it is known for all."""
    subjects = [recording.subject for recording in cohort.recordings if "hearing_loss" not in recording.attributes]
    if not subjects:
        return []
    return [
        f"The hearing loss of {listed(dict.fromkeys(subjects))} is unknown: {table.name} has no audiogram of both ears "
        f"for them. If you have one, add it to the sheet {AUDIOGRAM_SHEET}."
    ]


class TwoArchives(Public):
    """A dataset in two parts: the patients in one zip file or folder, and the controls in another.

    A file name that occurs in both parts belongs to two different people.
    """

    patients_path: Path | None = None
    """The patients' zip file or folder; by default the one with `tinnitus` in its name."""
    controls_path: Path | None = None
    """The controls' zip file or folder; by default the other one."""

    def origin(self) -> str:
        """Return the full path of the patients' part."""
        return str(self._parts()["tinnitus"].resolve())

    def find(self, name: str) -> Cohort:
        """Return the recordings of both parts, joined with the participants table if one is set.

        A subject's id is the group and the file's stem: `S1.set` in the patients' part belongs to `tinnitus-S1`.
        Refuse a part that holds no recordings.
        """
        recordings = []
        notes = []
        for group, part in self._parts().items():
            files, part_notes = self._files_of_part(part, group)
            if not files:
                raise UserError("\n".join([f"{part} holds no .set files.", *part_notes]))
            notes += part_notes
            for name_in_part, path in files.items():
                identity = Identity(subject=f"{group}-{path.stem}", group=group)
                recordings += self.recordings(dataset=name, name=f"{group}/{name_in_part}", path=path, who=identity)
        if not self._are_both_parts_given():  # then an archive that is not read, such as a rar file, may hold a part
            notes += archive_notes(other_archives(self.root()))
        distinct_notes = list(dict.fromkeys(notes))
        cohort = Cohort(tuple(recordings)).noting(*distinct_notes, *self.caveats)
        return self.joined(cohort, self.participants)

    def _given_parts(self) -> dict[str, Path | None]:
        """Return the zip file or folder that the settings name for each group."""
        return {"tinnitus": self.patients_path, "control": self.controls_path}

    def _are_both_parts_given(self) -> bool:
        return self.patients_path is not None and self.controls_path is not None

    def _parts(self) -> dict[str, Path]:
        """Return the zip file or folder of each group, under the keys `tinnitus` and `control`.

        A part that the settings do not name is looked for, by its name, at the top of the dataset's folder. Refuse a group
        that does not have exactly one part, and two parts of which one lies within the other.
        """
        given_part_by_group = self._given_parts()
        discovered_parts: list[Path] = []
        unread_notes: list[str] = []
        if not self._are_both_parts_given():
            root = self.root()
            unread_notes = archive_notes(other_archives(root))
            discovered_parts = [part for part in _possible_parts(root) if part not in given_part_by_group.values()]

        part_by_group = {}
        for group, given_part in given_part_by_group.items():
            candidates = [given_part] if given_part else _parts_named_for(group, discovered_parts)
            has_one_part = len(candidates) == 1 and candidates[0].exists()
            if not has_one_part:
                parts_to_show = candidates if candidates else discovered_parts
                raise _unclear_part_error(group, parts_to_show, unread_notes)
            part_by_group[group] = candidates[0]
        _refuse_overlap(part_by_group["tinnitus"], part_by_group["control"])
        return part_by_group

    def _files_of_part(self, part: Path, group: str) -> Listing:
        """List the recordings in one group's zip file or folder."""
        # `table=None` says that no participants table lies among a part's files.
        if part.is_file() and is_zip(part):
            return self._loose_and_zipped_files(unpacked(part), table=None)
        setting = f"dataset.{_PATH_SETTING_BY_GROUP[group]}"
        folder = as_folder(part, key=setting)  # refuses a part that is no folder, with advice on that setting
        is_set_by_user = self._given_parts()[group] is not None
        if is_set_by_user:
            return self._loose_and_zipped_files(folder, table=None)
        # The folder was found by its name, not set by the user. It may be an incomplete unpacking of the zip file
        # of the same name beside it, so that zip file is read too.
        archives_beside = [path for path in folder.parent.iterdir() if is_zip(path) and path.stem == folder.name]
        return self._loose_and_zipped_files(folder, table=None, more_archives=archives_beside)


def _possible_parts(root: Path) -> list[Path]:
    """Return the files and folders directly in `root` that are, or hold, zip files or `.set` files.

    `Controls.zip` is left out if the folder `Controls` is returned, since that folder was unpacked from it.
    """
    entries = {root / path.relative_to(root).parts[0] for path in find_files(root, [".zip", ".set"])}
    return sorted(entry for entry in entries if entry.is_dir() or entry.with_suffix("") not in entries)


def _parts_named_for(group: str, parts: Collection[Path]) -> list[Path]:
    """Return the parts whose names fit a group: a name that means patients for `tinnitus`, and any other name for `control`."""
    if group == "tinnitus":
        return [part for part in parts if is_patient(part.stem)]
    return [part for part in parts if not is_patient(part.stem)]


def _unclear_part_error(group: str, parts: Collection[Path], unread_notes: Sequence[str]) -> UserError:
    problem = f"The {group} recordings are missing or unclear among {listed(part.name for part in parts)}."
    cure = f"Name their zip file or folder with dataset.{_PATH_SETTING_BY_GROUP[group]}."
    return UserError("\n".join([problem, *unread_notes, cure]))


def _refuse_overlap(patients_part: Path, controls_part: Path) -> None:
    patients_part = patients_part.resolve()
    controls_part = controls_part.resolve()
    if patients_part.is_relative_to(controls_part) or controls_part.is_relative_to(patients_part):
        raise UserError("dataset.patients_path and dataset.controls_path must not hold the same files.")
