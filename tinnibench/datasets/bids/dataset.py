"""The settings of a BIDS dataset, and the steps from its folder to its cohort.

- An *entity* is a key in a file's name, and a *label* is its value: `task-rest` is the entity `task` with the label
  `rest`.
- A *sidecar* is a JSON or TSV file that describes a recording or a table.
- A *table of files* (`FileTable`) is the user's table with one row for each file. It wins over the labels.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.annex import refuse_clone_without_content
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.bids.attributes import BidsTables
from tinnibench.datasets.bids.codes import translate_where
from tinnibench.datasets.bids.entities import ENTITY_OF_SETTING, entities, pooling_findings, select_files
from tinnibench.datasets.bids.file_table import FileTable, read_file_table
from tinnibench.datasets.bids.joining import Joiner
from tinnibench.datasets.bids.sidecars import Sidecars
from tinnibench.datasets.cohort import Cohort, Exclusion, Recording
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.listing import find_recordings
from tinnibench.datasets.readers import bare
from tinnibench.datasets.readers.formats import READERS
from tinnibench.datasets.stretched import Stretched
from tinnibench.errors import UserError, listed


class Bids(Stretched):
    r"""A BIDS dataset, labelled by its participants.tsv.

    Each `sub-` label is a subject, each task a condition and each session a visit. Phenotype and sessions tables add
    attributes, and the `Levels` in a table's JSON sidecar give names to its codes. `participants` may name another
    participants table, or a table with one row for each file.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as root:
    ...     Path(root, "sub-01/eeg").mkdir(parents=True)
    ...     Path(root, "sub-01/eeg/sub-01_task-rest_eeg.edf").touch()
    ...     _ = Path(root, "participants.tsv").write_text("participant_id\tgroup\nsub-01\ttinnitus\n")
    ...     (recording,) = Bids(path=root).cohort("study").recordings
    >>> recording.subject, recording.value("group"), recording.condition
    ('sub-01', 'tinnitus', 'rest')
    """

    task: tuple[str, ...] = ()
    """The tasks to take; by default all."""
    visit: tuple[str, ...] = ()
    """The visits (`ses-`) to take; by default all."""
    acq: tuple[str, ...] = ()
    """The acquisitions (`acq-`) to take, with `none` for files that name none; by default all, with a warning."""
    run: tuple[str, ...] = ()
    """The runs to take; by default all, with a warning."""

    def find(self, name: str) -> Cohort:
        """Find the recordings and their attributes, without reading a signal.

        Parameters
        ----------
        name
            What results call this dataset.

        Returns
        -------
        Cohort
            The recordings that `task`, `visit`, `acq` and `run` choose, each a `BidsRecording`.

        Raises
        ------
        UserError
            If the folder has no BIDS EEG files, or if a setting, a table or a sidecar is invalid.
        """
        cohort, _ = self._cohort_and_tables(name)
        return cohort

    def cohort(self, name: str) -> Cohort:
        """Return the recordings that `find` gives, without those that the settings leave out.

        `dataset.where` may give a coded value by its code (`1`) or by its name (`tinnitus`).
        """
        if not self.where:
            return super().cohort(name)
        _, tables = self._cohort_and_tables(name)
        with_translated_where = self.model_copy(update={"where": translate_where(self.where, tables)})
        # The base class's method is called on the copy, since this method would translate `where` again.
        return super(Bids, with_translated_where).cohort(name)

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """Return the audit's findings, with one more for acquisitions or runs that are pooled without the user's choice.

        An example is files with `acq-high` and `acq-low` while `dataset.acq` is not set. Different tasks are reported
        too if `stretches` or `blocks` give the conditions, because nothing then keeps the tasks apart.
        """
        settings = ["task", "acq", "run"] if self.cuts_files else ["acq", "run"]
        findings = super().findings(recordings, key)
        for setting in settings:
            if not getattr(self, setting):
                findings += pooling_findings(recordings, setting, key)
        return findings

    def _cohort_and_tables(self, name: str) -> tuple[Cohort, BidsTables]:
        """Return the cohort of `find`, and the tables that gave its attributes.

        The steps are: list the files, choose among them, make each file's recording from its name and sidecars, join
        the tables, and last cut the recordings into conditions if `stretches` or `blocks` ask for that.
        """
        root = self.root()
        files, notes = self._files(root)
        file_table = None
        if self.participants:  # `file_table` stays None if that is an ordinary table, with a row for each person
            file_table = read_file_table(self.participants, files, self.columns, self.sheet)
        chosen_files, exclusions = self._choose_files(name, files, file_table)
        _refuse_equal_names(chosen_files, root)
        refuse_clone_without_content(root, chosen_files)

        sidecars = Sidecars(root)
        recordings = tuple(self._recording(name, path, sidecars) for path in chosen_files)
        notes += [*sidecars.notes(), *self.stretch_notes()]
        if file_table:
            notes += file_table.notes()
        cohort_without_attributes = Cohort(recordings).noting(*notes)

        joiner = Joiner(dataset=self, root=root, file_table=file_table)
        cohort, tables = joiner.join(cohort_without_attributes)
        cohort = self._cut_all(cohort)
        return _with_exclusions(cohort, exclusions), tables

    def _files(self, root: Path) -> tuple[list[Path], list[str]]:
        """Return the EEG files, and notes on what was passed over. Raises `UserError` if there are no files."""
        suffixes = READERS.keys() - bare.SUFFIXES  # every readable format, except arrays without a header (`.txt`)
        files = [path for path in find_recordings(root, suffixes) if _is_bids_eeg_file(path)]
        notes = self.unread_files(root, suffixes)
        if not files:
            refuse_clone_without_content(root, files)  # a DataLad clone gets more specific advice than the error below
            problem = f"{self.path} has no BIDS EEG files (sub-*/eeg/*_eeg.edf and the like)."
            raise UserError("\n".join([problem, *notes, "For a plain folder of recordings use dataset=folder."]))
        return files, notes

    def _choose_files(
        self, name: str, files: list[Path], file_table: FileTable | None
    ) -> tuple[list[Path], list[Exclusion]]:
        """Return the files that the table of files and the settings `task`, `visit`, `acq` and `run` choose, and exclusions.

        There is one exclusion for each file that the table of files lacks, and one for each subject who has no file
        left after a setting, such as `task=rest`, is applied. `name` is the dataset's name.
        """
        exclusions: list[Exclusion] = []
        if file_table:
            files, exclusions = _listed_files(name, files, file_table)
        labels_by_file = {path: _stated_labels(path, file_table) for path in files}
        for setting, entity in ENTITY_OF_SETTING.items():
            wanted_labels = getattr(self, setting)  # empty if the setting is not set, which chooses all files
            label_by_file = {path: labels_by_file[path].get(entity) for path in files}
            chosen_files = select_files(label_by_file, setting, wanted_labels)
            lost_subjects = _subjects(files, labels_by_file) - _subjects(chosen_files, labels_by_file)
            reason = f"no recording with {setting} {' or '.join(wanted_labels)}"
            for subject in sorted(lost_subjects):
                exclusions.append(Exclusion(dataset=name, subject=subject, recording="", reason=reason))
            files = chosen_files
        return files, exclusions

    def _recording(self, name: str, path: Path, sidecars: Sidecars) -> Recording:
        """Return a file's recording as its name and its sidecars describe it, before any table is joined."""
        labels = entities(path.name)
        return Recording(
            dataset=name,
            subject=_subject(path),
            name=path.name,
            source=sidecars.source(path, self.options(), self.mains),
            condition=condition_name(labels["task"]) if "task" in labels else None,
            visit=labels.get("session"),
        )

    def _cut_all(self, cohort: Cohort) -> Cohort:
        """Replace each file's recording by one for each of its conditions, if `stretches` or `blocks` are set."""
        parts = []
        for recording in cohort.recordings:
            parts += self.cut(recording)
        return replace(cohort, recordings=tuple(parts))


def _subject(path: Path) -> str:
    """Return the `sub-` entity of a file's name, such as `sub-01`."""
    return f"sub-{entities(path.name)['subject']}"


def _listed_files(dataset: str, files: Sequence[Path], file_table: FileTable) -> tuple[list[Path], list[Exclusion]]:
    """Return the files that have a row in the table of files, and an exclusion for each of the others."""
    listed_files = []
    exclusions = []
    for path in files:
        if path.name in file_table.rows:
            listed_files.append(path)
        else:
            exclusions.append(Exclusion(dataset, _subject(path), path.name, f"has no row in {file_table.path.name}"))
    return listed_files, exclusions


def _stated_labels(path: Path, file_table: FileTable | None) -> dict[str, str]:
    """Return a file's labels by entity, such as `{"subject": "sub-01", "session": "2", "task": "rest"}`.

    They come from the file's name, except that a table of files may give another subject or visit. Unlike the other
    labels, the subject keeps its `sub-`.
    """
    labels = entities(path.name)
    row = file_table.rows[path.name] if file_table else {}
    labels["subject"] = row.get("subject", _subject(path))
    if "visit" in row:
        labels["session"] = row["visit"]
    return labels


def _subjects(files: Sequence[Path], labels_by_file: Mapping[Path, Mapping[str, str]]) -> set[str]:
    return {labels_by_file[path]["subject"] for path in files}


def _with_exclusions(cohort: Cohort, left_out: Sequence[Exclusion]) -> Cohort:
    """Return the cohort with the exclusions in `left_out` before its own, and without its own for the same subjects.

    So a subject whom `dataset.task` left no file is listed for that reason, and not also as having no recording.
    """
    explained_subjects = {exclusion.subject for exclusion in left_out}
    others = [exclusion for exclusion in cohort.exclusions if exclusion.subject not in explained_subjects]
    return replace(cohort, exclusions=(*left_out, *others))


def _is_bids_eeg_file(path: Path) -> bool:
    """Return whether a file is named and placed as BIDS asks, and is not a later part of a split recording."""
    has_bids_name = path.name.startswith("sub-") and "_eeg." in path.name.lower()
    if not has_bids_name or path.parent.name != "eeg":
        return False
    part = entities(path.name).get("split", "1")  # a recording that is not split is its own first part
    if not part.isdecimal():
        raise UserError(f"{path.name} has split-{part}, where BIDS numbers the parts. Rename them split-01, split-02.")
    return int(part) == 1


def _refuse_equal_names(files: Sequence[Path], root: Path) -> None:
    """Raise `UserError` if two files in different folders have the same name.

    Either one is a copy, or the folder holds two BIDS datasets, whose `sub-01` are different people.
    """
    counts = Counter(path.name for path in files)
    namesakes = [path.relative_to(root).as_posix() for path in files if counts[path.name] > 1]
    if namesakes:
        namesakes.sort(key=lambda path: Path(path).name)
        raise UserError(
            f"{root} has recordings of the same name in different folders: {listed(namesakes, 2)}.\n"
            "Set dataset.path to the folder of one BIDS dataset, or move the copies out of it."
        )
