"""Finished replications on disk, so that an interrupted run resumes."""

import io
import sqlite3
from pathlib import Path

import numpy as np

from sfcore.errors import reading
from sfcore.types import Array

Outcome = dict[str, Array]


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
        self._database.execute(
            "INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", (self._experiment, number, buffer.getvalue())
        )
        self.outcomes[number] = outcome

    def close(self) -> None:
        self._database.close()
