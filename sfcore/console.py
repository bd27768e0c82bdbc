"""Printing where the console lacks Greek letters and typographic signs, as Windows' code pages do."""

import codecs
import sys
import unicodedata

_SIGNS = {
    "−": "-",
    "–": "-",
    "“": '"',
    "”": '"',
    "’": "'",
    "×": "x",
    "·": "*",
    "→": "->",
    "…": "...",
    "²": "2",
}


def _spelled(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda")
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error("sfcore-spelled", _spell_out)


def printable(text: str) -> str:
    """With what standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "sfcore-spelled").decode(encoding)


def never_fail_to_print() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="sfcore-spelled")
