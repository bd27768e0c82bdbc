"""Find the text encoding of a file."""

import codecs
import re

import charset_normalizer

from sfcore.errors import InputError, Notice, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1253", "cp1256", "cp1252"]


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    # UTF-8 with a stray byte is refused at that byte, rather than garbled throughout.
    if not broken or len(text) - len(text.encode("ascii", "ignore")) > 5 * broken:
        return "utf-8"
    return _legacy_encoding(content)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _legacy_encoding(content: bytes) -> str:
    """Accents in Latin text stand alone among ASCII letters; other scripts come in runs."""
    words = list(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", content[:2_000_000])))
    sample = b" ".join(words[:2000])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    in_long_runs = sum(len(run) for run in runs if len(run) > 2)
    if in_long_runs <= 0.3 * sum(map(len, runs)):
        return "cp1252" if _decodes(content, "cp1252") else "latin-1"
    if _decodes(sample, "gb18030"):
        text = sample.decode("gb18030")
        foreign = [c for c in text if not c.isascii()]
        common = [c for c in foreign if b"\xa1" < c.encode("gb2312", "ignore") < b"\xd8"]
        if len(common) >= 0.8 * len(foreign):
            return "gb18030"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_LEGACY).best()
    return best.encoding if best else "latin-1"


def guessed_encoding_notices(name: str, encoding: str) -> list[Notice]:
    if encoding.startswith("utf"):
        return []
    message = f"{quote(name)} does not declare its encoding and was read as {encoding}."
    return [Notice("reading", message, "If names look garbled, set 'encoding'.")]


def decode(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {quote(name)} is not valid {encoding} text. "
            "Mend it, set 'encoding', or save the file as UTF-8."
        ) from error
    except (LookupError, ValueError) as error:
        raise InputError(
            f"Unknown 'encoding' {quote(encoding)}. Use a name such as utf-8, cp1252 or gbk."
        ) from error
