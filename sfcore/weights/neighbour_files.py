"""Weights files that list each unit's neighbours: GAL, GWT, KWT and Stata's."""

import re
import shlex
from dataclasses import replace

import numpy as np

from sfcore import limits
from sfcore.errors import quote, reading
from sfcore.files import suffix
from sfcore.weights.links import Links, edge_links, plainly_weights

# What the header of our own GAL and GWT files calls their ids.
OWN_IDS, NUMBERED_IDS = "unit_id", "unit_number"


def gal_or_gwt(text: str, name: str) -> Links:
    kind = suffix(name)
    with reading(name, f"a {kind[1:].upper()} file"):
        words = [_words(line) for line in text.splitlines() if line.strip()]
        links = _gal(words) if kind == ".gal" else _gwt(words)
        if kind == ".kwt":  # a kernel's values are weights
            links = replace(links, doubtful_values=None, stated_weights=True)
        return replace(links, id_column=words[0][-1]) if len(words[0]) >= 4 else links


def neighbour_list(text: str, name: str) -> Links | None:
    """Stata's: the number of units, then a line for each with its id and its neighbours' ids."""
    if not re.match(r"\s*\d+\s*[\r\n]", text):
        return None
    (size,), *lines = (line.split() for line in text.splitlines() if line.strip())
    if len(lines) != int(size) or any(len(line) > len(lines) for line in lines):  # such lines are a matrix
        return None
    ids = [line[0] for line in lines]
    sources, targets = (
        [line[0] for line in lines for _ in line[1:]],
        [each for line in lines for each in line[1:]],
    )
    if len(set(ids)) < len(ids) or any(line[0] in line[1:] or len(set(line)) < len(line) for line in lines):
        return None
    with reading(name, "a list of neighbours"):
        return edge_links(sources, targets, np.ones(len(sources)), ids)


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.commenters = True, '"', ""
    return list(lexer)


def _declared_size(header: list[str]) -> int:
    return int(header[0] if len(header) == 1 else header[1])


def _gal(lines: list[list[str]]) -> Links:
    words = iter([word for line in lines[1:] for word in line])
    neighbours: dict[str, list[str]] = {}
    for unit in words:
        declared = int(next(words, "missing"))
        listed = [word for _, word in zip(range(declared), words, strict=False)]
        if unit in neighbours or len(listed) != declared:
            raise ValueError(f"the entry of {quote(unit)} is repeated or cut short")
        neighbours[unit] = listed
    if len(neighbours) != _declared_size(lines[0]) or not neighbours:
        raise ValueError(f"its header gives {_declared_size(lines[0])} units, but it lists {len(neighbours)}")
    sources = [unit for unit, listed in neighbours.items() for _ in listed]
    targets = [other for listed in neighbours.values() for other in listed]
    return edge_links(sources, targets, values=np.ones(len(sources)), ids=list(neighbours))


def _gwt(lines: list[list[str]]) -> Links:
    body = lines if len(lines[0]) == 3 else lines[1:]
    if not body or any(len(line) != 3 for line in body):
        raise ValueError("every line after the header must hold two ids and a number")
    sources, targets, numbers = (list(column) for column in zip(*body, strict=True))
    values = np.array(numbers, dtype=float)
    doubt = None if plainly_weights(sources, values) else "numbers"
    ids = None
    if lines[0][-1] == NUMBERED_IDS:  # so that an island keeps its place
        limits.check(_declared_size(lines[0]), limits.UNITS, "Units in the header", "Correct it.")
        ids = [str(number + 1) for number in range(_declared_size(lines[0]))]
    return edge_links(sources, targets, values, ids, doubtful_values=doubt)
