"""A fit as plain text for a terminal, and as HTML for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

import pandas as pd

from sfcore.console import printable
from sfcore.errors import Notice


def _number(value: float) -> str:
    return f"{value:.5g}"


def _plain(table: pd.DataFrame) -> str:
    if table.select_dtypes("number").empty:  # sentences read better unpadded
        return "\n".join(": ".join(row) for row in table.itertuples(index=False))
    return table.to_string(index=False, na_rep="", float_format=_number)


def as_text(heading: Sequence[str], tables: Iterable[pd.DataFrame], notices: Iterable[Notice]) -> str:
    blocks = [
        "\n".join(heading),
        *map(_plain, tables),
        "\n".join(f"[{notice.code}] {notice.text}" for notice in notices),
    ]
    return printable("\n\n".join(blocks).rstrip())


def as_html(heading: Sequence[str], tables: Iterable[pd.DataFrame], notices: Iterable[Notice]) -> str:
    title, *facts = map(escape, heading)
    items = "".join(
        f"<li>{escape(notice.text)} <code>{escape(notice.code)}</code></li>" for notice in notices
    )
    parts = [
        f"<p><b>{title}</b><br>{'<br>'.join(facts)}</p>",
        *(table.to_html(index=False, na_rep="", float_format=_number, border=0) for table in tables),
        f"<ul>{items}</ul>",
    ]
    # The classes stop a notebook from reading dollar signs in a user's names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
