"""Tables as statistics offices and spreadsheets lay them out."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from sfcore import limits
from sfcore.errors import InputError
from sfcore.files import make_zip
from sfcore.study.intake import understand
from tests.helpers import codes, squares, study

LONG = "town,year,gdp,jobs\nAsh,2019,1,5\nAsh,2020,2,6\nElm,2019,3,7\nElm,2020,4,8\n"
RIGHT = {"gdp": [1, 2, 3, 4], "jobs": [5, 6, 7, 8]}


def panel_of(content, name="panel.csv", more=None, **keys):
    keys = {"path": name, "unit": "town", "period": "year", **keys}
    return study({name: content, **(more or {})}, data=keys).panel


def numbers(panel):
    return panel.frame[panel.number_columns].to_dict("list")


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        "town,gdp,,jobs,\n,2019,2020,2019,2020",
        ",gdp,gdp,jobs,jobs\ntown,2019,2020,2019,2020",
        "Table 3\n\n,gdp,,jobs,\ntown,2019,2020p,2019,2020p",
        "town,2019,2020,2019,2020\ntown,gdp,gdp,jobs,jobs",
        "town,gdp_2019,gdp_2020,jobs_2019,jobs_2020\n,mn EUR,mn EUR,persons,persons",
    ],
)
def test_headers_of_several_rows(header):
    assert numbers(panel_of(f"{header}\nAsh,1,2,5,6\nElm,3,4,7,8\n")) == RIGHT


def test_a_row_of_labels_under_the_names_is_not_data():
    assert numbers(panel_of(LONG.replace("jobs\n", "jobs\nName,Year,Gross product,Employed\n"))) == RIGHT


def test_three_merged_rows_give_variables_and_quarters():
    rows = [
        ["town", "Real gdp"],
        [None, 2019, None, 2020],
        [None, "Q3", "Q4", "Q1"],
        ["Ash", 1, 2, 3],
        ["Elm", 4, 5, 6],
    ]
    panel = panel_of(workbook(["A1:A3", "B1:D1", "B2:C2"], data=rows), "book.xlsx")
    assert panel.periods == ["2019Q3", "2019Q4", "2020Q1"] and numbers(panel) == {
        "Real gdp": [1, 2, 3, 4, 5, 6]
    }


def test_cells_merged_down_fill_their_rows_in_excel_and_html():
    rows = [["town", "year", "area"], ["Ash", 2019, 9], [None, 2020, None], ["Elm", 2019, 7], [None, 2020, 8]]
    page = (
        "<html><meta charset=utf-8><table><tr><th>town<th>year<th>area"
        "<tr><td rowspan=2>Ash<td>2019<td rowspan=2>9"
        "<tr><td>2020<tr><td rowspan=2>Elm<td>2019<td>7<tr><td>2020<td>8</table>"
    )
    for content in (workbook(["A2:A3", "C2:C3", "A4:A5"], data=rows), page):
        assert numbers(panel_of(content, "report.xls")) == {"area": [9, 9, 7, 8]}


@pytest.mark.parametrize(
    "notes",
    [
        '"Note: figures for Ash, Elm, Oak, and Yew are rounded,\nas for 2018, 2019, 2020, and 2021."\n',
        "\nLegend:\n1,Provisional figures for now\n2,Break in the series\n",
        "Source:,Statistics office,2021,\n",
        "(1),Includes the outer islands,,\n",
        "".join(f"Remark number {each} on the data\n" for each in range(20)),
    ],
)
def test_notes_of_any_shape(notes):
    assert numbers(panel_of(LONG + notes)) == RIGHT


@pytest.mark.parametrize("last", ["Oak,2020,..,..", "Oak,2020,,", "New Oak,2020,(D),(D)"])
def test_a_last_row_without_numbers_is_still_data(last):
    assert len(panel_of(LONG + last, missing=["(D)"]).units) == 3


@pytest.mark.parametrize(
    "headings",
    [
        "2018,2019 (p),2020 (p)",
        "2018r,2019*,2020 e",
        "2018¹,2019 1),2020 (provisional)",
        "FY2018,FY2019,FY 2020",
        "2018年度,2019年度,2020年度",
        "2018년,2019년,2020년 p)",
        "2018 г.,2019 г.,2020 г.",
        "Año 2018,Año 2019,Año 2020 (P)",
        "2018 (mn EUR),2019 (mn EUR),2020 (mn EUR)",
        "٢٠١٨,٢٠١٩,٢٠٢٠",
        "平成30年,令和元年,令和2年",
        "２０１８年（亿元）,２０１９年（亿元）,２０２０年（亿元）",
        "gdp_2018,gdp_2019p,gdp_2020*",
    ],
)
def test_period_headings(headings):
    panel = panel_of(f"town,{headings}\nAsh,1,2,3\nElm,4,5,6\n", value="gdp")
    assert panel.periods == ["2018", "2019", "2020"] and numbers(panel) == {"gdp": [1, 2, 3, 4, 5, 6]}


@pytest.mark.parametrize(
    ("headings", "periods", "variables"),
    [
        ("1998/99,1999-2000,2000–01,2001/2002", ["1998-99", "1999-00", "2000-01", "2001-02"], ["value"]),
        ("2019_p,2020_p,2019_q,2020_q", ["2019", "2020"], ["p", "q"]),
        ("2019 (t),2020 (t),2019 (ha),2020 (ha)", ["2019", "2020"], ["(t)", "(ha)"]),
        ("q1_2019,q1_2020,q2_2019,q2_2020", ["2019", "2020"], ["q1", "q2"]),
        ("Q3 2019,Q4 2019,Q1 2020,Q2 2020", ["2019Q3", "2019Q4", "2020Q1", "2020Q2"], ["value"]),
    ],
)
def test_marks_are_told_from_variables(headings, periods, variables):
    panel = panel_of(f"town,{headings}\nAsh,1,2,3,4\n")
    assert (panel.periods, panel.number_columns) == (periods, variables)


@pytest.mark.parametrize("odd", ["2019-20", "2015-2020", "mid 2021?"])
def test_a_heading_that_is_not_stacked_is_named(odd):
    panel = panel_of(f"town,2019,2020,{odd}\nAsh,1,2,3\n")
    assert panel.periods == ["2019", "2020"]
    assert odd in next(each.message for each in panel.notices if each.code == "unstacked-periods")


def test_repeated_headings_matter_only_where_they_are_used():
    assert numbers(panel_of("town,2019,2020,%,%\nAsh,1,2,8,9\n"))["value"] == [1, 2]
    with pytest.raises(InputError, match="different columns named '2019'"):
        panel_of("town,2019,2019,2020\nAsh,1,2,3\n")


def test_columns_that_files_share_matter_only_where_they_are_used():
    other = "town,year,line,pay\nAsh,2019,2,9\n"
    panel = panel_of("town,year,line,gdp\nAsh,2019,1,3\n", more={"b.csv": other}, files=[{"path": "b.csv"}])
    assert numbers(panel) == {"gdp": [3], "pay": [9]}
    with pytest.raises(InputError, match="both give 'line', with different values"):
        panel.numbers("line")


def test_two_columns_identify_a_unit_and_its_shape():
    text = "state,county,gdp\n1,1,5\n2,1,6\n"
    with pytest.raises(InputError, match=r'set unit = \["state", "county"\]'):
        panel_of(text, unit="county", period=None)
    shapes = squares(1, 2).assign(st=["02", "01"], co="001").to_json()
    found = study(
        {"p.csv": text, "m.json": shapes},
        data={"path": "p.csv", "unit": ["state", "county"]},
        geometry={"path": "m.json", "key": ["st", "co"]},
    )
    assert found.panel.units == ["1, 1", "2, 1"] and found.geography.matched.centroids[:, 0].tolist() == [
        1.5,
        0.5,
    ]


def test_a_sheet_or_a_file_for_each_year():
    years = {year: rows.drop(columns="year") for year, rows in pd.read_csv(io.StringIO(LONG)).groupby("year")}
    sheets = {f"Data {year}": [list(rows), *rows.to_numpy().tolist()] for year, rows in years.items()}
    book = workbook(Notes=[["Read me"]], **sheets)
    files = {f"towns_{year}.csv": rows.to_csv(index=False).encode() for year, rows in years.items()}
    for panel in (
        panel_of(book, "book.xlsx", sheet="*"),
        panel_of(make_zip(files), "all.zip", sheet="*"),
        panel_of(files["towns_2020.csv"], "towns_2020.csv", files, files=[{"path": "towns_2019.csv"}]),
        understand(files).study.panel,
        understand({"book.xlsx": book}).study.panel,
    ):
        assert panel.periods == ["2019", "2020"] and numbers(panel) == RIGHT
    with pytest.raises(InputError, match="and in an earlier sheet"):
        panel_of(book, "book.xlsx", sheet="*", period=None)


@pytest.mark.parametrize("sheet", [None, "panel.csv"])
def test_a_table_zipped_beside_a_map_or_metadata(sheet):
    for beside in (
        {"map.geojson": squares(1, 2).to_json().encode()},
        {"about.json": b'{"a": 1}', "README.txt": b"Hi"},
    ):
        archive = make_zip({"data/panel.csv": LONG.encode(), **beside})
        assert numbers(panel_of(archive, "all.zip", sheet=sheet)) == RIGHT


def test_a_dash_is_missing_with_a_notice_or_zero_when_told():
    text = "town;year;soy\nAsh;2019;12,5\nAsh;2020;–\nElm;2019;...\n"
    assert "dashes" in codes(panel_of(text)) and "dashes" not in codes(panel_of(text, missing=["-"]))
    assert panel_of(text, zero=["-"]).frame["soy"].fillna(-1).tolist() == [12.5, 0, -1]


@pytest.mark.parametrize(
    ("cells", "doubted"),
    [
        ([987.654, "1.234.567"], True),
        ([45.12, "1,234,567"], True),
        ([1234, "12,5"], True),
        ([1234.5, "12.5 e"], False),
    ],
)
def test_numbers_that_a_spreadsheet_half_converted(cells, doubted):
    rows = [["town", "year", "pop"], ["Ash", 2019, cells[0]], ["Elm", 2019, cells[1]]]
    assert ("half-converted" in codes(panel_of(workbook(data=rows), "book.xlsx"))) == doubted


def test_a_formula_without_a_stored_value_is_not_taken_as_missing():
    rows = [["town", "year", "gdp", "twice"], ["Ash", 2019, 1, "=2*C2"], ["Elm", 2019, 3, 6]]
    book = workbook(data=rows)
    panel = panel_of(book, "book.xlsx")
    assert "uncomputed-formulas" in codes(panel) and numbers(panel) == {"gdp": [1, 3]}
    with pytest.raises(InputError, match="row 2, whose value is not stored"):
        panel.numbers("twice")
    parts = zipfile.ZipFile(io.BytesIO(book))
    stored = {
        name: parts.read(name).replace(b"</f><v />", b"</f><v>2</v>").replace(b"</f><v></v>", b"</f><v>2</v>")
        for name in parts.namelist()
    }
    assert numbers(panel_of(make_zip(stored), "book.xlsx"))["twice"] == [2, 6]


def long_lines(rows=3000):
    return [f"u{row // 10};{2000 + row % 10};{row},5" for row in range(rows)]


@pytest.mark.parametrize("middle", [[], ["town;year;gdp", ";;"], [""], ['"a\nb";2000;1']])
def test_a_long_file_reads_as_a_short_one_does(middle):
    lines = long_lines()
    text = "\r\n".join(["A title", "town;year;gdp", *lines[:1500], *middle, *lines[1500:], "Source: none"])
    gdp = panel_of(text).frame["gdp"].drop("a\nb", level=0, errors="ignore")
    assert gdp.tolist() == [row + 0.5 for row in range(3000)]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("x;2000", "Row 1502 "), ("x;2000;y", "'y' in row 1502"), ('"x;2000;1', "row 1502 .* never closes")],
)
def test_a_fault_in_the_middle_of_a_long_file_is_named_by_its_row(fault, message):
    lines = long_lines()
    with pytest.raises(InputError, match=message):
        panel_of("\n".join(["town;year;gdp", *lines[:1500], fault, *lines[1500:]])).numbers("gdp")


def test_the_size_is_checked_before_anything_is_parsed(monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 8000)
    monkeypatch.delattr("csv.reader")
    with pytest.raises(InputError, match="over the limit of 8,000"):
        panel_of("\n".join(["town;year;gdp", *long_lines()]))
