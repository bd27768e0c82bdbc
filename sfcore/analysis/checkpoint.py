"""Finished replications on disk, so that an interrupted run resumes."""

import io
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from sfcore.errors import InputError, reading
from sfcore.types import Array

Outcome = dict[str, Array]


def is_checkpoint(path: Path) -> bool:
    """Not some other file or database of the same name."""
    try:
        with closing(sqlite3.connect(path)) as database:
            tables = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table'").fetchall()
    except sqlite3.Error:
        return False
    return all("outcomes (experiment, number, arrays" in sql for (sql,) in tables)


class Checkpoint:
    """Outcomes are filed under a digest of the experiment, so those of another are never taken up."""

    def __init__(self, path: Path | None, experiment: str) -> None:
        self._experiment = experiment
        self.outcomes: dict[int, Outcome] = {}
        with reading(str(path), "a checkpoint (delete it to start afresh)"):
            self._database = sqlite3.connect(path or ":memory:", isolation_level=None)
            self._database.execute("PRAGMA synchronous = OFF")
            self._database.execute(
                "CREATE TABLE IF NOT EXISTS outcomes "
                "(experiment, number, arrays, PRIMARY KEY (experiment, number))"
            )
            for number, blob in self._database.execute(
                "SELECT number, arrays FROM outcomes WHERE experiment = ?", (experiment,)
            ):
                self.outcomes[number] = dict(np.load(io.BytesIO(blob), allow_pickle=False))

    def add(self, number: int, outcome: Outcome) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **outcome)
        row = (self._experiment, number, buffer.getvalue())
        try:
            self._database.execute("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", row)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"The checkpoint cannot be written ({error}). Free some space, and run again to resume."
            ) from error
        self.outcomes[number] = outcome

    def close(self) -> None:
        self._database.close()
