"""What the YAML files of the public datasets can't say."""

from collections.abc import Sequence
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
from tinnibench.datasets.public.workbook import AUDIOGRAM_SHEET, clinical_row, read_audiograms, same_audiograms
from tinnibench.datasets.public.zipped import Listing, may_add_recordings, with_zipped
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import MissingData, UserError, listed

_OTHER_MONTAGE = ("P18G2", "P4G5", "P5G5")  # of acoustic_therapies

_PART_KEYS = {"tinnitus": "patients_path", "control": "controls_path"}


class Public(Folder):
    """A published dataset, by default in the folder of its name under `TINNIBENCH_DATA`."""

    doi: str
    """Where it is published; `tinnibench fetch` knows Zenodo and Mendeley Data."""
    licence: str
    """The terms of its use."""
    caveats: tuple[str, ...] = ()
    """What is assumed about it; shown with every run."""
    mains_assumed: bool = False
    """Whether `mains` is an assumption, which a run with a notch then says."""

    def stated_mains(self) -> Mains | None:
        if self.mains and self.mains_assumed:
            return Mains(self.mains, "assumption")
        return super().stated_mains()

    def home(self) -> Path:
        return self.path or data_folder() / (self.name or self.doi.rpartition("/")[2])

    def missing(self) -> UserError:
        is_open = self.doi.startswith(("10.17632/", "10.5281/"))
        how = f"Run `tinnibench fetch {self.name}`, or download it" if is_open else "Ask its authors for it,"
        return MissingData(
            f"{self.name} is not in {self.home()}.\nSource: https://doi.org/{self.doi}; licence: {self.licence}.\n"
            f"{how} and put it in that folder, or set dataset.path."
        )

    def root(self) -> Path:
        if not self.home().exists():
            raise self.missing()
        root = as_folder(self.home())
        if not find_files(root, [".zip", *self.suffixes()]) and not other_archives(root):
            raise self.missing()
        return root

    def table(self, root: Path) -> Path | None:
        return self.participants

    def files(self, root: Path, table: Path | None) -> Listing:
        """A download that is still zipped, or partly so, is read as it is."""
        files, notes = self._files_and_zipped(root, table)
        return files, [*notes, *self.caveats]

    def _files_and_zipped(self, root: Path, table: Path | None, more_archives: Sequence[Path] = ()) -> Listing:
        def list_recordings(folder: Path) -> Listing:
            files, notes = self.loose_files(folder, table)
            return files, [*notes, *archive_notes(other_archives(folder))]

        loose, notes = list_recordings(root)
        archives = [*find_files(root, [".zip"]), *more_archives]
        archives = [archive for archive in archives if may_add_recordings(archive, self.suffixes())]
        files, zip_notes = with_zipped(loose, archives, list_recordings)
        return files, [*notes, *zip_notes]


class AcousticTherapies(Public):
    """Joined to its clinical workbook."""

    keep_other_montage: bool = False
    """Keep the three patients with a fronto-central montage; goes with `preprocess.harmonise=interpolate`."""

    def find(self, name: str) -> Cohort:
        cohort = super().find(name)
        if self.keep_other_montage:
            return cohort
        reason = "recorded with another, fronto-central montage; keep_other_montage=true in the dataset's settings keeps them"
        unwanted = [recording for recording in cohort.recordings if recording.subject.upper() in _OTHER_MONTAGE]
        return cohort.without((recording, reason) for recording in unwanted)

    def cohort(self, name: str) -> Cohort:
        """With a note on those who take part without an audiogram."""
        cohort = super().cohort(name)
        return cohort.noting(*_hearing_notes(cohort, self.table(self.root())))

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """Ids with one audiogram, as when a patient of the placebo group later joined a therapy group."""
        subjects = sorted({recording.subject for recording in recordings}, key=natural)
        audiograms = read_audiograms(self.table(self.root()))
        pairs = [sorted(pair, key=_therapy_group) for pair in same_audiograms(audiograms, subjects)]
        if not pairs:
            return []
        dataset = recordings[0].dataset
        people = [Person(dataset, subject) for pair in pairs for subject in pair]
        summary = (
            f"{len(people)} ids of {dataset} share their audiogram with another id. "
            "Each such pair may be one person, who would leak between folds."
        )
        names = listed((" = ".join(pair) for pair in pairs), 12)
        exclude = key.exclude(later for _, later in pairs)
        return [Finding.about("quality", people, summary, f"{names}. Keep one id of each with {exclude}")]

    def table(self, root: Path) -> Path:
        if self.participants:
            return self.participants
        workbooks = find_files(root, [".xlsx"])
        if not any(map(_is_database, workbooks)):
            for archive in find_files(root, [".zip"]):
                workbooks += find_files(unpacked(archive), [".xlsx"])
        if not workbooks:
            problem = f"{self.home()} lacks the workbook Tinnitus_Database.xlsx. Add it, or set dataset.participants."
            raise UserError("\n".join([problem, *archive_notes(other_archives(root))]))
        return next(filter(_is_database, workbooks), workbooks[0])

    def rows(self, table: Path) -> list[Row]:
        rows = super().rows(table)
        audiograms = read_audiograms(table)
        return [clinical_row(row, audiograms.get(row["subject"].upper(), {})) for row in rows]


def _is_database(workbook: Path) -> bool:
    return "database" in workbook.name.lower()


def _therapy_group(subject: str) -> str:
    return subject[-1]


def _hearing_notes(cohort: Cohort, table: Path) -> list[str]:
    lacking = [recording.subject for recording in cohort.recordings if "hearing_loss" not in recording.attributes]
    if not lacking:
        return []
    return [
        f"The hearing loss of {listed(dict.fromkeys(lacking))} is unknown: {table.name} has no audiogram of both ears "
        f"for them. If you have one, add it to the sheet {AUDIOGRAM_SHEET}."
    ]


class TwoArchives(Public):
    """Patients in one archive or folder, controls in another; equal file names are different people."""

    patients_path: Path | None = None
    """The patients' zip file or folder; by default the one with `tinnitus` in its name."""
    controls_path: Path | None = None
    """The controls'; by default the other one."""

    def origin(self) -> str:
        return str(self._parts()["tinnitus"].resolve())

    def _parts(self) -> dict[str, Path]:
        given = {"tinnitus": self.patients_path, "control": self.controls_path}
        unnamed: list[Path] = []
        unread: list[str] = []
        if not all(given.values()):
            root = self.root()
            unread = archive_notes(other_archives(root))
            tops = {root / path.relative_to(root).parts[0] for path in find_files(root, [".zip", ".set"])}
            unnamed = sorted(top for top in tops if top.is_dir() or top.with_suffix("") not in tops)
            unnamed = [top for top in unnamed if top not in given.values()]
        parts = {}
        for group, key in _PART_KEYS.items():
            candidates = (
                [path]
                if (path := given[group])
                else [p for p in unnamed if is_patient(p.stem) == (group == "tinnitus")]
            )
            if len(candidates) != 1 or not candidates[0].exists():
                problem = f"The {group} recordings are missing or unclear among {listed(p.name for p in candidates or unnamed)}."
                raise UserError("\n".join([problem, *unread, f"Name their zip file or folder with dataset.{key}."]))
            parts[group] = candidates[0]
        if any(a.resolve().is_relative_to(b.resolve()) for a, b in (parts.values(), reversed(parts.values()))):
            raise UserError("dataset.patients_path and dataset.controls_path must not hold the same files.")
        return parts

    def find(self, name: str) -> Cohort:
        recordings = []
        notes = []
        parts = self._parts()
        for group, part in parts.items():
            files, part_notes = self._files_of_part(part, _PART_KEYS[group])
            if not files:
                raise UserError("\n".join([f"{part} holds no .set files.", *part_notes]))
            notes += part_notes
            for inner, path in files.items():
                recordings += self.recordings(name, f"{group}/{inner}", path, Identity(f"{group}-{path.stem}", group))
        if not (self.patients_path and self.controls_path):
            notes += archive_notes(other_archives(self.root()))
        cohort = Cohort(tuple(recordings)).noting(*dict.fromkeys(notes), *self.caveats)
        return self.joined(cohort, self.participants)

    def _files_of_part(self, part: Path, key: str) -> Listing:
        """A folder that was found, not named, may hold only some of the zip file beside it."""
        if part.is_file() and is_zip(part):
            return self._files_and_zipped(unpacked(part), None)
        folder = as_folder(part, f"dataset.{key}")
        if getattr(self, key):
            return self._files_and_zipped(folder, None)
        namesakes = [path for path in folder.parent.iterdir() if is_zip(path) and path.stem == folder.name]
        return self._files_and_zipped(folder, None, namesakes)
