"""Write a command's files into a folder: all or none, and losing nothing of the user's.

A record in the folder holds the digest of each file that we wrote. Only those are ever replaced or removed,
and only while they are unchanged.
"""

import json
import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from sfcore.errors import InputError, Notice, listing, quote
from sfcore.files import digest

RECORD = ".sfcore-files.json"


def cannot_write(error: OSError, path: Path) -> InputError:
    return InputError(
        f"Cannot write {quote(path)} ({error.strerror}), so nothing was changed. "
        "Close it if a program such as Excel has it open, free some disk space, or give another --out."
    )


def backup_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.backup-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def backup_notice(path: Path, backup: Path) -> Notice:
    message = (
        f"{quote(path)} was not written by sfcore, or has changed since. It is kept as {quote(backup.name)}."
    )
    return Notice("backup", message)


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """As files, whatever the links or letter case."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _holds(path: Path, content_digest: str | None) -> bool:
    return path.is_file() and not path.is_symlink() and digest(path.read_bytes()) == content_digest


def recorded(folder: Path) -> dict[str, dict[str, str]]:
    """A damaged record vouches for nothing, and none vouches for a file outside its folder."""
    try:
        entries = json.loads((folder / RECORD).read_bytes())
        return {
            name: {"sha256": entry["sha256"], "command": entry["command"]}
            for name, entry in entries.items()
            if not Path(name).anchor and ".." not in Path(name).parts
        }
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}


class _Change:
    """New files are written under other names, and then swapped in by renames that can be undone."""

    def __init__(self) -> None:
        self.tag = secrets.token_hex(4)
        self.path = Path()  # the one in hand
        self.moves: list[tuple[Path, Path]] = []
        self.made: list[Path] = []
        self.replaced: list[Path] = []
        self.notices: list[Notice] = []

    def _beside(self, path: Path, role: str) -> Path:
        return path.with_name(f".{path.name}.{self.tag}.{role}")

    def move(self, source: Path, target: Path) -> None:
        source.replace(target)
        self.moves.append((source, target))

    def back_up(self, path: Path) -> None:
        self.path, backup = path, backup_name(path)
        self.move(path, backup)
        self.notices.append(backup_notice(path, backup))

    def retire(self, path: Path) -> None:
        self.path = path
        self.move(path, self._beside(path, "old"))
        self.replaced.append(self._beside(path, "old"))

    def make_folder(self, folder: Path) -> None:
        for each in (*reversed(folder.parents), folder):
            if not each.is_dir():
                self.path = each
                each.mkdir()
                self.made.append(each)

    def stage(self, path: Path, content: bytes) -> None:
        self.path = path
        with self._beside(path, "new").open("xb") as file:
            self.made.append(self._beside(path, "new"))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only here

    def put_in_place(self, path: Path) -> None:
        self.path = path
        self.move(self._beside(path, "new"), path)

    def undo(self) -> None:
        backups = []
        for source, target in reversed(self.moves):
            try:
                target.replace(source)
            except OSError:  # a folder that we made is still in its place
                backups.append((source, target))
        for path in reversed(self.made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
        for source, target in backups:
            with suppress(OSError):
                target.replace(source)

    def finish(self) -> None:
        for path in self.replaced:
            with suppress(OSError):
                path.unlink()


def write_all(
    folder: Path, files: Mapping[str, bytes], command: str | None, inputs: Iterable[Path] = ()
) -> list[Notice]:
    """What this command wrote there before, and does not write now, goes: it must not pass for new.

    Without a `command`, the files are not recorded.
    """
    inputs, record = list(inputs), recorded(folder)
    if clash := [name for name in files if _is_among(folder / name, inputs)]:
        raise InputError(
            f"Writing {quote(clash[0])} would overwrite the study's own input. Give another --out."
        )
    earlier = [name for name, entry in record.items() if entry["command"] == command and name not in files]
    kept = {name: entry for name, entry in record.items() if name not in earlier}
    if command:
        kept |= {name: {"sha256": digest(content), "command": command} for name, content in files.items()}
        files = {**files, RECORD: json.dumps(kept, indent=1).encode()}
    change, left = _Change(), []
    try:
        change.make_folder(folder)
        for name, content in files.items():
            parent = (folder / name).parent
            if os.path.lexists(parent) and not parent.is_dir():
                change.back_up(parent)
            change.make_folder(parent)
            change.stage(folder / name, content)
        for name in earlier:
            change.path = folder / name
            if _holds(folder / name, record[name]["sha256"]) and not _is_among(folder / name, inputs):
                change.retire(folder / name)
            elif (folder / name).exists():
                left.append(name)
        for name in files:
            path = change.path = folder / name
            known = (each.get(name, {}).get("sha256") for each in (record, kept))
            if (name == RECORD and path.is_file()) or any(_holds(path, each) for each in known):
                change.retire(path)
            elif os.path.lexists(path):
                change.back_up(path)
            change.put_in_place(path)
    except BaseException as error:
        change.undo()
        if isinstance(error, OSError):
            raise cannot_write(error, change.path) from error
        raise
    change.finish()
    return change.notices + left_over_notices(left)


def left_over_notices(names: list[str]) -> list[Notice]:
    message = f"These files are not from this run, and were left as they are: {listing(names)}."
    return [Notice("left-over", message)] if names else []
