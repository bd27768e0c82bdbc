"""Labels, and the tables that a paper prints, against plain pandas."""

import re

import numpy as np
import pandas as pd
import pytest

import sfcore
from sfcore.cli import main
from sfcore.design.labels import Labels
from sfcore.export.journal import journal_table
from sfcore.export.paper import TITLES, TableStyle, paper_files, paper_table
from sfcore.export.printed import printed, printed_as_named
from sfcore.export.report import report_html
from sfcore.export.table_formats import TABLE_FORMATS
from sfcore.settings.frontier import FrontierSettings
from sfcore.study.project import Project, SavedFit
from sfcore.study.samples import sample_folder
from tests.export.readers import compiled_text, excel_cells, word_cells
from tests.helpers import HOSTILE, changed, codes

LABELS = {"log(gsp)": "Output", "log(pcap)": "Public capital", "unemp": "Unemployment"}


def saved(study):
    return SavedFit(study, study.fit())


@pytest.fixture(scope="module")
def fits(sample):
    study = changed(sample("us-states")[0], {"labels": LABELS})
    fixed = changed(study, family="sar-sf", spatial="none", unit_intercepts="fixed")
    return {"A": saved(study), "B": saved(fixed)}


def test_labels_reach_tables_and_the_report_but_no_result_file(fits, sample):
    study, fit = fits["A"].study, fits["A"].result
    assert fit.coefficients.equals(sample("us-states")[1].coefficients)
    shown = [row[0] for row in journal_table({"A": fit}).rows]
    assert shown.count("Public capital") == 5 and "log(pcap)" not in shown and "log(emp)" in shown
    assert b"own Public capital changes its Output" in report_html(study, fit)
    project = Project(study.settings, study.source_files(), fits)
    assert Project.from_bytes(project.to_bytes(), "a.atlas").fits["A"].result.frontier.labels == LABELS


def test_products_and_dummies_take_their_variables_labels(sample):
    more = {
        "form": "translog",
        "trend": True,
        "categorical": ["region"],
        "labels": LABELS | {"region": "Area"},
    }
    design = changed(sample("us-states")[0], more).design()
    shown = [Labels(design.frontier)(term.name) for term in design.terms]
    assert {"0.5 × (Public capital)²", "Public capital × Trend", "log(pc)*log(emp)", "Area: 2"} <= set(shown)
    assert not [each for each in shown if "pcap" in each] and len(set(shown)) == len(shown)


def test_a_label_that_is_unused_or_shared_is_pointed_out(sample):
    assert "unused-labels" in codes(changed(sample("us-states")[0], {"labels": {"pcap": "Capital"}}).design())
    for labels in ({"k": "Capital", "l": "Capital"}, {"k": "l"}):
        with pytest.raises(sfcore.InputError, match="its own label"):
            FrontierSettings(output="y", inputs=["k", "l"], labels=labels)


def test_descriptive_statistics_cover_the_rows_that_were_used(sample):
    study = sample("us-states")[0]
    study = changed(study, {"labels": LABELS}, family="sar-sf", spatial="none")
    study = study.changed(data=study.settings.data.replace(first_period="1980"))
    table = paper_table("descriptive", {"A": saved(study)}, TableStyle())
    capital = np.log(pd.read_csv(sample_folder("us-states") / "panel.csv").query("year >= 1980")["pcap"])
    expected = [f"{each:.3f}" for each in capital.agg(["mean", "std", "min", "median", "max"])]
    assert table.rows[1] == ["Public capital", "336", *expected]
    assert "Public capital is log(pcap)" in table.note


def test_efficiencies_are_summarised_and_ranked_with_their_cautions(fits):
    te = {name: each.result.efficiency for name, each in fits.items()}
    summary = paper_table("efficiency_summary", {"A": fits["A"]}, TableStyle()).numbers
    by_period = summary.query("period != 'All'").set_index("period")["median"]
    assert by_period.to_dict() == te["A"].groupby("period")["te"].median().to_dict()
    assert summary.set_index("measure").loc["Spill-in", "sd"] == te["A"]["spill_in"].std()
    table = paper_table("rankings", fits, TableStyle())
    ranked = table.numbers.set_index("Unit")
    assert ranked["A: rank"].tolist() == list(range(1, 49))
    assert ranked["B: rank"].idxmin() == te["B"].groupby("unit")["te"].mean().idxmax()
    assert "B has fixed intercepts" in table.note and "A fails the checks" in table.note


def test_bayesian_fits_get_intervals_and_overlaid_posteriors(sample, fits):
    short = {"family": "bayes", "draws": 100, "chains": 2}
    study = changed(sample("us-states")[0], {"determinants": []})
    bayes = {name: saved(changed(study, weights=name, **short)) for name in ("border", "nearest")}
    table = paper_table("table", bayes, TableStyle(intervals=True))
    rho = bayes["border"].result.coefficients.set_index("term").loc["rho"]
    assert f"[{rho.ci_low:.3f}, {rho.ci_high:.3f}]" in [row[1] for row in table.rows if len(row) > 1]
    assert table.note.startswith("95% intervals in brackets.")
    assert paper_files(bayes, False)["rho-posteriors.pdf"].startswith(b"%PDF")
    other_panel = paper_files({"A": fits["A"], "rice": SavedFit(*sample("rice-farms"))}, False)
    assert not [name for name in other_panel if name.startswith(("rho", "rankings"))]


def test_a_table_of_results_reads_as_words(fits):
    table = printed(fits["A"].result.coefficients, Labels(fits["A"].result.frontier), level=0.9)
    assert table.header[4:] == ["Std. error", "z", "p", "90% from", "90% to"]
    assert table.rows[1][:7] == ["Frontier", "Public capital", "", "0.1865", "0.0176", "10.58", "< 0.001"]
    assert table.rows[-1][:2] == ["Variances", "σ²(v)"] and table.rows[-1][5:7] == ["", ""]


def test_users_text_stays_text_in_any_table(hostile, tmp_path):
    study = changed(hostile[0], {"labels": {hostile[1].frontier.inputs[0]: HOSTILE[5]}})
    tables = {kind: paper_table(kind, {HOSTILE[3]: saved(study)}, TableStyle()) for kind in TITLES}
    tables["column"] = printed_as_named(pd.DataFrame({HOSTILE[3]: HOSTILE}))
    del tables["efficiency_summary"]  # it has no variable or unit
    for kind, table in tables.items():
        for ending, write in TABLE_FORMATS.values():
            (tmp_path / f"{kind}{ending}").write_bytes(write(table))
        assert HOSTILE[5] in word_cells(tmp_path / f"{kind}.docx")
        assert HOSTILE[5] in excel_cells(tmp_path / f"{kind}.xlsx")
        assert r"\input{secret}" in compiled_text(tmp_path / f"{kind}.tex")
    assert b"<b>x</b>" not in report_html(study, study.fit())


def test_the_command_writes_every_table(tmp_path):
    study = str(sample_folder("rice-farms") / "study.toml")
    assert main(["table", study, "--intervals", "--out", str(tmp_path)]) == 0
    assert {path.stem for path in tmp_path.glob("*.docx")} == set(TITLES)
    assert "intervals in brackets" in (tmp_path / "table.md").read_text(encoding="utf-8")


def test_the_estimates_name_their_dependent_variable_and_lose_no_row_to_a_label(sample):
    terms = {"trend": True, "controls": ["unemp"], "determinants": [], "labels": {"unemp": "Trend"}}
    study = changed(sample("us-states")[0], terms, family="sar-sf", spatial="none")
    other = changed(study, {"output": "log(util)"})
    table = journal_table({"A": study.fit(), "B": other.fit()})
    assert {"Trend (trend)", "Trend (unemp)"} <= {row[0] for row in table.rows}
    assert ["Dependent variable", "log(gsp)", "log(util)"] in table.rows
    assert "compare only between fits of the same variable" in table.note


@pytest.mark.parametrize("count", [1, 3, 7])
def test_latex_tables_fit_their_page_and_print_greek(fits, tmp_path, count):
    many = {f"({number}) Δ α ≥ 0 with a rather long name": fits["A"] for number in range(count)}
    for kind in ("table", "rankings"):
        path = tmp_path / f"{kind}.tex"
        path.write_bytes(TABLE_FORMATS["LaTeX"][1](paper_table(kind, many, TableStyle(intervals=True))))
        assert "U+" not in compiled_text(path)
        log = path.with_suffix(".log").read_text(encoding="latin-1")
        assert not re.findall(r"Overfull .hbox .* in alignment", log)
