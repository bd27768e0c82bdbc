import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sfcore
from sfcore import limits
from sfcore.data.ids import match_ids
from sfcore.data.suggest import guess_keys
from sfcore.files import MemoryFiles
from sfcore.study.study import Study
from tests.data.writers import saved
from tests.helpers import codes, squares, study


def read(content, name="panel.csv", **keys):
    return study({name: content}, data={"path": name, "unit": "id", "period": "year", **keys}).panel


@pytest.mark.slow
@pytest.mark.parametrize("name", ["us-states", "rice-farms", "world-countries"])
def test_a_sample_saved_in_every_way_gives_the_same_estimates(sample, name):
    base = sample(name)[0]
    base = base.changed(
        model=base.settings.model.replace(
            **{"us-states": {"spatial": "y"}, "rice-farms": {"weights": None}}.get(name, {})
        )
    )
    data, expected = base.settings.data, base.fit()
    frame = pd.read_csv(base.files.folder / "panel.csv")
    for way, (files, keys) in saved(frame, data.unit, data.period).items():
        settings = study({}, **{**base.settings.to_dict(), "data": keys}).settings
        fit = Study(settings, MemoryFiles(base.source_files() | files)).fit()
        assert fit.efficiency[["unit", "period"]].equals(expected.efficiency[["unit", "period"]]), way
        assert fit.coefficients["estimate"].to_numpy() == pytest.approx(
            expected.coefficients["estimate"].to_numpy(), rel=1e-9
        ), way


ID_LISTS = st.lists(
    st.sampled_from(
        ["NA", "007", "01003", "null", "None", "1e5", "Dec-00", "-99", "A B", "12", "nan", "TRUE", "1.50"]
    ),
    min_size=2,
    max_size=5,
    unique=True,
)


@pytest.mark.slow
@settings(max_examples=12)
@given(ID_LISTS, st.integers(0, 999))
def test_format_and_order_never_change_ids_or_numbers(ids, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        [(each, year) for each in ids for year in (1999, 2000, 2001)], columns=["id", "year"]
    )
    frame = frame.assign(
        a=(rng.standard_normal(len(frame)) * 10.0 ** rng.integers(0, 7)).round(4) + 0.03125,
        b=rng.integers(1000, 9999, len(frame)) + 0.5,
    )
    frame.loc[1, "a"] = np.nan
    expected = frame.astype({"year": str}).set_index(["id", "year"]).sort_index()
    for way, (files, keys) in saved(frame.sample(frac=1, random_state=seed), "id", "year").items():
        found = study(files, data=keys).panel.frame.sort_index()
        assert list(found.index) == list(expected.index), way
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True, rel=1e-14), way


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ('id,year,x\na,1,"15,186"\nb,1,"9,000"\n', {}, [15186, 9000]),
        ('id,year,x\na,1,"15,186"\nb,1,"9,5"\n', {}, [15.186, 9.5]),
        ("id;year;x;y\na;1;1.234;0,5\nb;1;12;1\n", {}, [1234, 12]),
        ("id;year;x\na;1;1.234\nb;1;12\n", {"decimal": "."}, [1.234, 12]),
        ("id;year;x\na;1;1,234\nb;1;12\n", {"decimal": ","}, [1.234, 12]),
        ("id\tyear\tx\na\t1\t1.234\nb\t1\t.5\n", {}, [1.234, 0.5]),
        ("id,year,x\na,1,−2.5\nb,1,1'200\n", {}, [-2.5, 1200]),
        ("id,year,x\na,1,123 ep\nb,1,: c\n", {}, [123, np.nan]),
        ("id,year,x\na,1,-999\nb,1,3\n", {"missing": [-999]}, [np.nan, 3]),
        ("id,year,x\na,1,-999.0\nb,1,3\n", {"missing": [-999]}, [np.nan, 3]),
        ("id year x\na   1  2\nb   1  3\n", {}, [2, 3]),
        ("id,year,x\na,1,2\nid,year,x\nb,1,3\n", {}, [2, 3]),
        ("id,year,x\na,1,１２．５\nb,1,3\n", {}, [12.5, 3]),
        ('"id" "year" "x"\n"1" "a" 1 2\n"2" "b" 1 3\n', {}, [2, 3]),
        ("id,year,x\n#1,1,2\n#2,1,\n", {}, [2, np.nan]),
        ("id,year,x\na,1,TRUE\nb,1,FALSE\n", {}, [1, 0]),
    ],
)
def test_numbers(content, keys, expected):
    assert read(content, **keys).numbers("x") == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;year;x\na;1;1.234\nb;1;12\n", "decimal mark or a thousands mark"),
        ("id;year;x\na;1;1,5\nb;1;2.25\n", "one decimal mark"),
        ("id,year,x\na,1,2\nb,1,two\n", "'x' of 'panel.csv' holds 'two' in row 3"),
        ("id,year,x\na,1,2 bn\nb,1,3\n", "'2 bn'"),
        ("id,year,x\na,1,2\na,1.0,3\n", "'a' appears more than once for period '1'.*rows 2, 3"),
        ("id,year,x\na,1,2\n,1,3\nb,1,2\n", "'id' of 'panel.csv' is empty in 1 row, first in row 3"),
        ("id,year,x\na,1,2,5\nb,1,3\n", "Row 2 .* 4 cells"),
        ("id,year,x\na,1,2\nb,1\n", "Row 3 .* 2 cells"),
        ('id,year,x\na,1,"2\nb,1,3\nc,1,4\n', "quotation mark"),
        ("id,year,x,x\na,1,2,3\n", "more than one column named 'x'"),
        ("id,yr,x\na,1,2\n", "no column 'year'.*'yr'"),
        ("id,year,x\na,01/02/2020,2\na,03/02/2020,3\n", "date_order"),
        ("id,year,x\na,spring,2\na,autumn,3\n", "period_order"),
        ("id,year,x\nçãéüôñ,1,2\n".encode() + b"b\xe9,1,3\n", "Line 3 .* not valid utf-8"),
        ("id,year,x\na,FY99,2\na,FY00,3\n", "different centuries"),
        ("id,year,x\na,98,2\na,01,3\n", "different centuries"),
        ("id,year,x\na,12/31/99,2\n", "two-digit year"),
        ("id\tyear\tx\na\t1\t987\nb\t1\t1.010\n", "decimal mark or a thousands mark"),
        ("id;year;x;nace\na;1;1.234;10.1\n", "decimal mark or a thousands mark"),
        ("id;year;x;nace\na;1;9,875;10.1\n", "decimal mark or a thousands mark"),
        ("", "empty"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(sfcore.InputError, match=message):
        read(content).numbers("x")


@pytest.mark.parametrize(
    ("written", "keys", "expected"),
    [
        (["10", "9", "11"], {}, ["9", "10", "11"]),
        (["Q1 2001", "2000-Q4", "2001q2"], {}, ["2000Q4", "2001Q1", "2001Q2"]),
        (["Feb 2001", "Dec 2000", "2001M1"], {}, ["2000-12", "2001-01", "2001-02"]),
        (["31/01/2001", "01/02/2001"], {}, ["2001-01-31", "2001-02-01"]),
        (["01/02/2001", "02/01/2001"], {"date_order": "month-first"}, ["2001-01-02", "2001-02-01"]),
        (["2001.10", "2001.2", "2001.1"], {}, ["2001-01", "2001-02", "2001-10"]),
        (["2001.5", "2001.25"], {}, ["2001.25", "2001.5"]),
        (["012002", "122001"], {}, ["2001-12", "2002-01"]),
        (["03/31/00", "12/31/99"], {"date_order": "month-first"}, ["1999-12-31", "2000-03-31"]),
        (["00", "99"], {"period_order": ["99", "00"]}, ["99", "0"]),
        (["wave10", "wave2"], {}, ["wave2", "wave10"]),
        (["1999/00", "1998/99"], {}, ["1998/99", "1999/00"]),
        (["autumn", "spring"], {"period_order": ["spring", "autumn"]}, ["spring", "autumn"]),
    ],
)
def test_periods_come_in_true_order(written, keys, expected):
    panel = read("id,year,x\n" + "".join(f"a,{period},1\n" for period in written), **keys)
    assert panel.periods == expected == list(panel.period_of_row)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("São Tomé", "cp1252"),
        ("Köln", "cp1252"),
        ("黑龙江省", "gbk"),
        ("Московская область", "cp1251"),
        ("Омск Тула", "cp1251"),
    ],
)
def test_legacy_encodings_are_detected_and_reported(name, encoding):
    panel = read(f"id,year,x\n{name},1,2\n".encode(encoding))
    assert panel.units == [name] and "reading" in codes(panel)


def test_excel_keeps_shown_zeros_dates_and_stored_numbers_and_asks_for_a_sheet():
    book = openpyxl.Workbook()
    for row in (
        ["id", "year", "x"],
        [1003, datetime.datetime(2001, 3, 31), 1.234],
        [1005, datetime.datetime(2001, 3, 31), "2,5"],
    ):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.copy_worksheet(book.active).title = "Other"
    book.save(buffer := io.BytesIO())
    with pytest.raises(sfcore.InputError, match=r"'Sheet', 'Other'.*'sheet'"):
        read(buffer.getvalue(), "panel.xlsx")
    panel = read(buffer.getvalue(), "panel.xlsx", sheet="other")
    assert (panel.units, panel.periods, list(panel.numbers("x"))) == (
        ["01003", "01005"],
        ["2001-03-31"],
        [1.234, 2.5],
    )


def test_eurostat_keys_filters_and_a_period_range_count_what_they_drop():
    content = (
        "unit,geo\\time\t2002 \t2001 \t2000 \nEUR,AT\t9 \t9 \t9 \nEUR,AT11\t3 e\t2 \t1 "
        "\nEUR,ATZZ\t9\t9\t9\nEUR,DE11\t6\t: \t4\nPPS,AT11\t9\t9\t9\n"
    )
    panel = read(
        content,
        "x.tsv",
        unit="geo",
        keep={"unit": "EUR", "geo": "????"},
        drop={"geo": ["*ZZ"]},
        first_period=2001,
        where="value != 6",
    )
    assert panel.to_frame().to_numpy().tolist() == [["AT11", "2001", "EUR", 2], ["AT11", "2002", "EUR", 3]]
    assert [
        int(notice.message.split("left out ")[1].split()[0])
        for notice in panel.notices
        if notice.code == "dropped-rows"
    ] == [1, 1, 1, 2, 2]


def test_codes_keep_their_zeros_and_a_cross_section_is_not_reshaped():
    panel = read("id,state,gdp_1999,gdp_2000\n1,01,2,3\n2,04,4,5\n", period=None)
    assert panel.to_frame().to_numpy().tolist() == [["1", "1", "01", 2, 3], ["2", "1", "04", 4, 5]]


@pytest.mark.parametrize(
    ("header", "variables"),
    [
        ("y1999,y2000,x1999,x2000", ["y", "x"]),
        ("X1999,X2000,X2001,X2002", ["value"]),
        ("x12001,x12002,co22001,co22002", ["x1", "co2"]),
        ("k1_1999,k1_2000,1999 a,2000 a", ["k1", "a"]),
        ("1999 [YR1999],2000 [YR2000],2001 [YR2001],2002 [YR2002]", ["value"]),
        ("gdp2001Q1,gdp2001Q2,GDP2001Q3,gdp2001Q4", ["gdp"]),
    ],
)
def test_wide_headers(header, variables):
    frame = read(f"id,{header}\na,1,2,3,4\n").frame
    assert list(frame.columns) == variables and frame.to_numpy().T.ravel().tolist() == [1, 2, 3, 4]


def test_ids_that_look_alike_or_like_a_total_are_noticed():
    assert codes(read("id,year,x\nAUS,1,2\nAus.,2,3\nTotal,1,5\n")) == {"similar-ids", "totals"}


def test_a_maps_attribute_table_is_a_panel():
    content = squares(1, 2).assign(y_1999=[1, 2], y_2000=[3, 4]).to_json()
    assert list(read(content, "map.geojson").numbers("y")) == [1, 3, 2, 4]


def test_ids_match_across_forms_only_where_that_is_unambiguous():
    match = match_ids(
        ["37009", "1003", "Coruña, A", "SAO PAULO", "1-11", "Vizcaya", "x"],
        ["37009.0", "01003", "Coruna (A)", "São Paulo", "11-1", "Bizkaia", "X", "x."],
    )
    assert match.pairs == {
        "37009": "37009.0",
        "1003": "01003",
        "Coruña, A": "Coruna (A)",
        "SAO PAULO": "São Paulo",
    }
    assert match.suggestions()["Vizcaya"] == "Bizkaia"
    assert match_ids(["AT1", "Dec-00"], ["TR10", "DEC0"]).suggestions() == {"Dec-00": "DEC0"}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("us-states", ("state", "year")),
        ("rice-farms", ("farm", "season")),
        ("michigan-schools", ("distid", "year")),
    ],
)
def test_the_key_columns_are_suggested(name, keys):
    assert guess_keys(pd.read_csv(sfcore.load_sample(name).files.folder / "panel.csv", dtype=str)) == (
        *keys,
        False,
    )


def test_limits_refuse_clearly(monkeypatch):
    monkeypatch.setattr(limits, "UNITS", 1)
    with pytest.raises(sfcore.InputError, match=r"Units in 'panel.csv': 2 is over the limit of 1"):
        read("id,year,x\na,1,2\nb,1,3\n")
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(sfcore.InputError, match="Rows in"):
        read("id,year,x\na,1,2\nb,1,3\n")


EXPRESSIONS = "id,year,a,b c,in,kind,x.y\nu,1,2,8,1,p,3\nv,1,4,,0,q,5\n"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-a^2 + 1", [-3, -15]),
        ("2 * a ^ 2", [8, 32]),
        ("`b c` / a", [4, np.nan]),
        ("b c", [8, np.nan]),
        ("log(exp(A))", [2, 4]),
        ("1 < a <= 2", [1, 0]),
        ("`b c` > 0", [1, np.nan]),
        ("kind == 'q' or in", [1, 1]),
        ("sqrt(x.y - 1e0 * 1)", [2**0.5, 2]),
        ("year + 1", [2, 2]),
        ("id != 'u'", [0, 1]),
    ],
)
def test_expressions(expression, expected):
    assert read(EXPRESSIONS).evaluate(expression) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "expression",
    [
        "__import__('os').getcwd()",
        "a.real",
        "a[0]",
        "(lambda: 1)()",
        "a if a else a",
        "9**9**9**9",
        "a / 0",
        "a; a",
        "log()",
        "kind == 'z'",
        "a # note",
        "-" * 200 + "a",
        "(" * 500 + "a" + ")" * 500,
        "a+" * 2000 + "a",
        "1" * 400,
        "a % 2",
    ],
    ids=lambda text: text[:24],
)
def test_anything_else_is_refused(expression):
    with pytest.raises(sfcore.InputError):
        read(EXPRESSIONS).evaluate(expression)
