"""A printed table as LaTeX, Word, Excel and Markdown."""

import io
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from sfcore.export import text
from sfcore.export.printed import PrintedTable
from sfcore.export.spreadsheets import xlsx_bytes

_LONGEST_LINE = 34
# The type's name and size, the paper's options, and its width between the margins in points.
_LATEX_PAGES = (
    ("normalsize", 10, "", 480),
    ("footnotesize", 8, "", 480),
    ("normalsize", 10, ",landscape", 680),
    ("footnotesize", 8, ",landscape", 680),
)


def to_markdown(table: PrintedTable) -> bytes:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.header) - len(cells))) + " |"

    body = [
        line([f"**{text.markdown(row[0])}**"] if table.is_heading(row) else list(map(text.markdown, row)))
        for row in table.rows
    ]
    rule = line([{"l": ":--", "c": ":-:", "r": "--:"}[each] for each in table.alignment])
    return "\n".join(
        [line(list(map(text.markdown, table.header))), rule, *body, "", text.markdown(table.note), ""]
    ).encode()


def _column_widths(table: PrintedTable) -> list[int]:
    """In characters. Headings wrap to the width of their column, and long cells to a limit."""
    columns = zip(table.header, *(row for row in table.rows if not table.is_heading(row)), strict=True)
    return [
        min(max([min(len(heading), 12), *map(len, heading.split()), *map(len, cells), 1]), _LONGEST_LINE)
        for heading, *cells in columns
    ]


def _latex_page(widths: list[int]) -> tuple[str, str]:
    """The largest type that fits, and the paper's options. The widest tables get wider paper."""

    def needed(points: int) -> float:
        return 0.56 * points * sum(widths) + 12 * len(widths)

    for size, points, paper, room in _LATEX_PAGES:
        if needed(points) <= room:
            return size, paper
    return "footnotesize", f",paperheight=21cm,paperwidth={needed(8) + 130:.0f}pt"


def to_latex(table: PrintedTable) -> bytes:
    """A whole document, so that it compiles as it is; the table between the comments can be copied out."""
    width, widths = len(table.header), _column_widths(table)
    size, paper = _latex_page(widths)

    def wrapped(cell: str, column: int) -> str:
        lines = textwrap.wrap(text.one_line(cell), widths[column])
        if len(lines) < 2:
            return text.latex(cell)
        stacked = r"\\".join(map(text.latex, lines))
        return rf"\begin{{tabular}}[t]{{@{{}}{table.alignment[column]}@{{}}}}{stacked}\end{{tabular}}"

    def line(row: list[str]) -> str:
        if table.is_heading(row):
            return rf"\addlinespace \multicolumn{{{width}}}{{l}}{{\emph{{{text.latex(row[0])}}}}} \\*"
        return " & ".join(wrapped(cell, column) for column, cell in enumerate(row)) + r" \\"

    body = [
        rf"\begingroup\{size}",
        rf"\begin{{longtable}}{{{table.alignment}}}",
        r"\toprule",
        line(table.header),
        r"\midrule \endhead",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{longtable}",
        r"\endgroup",
        rf"\noindent{{\footnotesize {text.latex(table.note)}}}",
    ]
    # pdfLaTeX stops at a character that it has no glyph for, so each gets its code as a stand-in.
    foreign = sorted({ord(c) for c in "".join(body) if ord(c) > 0x7E})
    stand_ins = [
        (
            r"  \ifcsname "
            rf"u8:\detokenize{{{chr(code)}}}\endcsname\else\DeclareUnicodeCharacter{{{code:04X}}}{{[U+{code:04X}]}}\fi"
        )
        for code in foreign
    ]
    preamble = [
        r"\documentclass{article}",
        rf"\usepackage[margin=2cm{paper}]{{geometry}}",
        r"\usepackage{booktabs,longtable,iftex}",
        r"\ifPDFTeX",
        r"  \usepackage[T1]{fontenc}",
        *stand_ins,
        r"\fi",
        r"\begin{document}",
        "% table starts",
    ]
    return "\n".join([*preamble, *body, "% table ends", r"\end{document}", ""]).encode()


def to_word(table: PrintedTable) -> bytes:
    import docx
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Pt

    def rule(cell: Any, edge: str) -> None:
        properties = cell._tc.get_or_add_tcPr()
        if (borders := properties.find(qn("w:tcBorders"))) is None:
            properties.append(borders := OxmlElement("w:tcBorders"))
        borders.append(OxmlElement(f"w:{edge}", {qn("w:val"): "single", qn("w:sz"): "6"}))

    sides = {"l": WD_ALIGN_PARAGRAPH.LEFT, "c": WD_ALIGN_PARAGRAPH.CENTER, "r": WD_ALIGN_PARAGRAPH.RIGHT}
    document = docx.Document()
    style: Any = document.styles["Normal"]
    style.font.name, style.font.size, style.paragraph_format.space_after = "Times New Roman", Pt(10), Pt(0)
    grid = document.add_table(0, len(table.header))
    for number, row in enumerate([table.header, *table.rows]):
        cells = grid.add_row().cells
        for column, (cell, content) in enumerate(zip(cells, row, strict=False)):
            run = cell.paragraphs[0].add_run(text.one_line(content))
            run.bold, run.italic = number == 0, table.is_heading(row)
            cell.paragraphs[0].alignment = sides[table.alignment[column]]
            if number == 0:
                rule(cell, "top")
            if number in (0, len(table.rows)):
                rule(cell, "bottom")
    document.add_paragraph().add_run(text.one_line(table.note)).font.size = Pt(8)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def to_excel(table: PrintedTable) -> bytes:
    """The table as printed, and a second sheet of the numbers at full precision."""
    shown = table.frame()
    if table.note:
        shown.loc[len(shown)] = [table.note, *[""] * (len(table.header) - 1)]
    return xlsx_bytes({"Table": shown, "Numbers": table.numbers.replace([np.inf, -np.inf], np.nan)})


TABLE_FORMATS: dict[str, tuple[str, Callable[[PrintedTable], bytes]]] = {
    "LaTeX": (".tex", to_latex),
    "Word": (".docx", to_word),
    "Excel": (".xlsx", to_excel),
    "Markdown": (".md", to_markdown),
}
