"""Results on disk: one folder of plain files for each run, which appears whole or not at all."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tinnibench._support.files import atomically, read_json, write_json, write_text
from tinnibench._support.folders import store_folder
from tinnibench.errors import UserError
from tinnibench.tracking.earlier import brought_up_to_date
from tinnibench.tracking.record import Record

if TYPE_CHECKING:
    import pandas as pd

Writer = Callable[[Path], object]


@dataclass(frozen=True)
class Store:
    root: Path = field(default_factory=store_folder)

    def folder(self, key: str) -> Path:
        return self.root / "results" / key

    def has(self, key: str) -> bool:
        return (self.folder(key) / "result.json").exists()

    def keys(self) -> list[str]:
        return sorted(path.parent.name for path in self.root.glob("results/[!.]*/result.json"))

    def read(self, key: str) -> Record:
        try:
            stored = Record.from_plain(read_json(self.folder(key) / "result.json"))
            return brought_up_to_date(stored, self.folder(key))
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(
                f"The result in {self.folder(key)} is damaged ({error}). Delete that folder and run it again."
            ) from error

    def records(self) -> list[Record]:
        return [self.read(key) for key in self.keys()]

    def find(self, start: str) -> Record:
        """By the first characters of its key."""
        found = [key for key in self.keys() if key.startswith(start)]
        if len(found) != 1:
            raise UserError(
                f"'{start}' starts {len(found)} of the runs' keys, not one. `tinnibench leaderboard` lists them."
            )
        return self.read(found[0])

    def predictions(self, key: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.read_parquet(self.folder(key) / "predictions.parquet")

    def save(self, record: Record, files: Mapping[str, Writer]) -> None:
        if self.has(record.key):
            return
        shutil.rmtree(self.folder(record.key), ignore_errors=True)  # a folder whose result.json was removed
        with atomically(self.folder(record.key)) as scratch:
            scratch.mkdir()
            for name, write in files.items():
                write(scratch / name)
            write_json(scratch / "result.json", vars(record))

    def mark_repeated(self, key: str) -> None:
        """Note that a command asked for this finished result again, which makes it the latest of its settings."""
        write_text(self.root / "repeated" / key, datetime.now(UTC).isoformat(timespec="milliseconds"))

    def repeated(self) -> dict[str, str]:
        """When each such result was last asked for."""
        return {path.name: path.read_text(encoding="utf-8") for path in self.root.glob("repeated/[!.]*")}

    def _failure(self, name: str) -> Path:
        return self.root / "failures" / f"{name}.json"

    def save_failure(self, name: str, failure: Mapping[str, Any]) -> None:
        write_json(self._failure(name), failure)

    def clear_failure(self, name: str) -> None:
        self._failure(name).unlink(missing_ok=True)

    def failures(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for path in sorted(self.root.glob("failures/[!.]*.json")):
            yield path.stem, read_json(path)

    def merge(self, other: "Store") -> tuple[int, int]:
        """Copy in the results that this store lacks; return how many were new and how many were not."""
        keys = [record.key for record in other.records()]
        new = [key for key in keys if not self.has(key)]
        for key in new:
            with atomically(self.folder(key)) as scratch:
                shutil.copytree(other.folder(key), scratch)
        for path in (
            path for part in ("claims", "stats", "board_tests") for path in other.root.glob(f"{part}/[!.]*/[!.]*")
        ):
            if not (target := self.root / path.relative_to(other.root)).exists():
                with atomically(target) as scratch:
                    shutil.copyfile(path, scratch)
        return len(new), len(keys) - len(new)
