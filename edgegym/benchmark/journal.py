"""The finished instances of a benchmark that is under way, so that a rerun continues it."""

import shutil
from dataclasses import asdict
from pathlib import Path

from edgegym.benchmark.results import FORMAT, Row
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike, check_folder_is_free, read_json, write_json


class Journal:
    """It lives in the output folder, if there is one, until the benchmark is complete."""

    def __init__(self, out: PathLike | None, plan: str) -> None:
        self._folder, self._plan = (
            None if out is None else Path(out) / "unfinished",
            {"format": FORMAT, "plan": plan},
        )
        self.rows: dict[int, list[Row]] = {}
        if out is None or not self._folder:
            return
        if not (self._folder / "plan.json").is_file():
            check_folder_is_free(out)
        elif read_json(self._folder / "plan.json") != self._plan:
            raise InputError(
                f"{out}: holds an unfinished benchmark of other settings, agents or versions. "
                "Repeat its command to continue it, or choose a new folder."
            )
        for file in self._folder.glob("[0-9]*.json"):
            self.rows[int(file.stem)] = [Row(**row) for row in read_json(file)["rows"]]

    def add(self, seed: int, rows: list[Row]) -> None:
        if self._folder:
            if not self.rows:
                write_json(self._folder / "plan.json", self._plan)
            write_json(self._folder / f"{seed}.json", {"rows": [asdict(row) for row in rows]})
        self.rows[seed] = rows

    def close(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
