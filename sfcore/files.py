"""Where a study's files come from: a folder, or memory alone.

The dashboard and project files use MemoryFiles, so no path in an uploaded study reaches the disk.
"""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any, Protocol

from sfcore import limits
from sfcore.errors import InputError, listing, quote, reading

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Files(Protocol):
    def read(self, name: str) -> bytes: ...

    def beside(self, name: str) -> list[str]:
        """The names of the files in the same folder."""
        ...


class FolderFiles:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str) -> bytes:
        if "://" in name:
            raise InputError(f"{quote(name)} is a URL. Download the file and give its path.")
        try:
            path = self.folder / name
            if not path.is_file():
                raise InputError(f"There is no file {quote(name)}. Paths are relative to the study file.")
            limits.check(path.stat().st_size / 1e6, limits.FILE_MB, f"MB in {quote(name)}", "Cut it down.")
            return path.read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(f"{quote(name)} cannot be opened ({error}). Check the path.") from error

    def beside(self, name: str) -> list[str]:
        return [str(Path(name).with_name(path.name)) for path in (self.folder / name).parent.iterdir()]


class MemoryFiles:
    def __init__(self, contents: Mapping[str, bytes]) -> None:
        self.contents = dict(contents)

    def read(self, name: str) -> bytes:
        if name not in self.contents:
            known = f" These were given: {listing(self.contents)}." if self.contents else ""
            raise InputError(f"The file {quote(name)} is not among the study's files. Add it.{known}")
        return self.contents[name]

    def beside(self, name: str) -> list[str]:
        return [other for other in self.contents if PurePosixPath(other).parent == PurePosixPath(name).parent]


def suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).stem


def with_parts(files: Files, name: str) -> dict[str, bytes]:
    """A file's content, with that of its companions if it is part of a shapefile."""
    contents = {name: files.read(name)}
    if suffix(name) in SHAPEFILE_PARTS:
        for other in files.beside(name):
            if stem(other).lower() == stem(name).lower() and suffix(other) in SHAPEFILE_PARTS:
                contents[other] = files.read(other)
    return contents


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    """Open an archive after checking its size. zipfile never unpacks more than a member declares."""
    with reading(name, "a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    remedy = "Pack only the files you need."
    limits.check(len(members), limits.ARCHIVE_MEMBERS, f"Files in {quote(name)}", remedy)
    size = sum(member.file_size for member in members) / 1e6
    limits.check(size, limits.UNPACKED_MB, f"Unpacked MB in {quote(name)}", remedy)
    return archive


def unzip(content: bytes, name: str) -> dict[str, bytes]:
    """An archive's files, in memory, without the extras that macOS adds."""
    archive = open_zip(content, name)
    contents = {}
    with reading(name, "a zip archive"):
        for member in archive.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if not (member.is_dir() or "__MACOSX" in path.parts or path.name.startswith(".")):
                contents[str(path)] = archive.read(member)
    return contents


def decompressed(content: bytes, name: str) -> bytes:
    """Of gzip, bzip2 or xz, within the limit on a file's size. Anything else is given back."""
    formats: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
    for magic, module in formats.items():
        if content.startswith(magic):
            with reading(name, "a compressed file"), module.open(io.BytesIO(content)) as file:
                content = file.read(limits.FILE_MB * 1_000_000 + 1)
            if len(content) > limits.FILE_MB * 1_000_000:
                raise InputError(
                    f"{quote(name)} unpacks to over the limit of {limits.FILE_MB} MB. Cut it down."
                )
            break
    return content


def parse_xml(content: bytes) -> Any:
    """Its root. Entities are not expanded, so it can name no other file."""
    from lxml import etree

    return etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True, huge_tree=True))


def make_zip(contents: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def file_name(path: str) -> str:
    """The last part of a path, as a name that is safe in any folder."""
    name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PurePosixPath(path.replace("\\", "/")).name).strip()
    return name if name.strip(".") else "file"
