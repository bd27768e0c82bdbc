"""A study with its data as one zip, out and back in."""

from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from sfcore.errors import InputError, listing
from sfcore.files import MemoryFiles, file_name, make_zip, suffix, unzip, with_parts
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings

SCRIPT = '''"""Refit this study. `sfcore fit study.toml --out results` gives the same numbers."""

from pathlib import Path

import sfcore

study = sfcore.load_study(Path(__file__).parent / "study.toml")
result = study.fit()
print(result.summary())

coefficients = result.tidy()  # pandas DataFrames
efficiency = result.efficiency
'''


def _with_paths(document: Any, renamed: Mapping[str, str]) -> StudySettings:
    sections = [
        document.get("data"),
        *document.get("data", {}).get("files", []),
        document.get("geometry"),
        *document.get("weights", {}).values(),
    ]
    for section in sections:
        if section and "path" in section:
            section["path"] = renamed[section["path"]]
    return StudySettings.from_dict(document)


def gathered(study: Study, folder: str = "") -> Study:
    """The same study in memory, with its files under plain, distinct names."""
    contents: dict[str, bytes] = {}
    renamed = {}
    for path in dict.fromkeys(study.paths):
        parts, prefix = with_parts(study.files, path), folder
        while any(
            contents.get(prefix + file_name(part), content) != content for part, content in parts.items()
        ):
            prefix += "_"
        contents |= {prefix + file_name(part): content for part, content in parts.items()}
        renamed[path] = prefix + file_name(path)
    return Study(_with_paths(study.settings.to_dict(), renamed), MemoryFiles(contents))


def study_bundle(study: Study) -> bytes:
    packed = gathered(study, "data/")
    return make_zip(
        {"study.toml": packed.settings.to_toml().encode(), "fit.py": SCRIPT.encode(), **packed.source_files()}
    )


def open_bundle(uploads: Mapping[str, bytes]) -> Study:
    """A study file and its data, loose or in a zip. Its paths can name nothing but these files."""
    contents = dict(uploads)
    if len(contents) == 1 and suffix(name := next(iter(contents))) == ".zip":
        contents = unzip(contents[name], name)
    studies = [name for name in contents if suffix(name) == ".toml"]
    if len(studies) != 1:
        raise InputError(
            "Give one study file (.toml) with its data, loose or zipped. These were given: "
            f"{listing(contents)}."
        )
    settings = StudySettings.parse(contents[studies[0]], studies[0])
    renamed = {}
    for path in Study(settings, MemoryFiles({})).paths:
        exact = str(PurePosixPath(studies[0]).parent / path)
        found = (
            [exact]
            if exact in contents
            else [name for name in contents if file_name(name) == file_name(path)]
        )
        if len(found) != 1:
            raise InputError(
                f"The study names {listing([path])}, "
                "which is not among the files given, or is there twice. Add it once."
            )
        renamed[path] = found[0]
    return gathered(Study(_with_paths(settings.to_dict(), renamed), MemoryFiles(contents)))
