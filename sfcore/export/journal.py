"""Fits side by side, as a journal prints them: LaTeX, Word, Excel and Markdown."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sfcore.export import text
from sfcore.export.spreadsheets import xlsx_bytes
from sfcore.results.result import FitResult

BLOCK_TITLES = {
    "frontier": "Frontier",
    "lag": "Spatial lags of the inputs",
    "mean": "Unit means",
    "mean_lag": "Unit means of the lags",
    "inefficiency": "Determinants of inefficiency",
    "spatial": "Spatial parameters",
    "time": "Change over time",
    "variance": "Variances",
    "direct": "Direct effects",
    "indirect": "Indirect effects",
    "total": "Total effects",
}
SYMBOLS = {
    "rho": "ρ", "tau": "τ", "gamma": "γ", "eta": "η", "lambda": "λ", "sigma_u2": "σ²(u)", "sigma_v2": "σ²(v)",
    "sigma_eta2": "σ²(η)", "sigma_kappa2": "σ²(κ)", "sigma_e2": "σ²(ε)", "sigma_mu2": "σ²(μ)",
}  # fmt: skip
_DOUBTS = {
    "not-converged": "did not converge",
    "boundary": "has a maximum on a bound",
    "wrong-skew": "finds no inefficiency in a component",
}


@dataclass(frozen=True)
class JournalTable:
    """A row of one cell is a section heading."""

    header: list[str]
    rows: list[list[str]]
    note: str
    numbers: pd.DataFrame

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [row + [""] * (len(self.header) - len(row)) for row in self.rows], columns=self.header
        )


def _number(value: float | None, decimals: int) -> str:
    if value is None or not np.isfinite(value):
        return ""
    tiny = value != 0 and abs(value) < 10.0**-decimals
    return (f"{value:.1e}" if tiny or abs(value) >= 1e9 else f"{value:.{decimals}f}").replace("-", "−")


def _entries(fit: FitResult, effects: bool) -> pd.DataFrame:
    table = fit.coefficients
    if effects and fit.effects is not None:
        table = pd.concat(
            [table, fit.effects.rename(columns={"effect": "block"}).assign(weights="")], ignore_index=True
        )
    label = table["term"].where(
        ~table["block"].isin(["spatial", "time", "variance"]), table["term"].map(SYMBOLS)
    )
    if fit.model.description.spreads_inefficiency:  # not the ρ of a lag of y, so it must not share that row
        label = label.where(table["block"] != "spatial", "ρ (inefficiency)")
    several = table.duplicated(["block", "term"], keep=False)
    return table.assign(label=label.where(~several, label + " [" + table["weights"] + "]"))


def journal_table(
    fits: Mapping[str, FitResult], decimals: int = 3, effects: bool = True, stars: bool = True
) -> JournalTable:
    numbers = pd.concat(
        [_entries(fit, effects).assign(model=name) for name, fit in fits.items()], ignore_index=True
    )
    rows: list[list[str]] = []
    for block, title in BLOCK_TITLES.items():
        entries = numbers[numbers["block"] == block]
        rows += [[title]] * bool(len(entries))
        for label, group in entries.groupby("label", sort=False):
            cells = group.drop_duplicates("model").set_index("model").reindex(list(fits))
            p_values = cells["p_value"] if stars and "p_value" in cells else [np.nan] * len(cells)
            marks = ["*" * sum(p < level for level in (0.1, 0.05, 0.01)) for p in p_values]
            rows.append(
                [
                    str(label),
                    *(
                        _number(value, decimals) + mark
                        for value, mark in zip(cells["estimate"], marks, strict=True)
                    ),
                ]
            )
            rows.append(
                [
                    "",
                    *(
                        f"({_number(error, decimals)})" if np.isfinite(error) else ""
                        for error in cells["std_error"]
                    ),
                ]
            )
    summary: dict[str, Callable[[FitResult], str]] = {
        "Model": lambda fit: fit.label,
        "Weights": lambda fit: ", ".join(name for name in fit.coefficients["weights"].unique() if name),
        "Log-likelihood": lambda fit: _number(fit.loglik, 2),
        "AIC": lambda fit: _number(fit.aic, 2),
        "BIC": lambda fit: _number(fit.bic, 2),
        "Mean efficiency": lambda fit: _number(fit.efficiency["te"].mean(), decimals),
        "Units": lambda fit: f"{fit.n_units:,}",
        "Observations": lambda fit: f"{fit.n_obs:,}",
    }
    rows += [["Fit"], *([label, *map(value, fits.values())] for label, value in summary.items())]
    notes = ["Standard errors in parentheses."]
    notes += ["* p < 0.10, ** p < 0.05, *** p < 0.01; variances are not tested."] * stars
    notes += ["Bayesian fits show posterior means and standard deviations."] * any(
        fit.bayesian for fit in fits.values()
    )
    notes += [
        f"{name} {doubt}."
        for name, fit in fits.items()
        for code, doubt in _DOUBTS.items()
        if any(n.code == code for n in fit.notices)
    ]
    columns = ["model", *(column for column in numbers if column not in ("model", "label"))]
    return JournalTable(["Term", *fits], rows, " ".join(notes), numbers[columns])


def to_markdown(table: JournalTable) -> bytes:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.header) - len(cells))) + " |"

    body = [line([f"**{row[0]}**"] if len(row) == 1 else list(map(text.markdown, row))) for row in table.rows]
    rule = line([":--", *[":-:"] * (len(table.header) - 1)])
    return "\n".join(
        [line(list(map(text.markdown, table.header))), rule, *body, "", text.markdown(table.note), ""]
    ).encode()


def to_latex(table: JournalTable) -> bytes:
    """A whole document, so that it compiles as it is; the table between the comments can be copied out."""
    width = len(table.header)

    def line(row: list[str]) -> str:
        if len(row) == 1:
            return rf"\addlinespace \multicolumn{{{width}}}{{l}}{{\emph{{{row[0]}}}}} \\*"
        return " & ".join(map(text.latex, row)) + r" \\"

    body = [
        rf"\begin{{longtable}}{{l{'c' * (width - 1)}}}",
        r"\toprule",
        line(table.header),
        r"\midrule \endhead",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{longtable}",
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
        rf"\usepackage[margin=2cm{',landscape' * (width > 5)}]{{geometry}}",
        r"\usepackage{booktabs,longtable,iftex}",
        r"\ifPDFTeX",
        r"  \usepackage[T1]{fontenc}",
        *stand_ins,
        r"\fi",
        r"\begin{document}",
        "% table starts",
    ]
    return "\n".join([*preamble, *body, "% table ends", r"\end{document}", ""]).encode()


def to_word(table: JournalTable) -> bytes:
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

    document = docx.Document()
    style: Any = document.styles["Normal"]
    style.font.name, style.font.size, style.paragraph_format.space_after = "Times New Roman", Pt(10), Pt(0)
    grid = document.add_table(0, len(table.header))
    for number, row in enumerate([table.header, *table.rows]):
        cells = grid.add_row().cells
        for column, (cell, content) in enumerate(zip(cells, row, strict=False)):
            run = cell.paragraphs[0].add_run(text.one_line(content))
            run.bold, run.italic = number == 0, len(row) == 1
            cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER if column else WD_ALIGN_PARAGRAPH.LEFT
            for edge in ("top", "bottom") if number == 0 else ("bottom",) * (number == len(table.rows)):
                rule(cell, edge)
    document.add_paragraph().add_run(text.one_line(table.note)).font.size = Pt(8)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def to_excel(table: JournalTable) -> bytes:
    """The table as printed, and a second sheet of the numbers at full precision."""
    shown = table.frame()
    shown.loc[len(shown)] = [table.note, *[""] * (len(table.header) - 1)]
    return xlsx_bytes({"Table": shown, "Numbers": table.numbers.replace([np.inf, -np.inf], np.nan)})


TABLE_FORMATS: dict[str, tuple[str, Callable[[JournalTable], bytes]]] = {
    "LaTeX": (".tex", to_latex),
    "Word": (".docx", to_word),
    "Excel": (".xlsx", to_excel),
    "Markdown": (".md", to_markdown),
}
