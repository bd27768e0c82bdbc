"""Column headings that name a period, as statistics offices write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from sfcore.data.periods import calendar_label

DEFAULT_VALUE = "value"
_YEAR = r"(?:1[5-9]|2[01])\d\d"
_PERIOD = rf"{_YEAR}(?:[ _-]?[qQmM]\d\d?|[/-](?:{_YEAR}|\d\d))?"
_STUB_FIRST = re.compile(rf"(?P<stub>.*?[^\W\d_].*?|_)[\s_.-]*(?P<period>{_PERIOD})")
_STUB_LAST = re.compile(rf"(?P<period>{_PERIOD})(?:[\s_.,-]+|(?=[(\[])|(?![\x00-\x7f]))(?P<stub>\D.*)")
_QUARTER_FIRST = re.compile(rf"(?i)(q[1-4])[ _/-]?({_YEAR})")
_YEAR_WORDS = re.compile(
    "(fiscal |financial )?years?|yr|[fca]y|año|ann?o|ann[ée]e|an|anul|jahr|jaar|år|rok|év|y[ıi]l|vuosi|godina"
    "|leto|metai|gads|aasta|năm|tahun|έτος|г|года?|р|рік|року|година|ж|жыл|年[度份末底]?|년도?|연도|ปี|سنة|عام|سال"
    "|שנת|वर्ष"
)
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "民国": 1911, "พ.ศ.": -543}
_ERA_YEAR = re.compile(rf"({'|'.join(map(re.escape, _ERAS))})\s*(\d+|元)\s*(?:年度?)?")
_DOUBT = (
    r"(?:prov|prel|est|rev|vorl|proj|fore|advance|p\.?e|r\.?e)[^\W\d]*\.?|[a-z]{1,2}\.?|잠정|速報|推計|初步"
)
_MARK = re.compile(
    rf"(?i)(?:\s*(?:[*†‡#]+|[(\[](?:{_DOUBT}|\d\d?|\*+)[)\]]|\b\d[)/]|(?<![^\W\d_])(?:{_DOUBT})[/)]?))+$"
)
_UNIT = re.compile(r"[(\[].*[)\]]|[%‰€$£]")
Parsed = tuple[str, str]  # a variable, '' if none is named, and a period


def _plain(heading: str) -> str:
    """In ASCII digits and the common era, with a raised figure or letter as a star."""
    raised = "".join(
        "*" if unicodedata.decomposition(each).startswith("<super>") else each for each in heading
    )
    if not re.search(r"\d\s*\*+\)?$", raised):  # as in km²
        raised = heading
    text = unicodedata.normalize("NFKC", raised.replace("*)", "*")).replace("–", "-")
    text = re.sub(r"\d", lambda digit: str(unicodedata.digit(digit[0])), text)
    return _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)


def _label(period: str) -> str | None:
    """A fiscal year is written 1999-00. A longer span is no period."""
    span = re.fullmatch(rf"({_YEAR})[/-](\d\d)?(\d\d)", period)
    if span and (int(span[1]) + 1) % 100 == int(span[3]):
        return f"{span[1]}-{span[3]}"
    return calendar_label(period)


def _parse(text: str) -> Parsed | None:
    match, label = _STUB_FIRST.fullmatch(text) or _STUB_LAST.fullmatch(text), _label(text)
    if match and not (label and (len(match["stub"]) > 1 or not match["stub"].isascii())):
        period = _label(match["period"]) or (
            match["period"] if re.search("[qQmM]", match["period"]) else None
        )
        return (match["stub"], period) if period else None
    return ("", label) if label else None


def _is_annotation(stub: str) -> bool:
    """Whether it only says that this is a year, or what the unit of measure is."""
    words = _UNIT.sub("", stub).strip(" .,_").casefold()
    return not words or bool(_YEAR_WORDS.fullmatch(words))


def _outputs_not_quarters(columns: list[str], found: dict[str, Parsed]) -> dict[str, Parsed]:
    """q1_2019 is an output q1 where the other columns are yearly, or where no year has four quarters."""
    matches = {column: match for column in columns if (match := _QUARTER_FIRST.fullmatch(column))}
    yearly = any(period.isdecimal() for column, (_, period) in found.items() if column not in matches)
    stubs, years = ({match[part].lower() for match in matches.values()} for part in (1, 2))
    if len(years) > 1 and (yearly or not {"q1", "q4"} <= stubs):
        return {column: (match[1], match[2]) for column, match in matches.items()}
    return {}


def _without_marks(found: dict[str, Parsed], plain: dict[str, str]) -> dict[str, Parsed]:
    """2019p joins 2018. But 2019_p beside 2019_q is a variable, as stripping both would make them one."""
    bare = {column: _MARK.sub("", text) for column, text in plain.items()}
    stripped = {
        column: parsed
        for column in plain
        if bare[column] != plain[column] and (parsed := _parse(bare[column]))
    }
    unmarked = {parsed for column, parsed in found.items() if column not in stripped}
    times, variables = Counter(stripped.values()), {variable for variable, _ in unmarked}
    variables |= {variable for column, (variable, _) in stripped.items() if column not in found}
    return {
        column: parsed
        for column, parsed in stripped.items()
        if times[parsed] == 1 and parsed not in unmarked and parsed[0] in variables
    }


def wide_columns(columns: list[str], value: str = DEFAULT_VALUE) -> dict[str, Parsed]:
    """The variable and period of each column that is named like `1999`, `1999p` or `gdp_1999`."""
    plain = {column: column if column.isascii() else _plain(column) for column in columns}
    found = {column: parsed for column, text in plain.items() if (parsed := _parse(text))}
    found |= _without_marks(found, plain)
    found |= _outputs_not_quarters(columns, found)
    found = {column: found[column] for column in columns if column in found}
    stubs = {stub for stub, _ in found.values()}
    notes = {stub for stub in stubs if _is_annotation(stub)}
    periods = [period for stub, period in found.values() if stub in notes]
    # R and Stata put a letter before a column name that is a year. Among others, it is a variable's name.
    if stubs in ({"X"}, {"Y"}, {"_"}) or (stubs in ({"x"}, {"y"}) and value != DEFAULT_VALUE):
        notes = stubs
    elif len(set(periods)) < len(periods):  # 2019 (t) and 2019 (ha)
        notes = {""}
    elif (
        len(notes) == 1
        and value == DEFAULT_VALUE
        and all(stub.isascii() or f" {stub}" in f" {column} " for column, (stub, _) in found.items())
    ):
        notes = {""}  # with no other name, studies know the variable by this word
    spelling: dict[str, str] = {}
    found = {
        column: (value if stub in notes else spelling.setdefault(stub.casefold(), stub), period)
        for column, (stub, period) in found.items()
    }
    return _of_one_kind(found)


def _of_one_kind(found: dict[str, Parsed]) -> dict[str, Parsed]:
    """A variable needs two periods, and a span such as 2019-20 among years is a change, not a period."""
    yearly = Counter(variable for variable, period in found.values() if period.isdecimal())

    def is_span(period: str) -> bool:
        return bool(re.fullmatch(r"\d{4}-\d\d", period)) and (int(period[:4]) + 1) % 100 == int(period[5:])

    kept = {
        column: (name, period)
        for column, (name, period) in found.items()
        if not (yearly[name] > 1 and is_span(period))
    }
    times = Counter(variable for variable, _ in kept.values())
    return {column: parsed for column, parsed in kept.items() if times[parsed[0]] > 1}


def is_period(heading: str) -> bool:
    """Whether it names a period and no variable."""
    text = _plain(heading)
    parsed = _parse(_MARK.sub("", text)) or _parse(text)
    return parsed is not None and _is_annotation(parsed[0])


def like_periods(headings: Iterable[str]) -> list[str]:
    return [each for each in headings if re.search(rf"(?<!\d)(?:{_YEAR}|25\d\d)(?!\d\d)", _plain(each))]


def period_in(name: str) -> str | None:
    """The one period in a sheet's or a file's name."""
    periods = re.findall(rf"(?<!\d){_PERIOD}(?!\d)", _plain(name))
    return _label(periods[0]) if len(periods) == 1 else None
