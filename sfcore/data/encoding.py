"""Find the text encoding of a file."""

import codecs
import re
from collections.abc import Sequence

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
_TENSE_INITIALS, _USUAL_FINALS = (1, 4, 8, 10, 13), (0, 1, 4, 8, 16, 17, 21)  # by their places in Unicode


def detect_encoding(content: bytes, expected: Sequence[str] = ()) -> str:
    """`expected` are words that the text should hold."""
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
    guess, foreign = _legacy_encoding(content), [word for word in expected if not word.isascii()]
    for encoding in (guess, *_LEGACY, "cp1250", "cp1254") if foreign else ():
        if foreign[0] in content[:200_000].decode(encoding, "replace") and _decodes(content, encoding):
            return encoding
    return guess


def _is_korean(sample: bytes) -> bool:
    """Hangul shares its bytes with common Chinese characters.

    Those would give syllables that Korean seldom uses.
    """
    if not _decodes(sample, "cp949"):
        return False
    letters = {each for each in sample.decode("cp949") if each.isalpha() and not each.isascii()}
    syllables = [
        ord(each) - 0xAC00 for each in letters if "가" <= each <= "힣" and each.encode("cp949")[0] >= 0xB0
    ]
    usual = [each for each in syllables if each // 588 not in _TENSE_INITIALS and each % 28 in _USUAL_FINALS]
    return (len(letters) >= 4 and len(usual) >= 0.87 * len(letters)) or len(syllables) == len(letters) >= 12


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
    if _is_korean(sample):
        return "cp949"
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
