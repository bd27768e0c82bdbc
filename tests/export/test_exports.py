import csv
import io
from html.parser import HTMLParser

import geopandas
import pandas as pd
import pyogrio
import pytest

from sfcore.export import layers
from sfcore.export.journal import journal_table
from sfcore.export.report import report_html
from sfcore.export.results import result_files
from sfcore.export.spreadsheets import csv_bytes
from sfcore.export.table_formats import TABLE_FORMATS
from sfcore.figures.maps.study_maps import canvas_of
from sfcore.study.samples import SAMPLES
from tests.export.readers import compiled_text, excel_cells, word_cells
from tests.helpers import HOSTILE, study


@pytest.fixture
def tables(hostile, sample, tmp_path):
    table = journal_table({"US": sample("us-states")[1], **dict.fromkeys(HOSTILE[1:], hostile[1])})
    for ending, write in TABLE_FORMATS.values():
        (tmp_path / f"table{ending}").write_bytes(write(table))
    return tmp_path


def test_word_excel_and_markdown_tables_hold_the_numbers_and_the_text(tables):
    for cells in (word_cells(tables / "table.docx"), excel_cells(tables / "table.xlsx")):
        assert {*HOSTILE[1:], "−0.331***", "(0.105)", "945.94"} <= set(cells)
    lines = (tables / "table.md").read_text(encoding="utf-8").splitlines()
    assert len({line.replace("\\\\", "").replace("\\|", "").count("|") for line in lines[:-2]}) == 1
    assert r"\<img" in lines[0] and r"\!\[x\]" in lines[0]


def test_the_latex_table_compiles_with_users_text_as_text(tables, hostile):
    assert "945.94" in compiled_text(tables / "table.tex")
    (tables / "one.tex").write_bytes(
        TABLE_FORMATS["LaTeX"][1](journal_table({HOSTILE[5]: hostile[1], HOSTILE[6]: hostile[1]}))
    )
    assert all(
        piece in compiled_text(tables / "one.tex")
        for piece in (r"\input{secret} 50% &", "$x_1^2$ #~", "U+5317")
    )


def test_no_csv_cell_is_a_formula_and_our_reader_gets_the_ids_back(hostile):
    for name, content in result_files(hostile[1]).items():
        if name.endswith(".csv"):
            assert not any(
                cell.startswith(("=", "@", "+"))
                for row in csv.reader(io.StringIO(content.decode()))
                for cell in row
            )
    back = study(
        {"p.csv": csv_bytes(hostile[0].panel.to_frame())},
        data={"path": "p.csv", "unit": "unit", "period": "period"},
    )
    assert set(back.panel.units) == set(HOSTILE)
    assert csv_bytes(pd.DataFrame({"=a": ["-99", "-x"]})) == b"'=a\n-99\n'-x\n"


def test_gis_layers_hold_each_units_results(sample, tmp_path):
    found, fit = sample("world-countries")
    expected = fit.efficiency.query("period == '2000'").set_index("unit")["te"]
    for name, write in (("r.gpkg", layers.geopackage), ("r.zip", layers.zipped_shapefile)):
        (tmp_path / name).write_bytes(write(canvas_of(found), fit, "2000"))
        layer = geopandas.read_file(tmp_path / name, layer=0)
        assert layer.crs.is_geographic and len(layer) == 176 and "net_tfp" in layer
        assert layer.dropna(subset="te").set_index("unit")["te"][expected.index].to_numpy() == pytest.approx(
            expected.to_numpy(), rel=1e-12
        )
    assert len(pyogrio.read_dataframe(tmp_path / "r.gpkg", layer="all_periods")) == fit.n_obs


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", SAMPLES)
def test_the_report_is_whole_and_self_contained(sample, name):
    found, fit = sample(name)
    page = Page(report_html(found, fit))
    assert all(
        part in page.text
        for part in ("Data", "Weights", "Equation", "Notices", "Methods", "numpy", f"{fit.loglik:.3f}")
    )
    assert len(page.sources) >= 3 and all(source.startswith("data:") for source in page.sources)
    assert all(notice.text in page.text for notice in fit.notices)


def test_users_text_stays_text_in_the_report(hostile):
    page = Page(report_html(*hostile))
    assert not page.tags & {"script", "b"} and all(name in page.text for name in HOSTILE)
