"""Autosaves on disk: a folder for each browser, and in it an unzipped project for each study."""

import json
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dashboard.launcher import NO_AUTOSAVE_VARIABLE
from sfcore.errors import InputError, reading
from sfcore.files import digest
from sfcore.study.project import MANIFEST, Blobs, Project

HOME_VARIABLE = "FRONTIER_ATLAS_HOME"
DAYS_KEPT, STUDIES_KEPT = 30, 20
BROWSER_MB, SERVER_MB = 2_000, 10_000
_ABOUT = "about.json"
_lock = threading.RLock()


def _data_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _root() -> Path:
    home = os.environ.get(HOME_VARIABLE) or _data_folder() / "frontier-atlas"
    return Path(home, "autosaves")


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, even if the power fails."""
    partial = path.with_name(f"{path.name}.part")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


@dataclass(frozen=True)
class Save:
    name: str
    title: str
    fits: int
    time: float


@dataclass(frozen=True)
class Saves:
    """Those of one browser. The folder's name does not give its cookie away."""

    folder: Path

    @classmethod
    def of(cls, token: str) -> "Saves | None":
        return None if os.environ.get(NO_AUTOSAVE_VARIABLE) else cls(_root() / digest(token.encode())[:32])

    def recent(self) -> list[Save]:
        """The latest first."""
        found = []
        for path in self.folder.glob(f"*/{_ABOUT}"):
            with suppress(OSError, ValueError, TypeError):
                found.append(Save(name=path.parent.name, **json.loads(path.read_bytes())))
        return sorted(found, key=lambda save: -save.time)

    def load(self, name: str) -> Project:
        folder = self.folder / name
        with _lock, reading("The autosave", "a project"):
            files = [path for path in folder.rglob("*") if path.is_file()]
            return Project.from_members(
                {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
            )

    def save(self, name: str, title: str, project: Project, blobs: Blobs) -> None:
        """Only the parts that are new are written."""
        folder = self.folder / name
        with _lock:
            try:
                manifest = project.manifest(blobs)
                new = {part: write() for part, write in blobs.used.items() if not (folder / part).exists()}
                self._make_room(name, sum(map(len, new.values())) / 1e6)
                _root().mkdir(mode=0o700, parents=True, exist_ok=True)
                (folder / "blobs").mkdir(parents=True, exist_ok=True)
                about = json.dumps({"title": title, "fits": len(project.fits), "time": time.time()})
                for part, content in {**new, MANIFEST: manifest, _ABOUT: about.encode()}.items():
                    _write(folder / part, content)
                for path in (folder / "blobs").iterdir():
                    if f"blobs/{path.name}" not in blobs.used:
                        path.unlink()
            except OSError as error:
                raise InputError(f"The disk refused it ({error.strerror}).") from error

    def _make_room(self, name: str, megabytes: float) -> None:
        """A browser's oldest studies give way to its new ones. Nobody's give way to another person's."""
        if _megabytes(self.folder / name) + megabytes > BROWSER_MB:
            raise InputError(f"This study is over the {BROWSER_MB:,} MB that a browser may keep.")
        others = [save.name for save in self.recent() if save.name != name]
        while others and (len(others) >= STUDIES_KEPT or _megabytes(self.folder) + megabytes > BROWSER_MB):
            self.delete(others.pop())
        if megabytes and _megabytes(_root()) + megabytes > SERVER_MB:
            raise InputError(f"The server's autosaves have reached {SERVER_MB:,} MB.")

    def delete(self, name: str) -> None:
        with _lock:
            shutil.rmtree(self.folder / name, ignore_errors=True)


def delete_expired() -> None:
    with _lock:
        for folder in _root().glob("*/*"):
            with suppress(OSError):
                if (folder / "blobs").is_dir() and time.time() - folder.stat().st_mtime > DAYS_KEPT * 86_400:
                    shutil.rmtree(folder)
