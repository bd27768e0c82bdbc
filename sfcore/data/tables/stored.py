"""The files of Stata, SPSS, SAS and R, and Parquet. Their readers run nothing that is in them."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sfcore.data.encoding import decode, detect_encoding, guessed_encoding_notices
from sfcore.data.tables.grids import check_size
from sfcore.errors import InputError, Notice, listing, quote, reading
from sfcore.files import decompressed, suffix
from sfcore.settings.data import TableSettings

ValueLabels = dict[str, dict[Any, str]]


@dataclass(frozen=True)
class Stored:
    frame: pd.DataFrame
    labels: ValueLabels = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def _parquet(content: bytes, settings: TableSettings) -> Stored:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_size(parquet.metadata.num_rows, parquet.metadata.num_columns, settings.path)
    table = parquet.read()
    if b"geo" in (table.schema.metadata or {}):
        table = table.drop_columns([each.name for each in table.schema if "binary" in str(each.type)])
    frame = table.to_pandas()
    return Stored(frame.reset_index(drop=not any(frame.index.names)))


def _stata(content: bytes, settings: TableSettings) -> Stored:
    """Before version 14 a file does not state its encoding, and later ones may hold older text."""
    import pyreadstat

    try:
        about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True, encoding="ISO-8859-1")[1]
        check_size(about.number_rows or 0, about.number_columns or 0, settings.path)
        label_sets = about.variable_to_label
    except pyreadstat.ReadstatError:  # pandas reads some that it does not
        label_sets = {}
    with (
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
    labels: ValueLabels = {}
    for column in frame:
        # Names were decoded byte by byte for pyreadstat, and as the file's version has it for pandas.
        named = label_sets.get(column) or label_sets.get(column.encode().decode("latin-1"), "")
        if known := sets.get(named) or sets.get(named.encode("latin-1").decode("utf-8", "replace")):
            labels[column] = {code: known.get(code, code) for code in frame[column].dropna().unique()}
    is_unicode = content[28:31] in (b"118", b"119", b"120", b"121")
    return _recoded(Stored(frame, labels), settings, content if is_unicode else None)


def _recoded(stored: Stored, settings: TableSettings, unicode_file: bytes | None) -> Stored:
    """pandas takes legacy text as Latin-1, which keeps its bytes."""
    frame = stored.frame
    texts = frame.select_dtypes(["str", "object"])
    words = {*frame, *(each for column in texts for each in texts[column].dropna().unique())}
    words |= {label for labels in stored.labels.values() for label in labels.values()}
    foreign = sorted(
        each for each in words if isinstance(each, str) and not each.isascii() and max(each) < "Ā"
    )
    if unicode_file:
        foreign = [each for each in foreign if each.encode() not in unicode_file]
    if not foreign:
        return stored
    encoding = settings.encoding or detect_encoding(" ".join(foreign).encode("latin-1"))
    decode(b"    ", settings.path, encoding)
    # Stata cuts long text at a byte, which may lie inside a character.
    right = {each: each.encode("latin-1").decode(encoding, "replace") for each in foreign}
    frame = frame.assign(
        **{column: texts[column].map(lambda each: right.get(each, each)) for column in texts}
    )
    labels = {
        right.get(column, column): {code: right.get(label, label) for code, label in each.items()}
        for column, each in stored.labels.items()
    }
    notices = [] if settings.encoding else guessed_encoding_notices(settings.path, encoding)
    return Stored(frame.rename(columns=right), labels, notices)


def _spss_or_sas(content: bytes, settings: TableSettings) -> Stored:
    import pyreadstat

    readers: dict[str, Any] = {".sas7bdat": pyreadstat.read_sas7bdat, ".xpt": pyreadstat.read_xport}
    read = readers.get(suffix(settings.path), pyreadstat.read_sav)
    about = read(io.BytesIO(content), metadataonly=True, encoding=settings.encoding)[1]
    check_size(about.number_rows or 0, about.number_columns, settings.path)
    frame, about = read(io.BytesIO(content), encoding=settings.encoding)
    return Stored(frame, about.variable_value_labels)


def _r_times(unit: str) -> Callable[[Any, Any], Any]:
    return lambda numbers, _: pd.to_datetime(np.ma.filled(np.ma.asarray(numbers, float), np.nan), unit=unit)


def _r(content: bytes, settings: TableSettings) -> Stored:
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_times("D"), "POSIXct": _r_times("s")}
    with warnings.catch_warnings(action="ignore"):  # of classes such as tbl_df, which end in data.frame
        parsed = rdata.parser.parse_data(decompressed(content, settings.path))
        found = rdata.conversion.convert(parsed, classes, default_encoding=settings.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError(f"{quote(settings.path)} holds no data frame. Save one with saveRDS().")
    chosen = [name for name in frames if settings.sheet in (None, name)]
    if len(chosen) != 1:
        raise InputError(
            f"{quote(settings.path)} holds the data frames {listing(frames)}. Name one in 'sheet'."
        )
    frame = frames[chosen[0]].rename(columns=str)
    if not pd.api.types.is_numeric_dtype(frame.index) and not frame.index.astype(str).str.isdecimal().all():
        frame = frame.reset_index(names="row names")
    return Stored(frame)


_READERS = {
    ".dta": (_stata, "a Stata file"),
    ".sav": (_spss_or_sas, "an SPSS file"),
    ".zsav": (_spss_or_sas, "an SPSS file"),
    ".sas7bdat": (_spss_or_sas, "a SAS file"),
    ".xpt": (_spss_or_sas, "a SAS transport file"),
    ".rds": (_r, "an R file"),
    ".rdata": (_r, "an R file"),
    ".rda": (_r, "an R file"),
    ".parquet": (_parquet, "Parquet"),
}
STORED_SUFFIXES = tuple(_READERS)


def read_stored(content: bytes, settings: TableSettings) -> Stored:
    read, kind = _READERS[suffix(settings.path)]
    with reading(settings.path, kind):
        return read(content, settings)
