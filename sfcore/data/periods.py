"""Periods as years, quarters, months or dates: one label for each, in true order."""

import calendar
import datetime
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from sfcore.data.ids import natural_key, number_form
from sfcore.errors import InputError, listing, quote

_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_MONTHS = {
    name.lower(): n for names in (calendar.month_abbr, calendar.month_name) for n, name in enumerate(names)
}
_MIDNIGHT = r"(?:[ T]00:00(?::00(?:\.0+)?)?Z?)?"
_NUMERIC_DATE = re.compile(rf"(\d\d?)[./-](\d\d?)[./-]((?:1[5-9]|2[01])?\d\d){_MIDNIGHT}")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def calendar_label(text: str) -> str | None:
    """'2001', '2001Q3', '2001-07' or '2001-07-31' for an unambiguous spelling of one; otherwise None."""
    lower = text.strip().lower()
    if match := re.fullmatch(rf"(?:yr?|x|year ?|_)?{_YEAR}(?:\.0+|年| \[yr\d{{4}}\])?", lower):
        return match[1]
    if match := re.fullmatch(rf"{_YEAR}[ _:/-]?([qsh])([1-4])", lower):
        return f"{match[1]}{match[2].upper()}{match[3]}"
    if match := re.fullmatch(rf"(?:q([1-4])|([1-4])q)[ _/-]?{_YEAR}", lower):
        return f"{match[3]}Q{match[1] or match[2]}"
    if match := re.fullmatch(rf"{_YEAR}(?:-?m|年)(0?[1-9]|1[0-2])月?", lower):
        return f"{match[1]}-{int(match[2]):02}"
    if match := re.fullmatch(rf"(0?[1-9]|1[0-2])[./-]{_YEAR}", lower):
        return f"{match[2]}-{int(match[1]):02}"
    if (match := re.fullmatch(rf"([a-z]+)\.?[ -]{_YEAR}", lower)) and match[1] in _MONTHS:
        return f"{match[2]}-{_MONTHS[match[1]]:02}"
    if re.fullmatch(rf"{_YEAR}-\d\d", lower):
        return lower
    if match := re.fullmatch(rf"{_YEAR}[./-](\d\d?)[./-](\d\d?){_MIDNIGHT}", text.strip()):
        return _date(year=match[1], month=match[2], day=match[3])
    if (match := re.fullmatch(rf"(\d\d?)[ -]?([a-z]+)[ -]?{_YEAR}", lower)) and match[2] in _MONTHS:
        return _date(year=match[3], month=_MONTHS[match[2]], day=match[1])
    if (match := re.fullmatch(rf"([a-z]+) (\d\d?),? {_YEAR}", lower)) and match[1] in _MONTHS:
        return _date(year=match[3], month=_MONTHS[match[1]], day=match[2])
    return None


def _date(year: str, month: str | int, day: str) -> str | None:
    if len(year) == 2:
        year = ("19" if year >= "50" else "20") + year
    try:
        return datetime.date(int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None


def period_labels(values: Iterable[str], date_order: str | None = None) -> dict[str, str]:
    """The label for each distinct spelling."""
    distinct = list(dict.fromkeys(values))
    dates = _numeric_dates([value for value in distinct if _NUMERIC_DATE.fullmatch(value)], date_order)
    if months := _numeric_months(distinct):
        return months
    # 1.2001 may be a month, but next to 1.25 it is a number.
    if all(_NUMBER.fullmatch(value) for value in distinct) and not all(map(calendar_label, distinct)):
        return {value: number_form(value) for value in distinct}
    labels = {value: dates.get(value) or calendar_label(value) or value for value in distinct}
    if all(re.fullmatch(r"\d{4}-01-01", label) for label in labels.values()):
        return {value: label[:4] for value, label in labels.items()}
    return labels


def _numeric_months(values: list[str]) -> dict[str, str]:
    """2001.1 to 2001.12, and 112001 to 012002, are months: as numbers they would sort wrongly."""
    month = "(?P<month>0?[1-9]|1[0-2])"
    for pattern, telltale in (
        (rf"(?P<year>{_YEAR})\.{month}", r".*\.1[0-2]"),
        (rf"{month}(?P<year>{_YEAR})", r"\d{6}"),
    ):
        matches = {value: match for value in values if (match := re.fullmatch(pattern, value))}
        if len(matches) == len(values) and any(re.fullmatch(telltale, value) for value in values):
            return {value: f"{match['year']}-{int(match['month']):02}" for value, match in matches.items()}
    return {}


def _numeric_dates(values: list[str], date_order: str | None) -> dict[str, str | None]:
    parts = {value: match.groups() for value in values if (match := _NUMERIC_DATE.fullmatch(value))}
    if date_order is None and (short := [value for value, (*_, year) in parts.items() if len(year) == 2]):
        raise InputError(
            f"The period {quote(short[0])} has a two-digit year. "
            'If that comes last, set date_order = "day-first" or "month-first"; '
            "years from 50 on are then 19xx."
        )
    readings = {
        "day-first": {value: _date(year, second, first) for value, (first, second, year) in parts.items()},
        "month-first": {value: _date(year, first, second) for value, (first, second, year) in parts.items()},
    }
    valid = [
        dates for order, dates in readings.items() if all(dates.values()) and date_order in (None, order)
    ]
    if not valid:
        raise InputError(f"The periods {listing(values, 4)} are not all dates. Correct them or 'date_order'.")
    if valid[0] != valid[-1]:
        example = next(value for value in values if valid[0][value] != valid[-1][value])
        raise InputError(
            f"The period {quote(example)} could start with the day or the month. "
            'Set date_order = "day-first" or "month-first".'
        )
    return valid[0]


def order_periods(labels: Iterable[str], stated: Sequence[str] = ()) -> list[str]:
    distinct = list(dict.fromkeys(labels))
    if stated:
        known = period_labels(stated)
        order = list(dict.fromkeys(known.values()))
        if absent := [label for label in distinct if label not in order]:
            raise InputError(f"'period_order' lacks the periods {listing(absent)}. Add them.")
        return [label for label in order if label in distinct]
    _refuse_wrapping_years(distinct)
    if all(_NUMBER.fullmatch(label) for label in distinct):
        return sorted(distinct, key=float)
    patterns = {re.sub(r"[0-9]+", "#", label) for label in distinct}
    pattern = next(iter(patterns))
    year_first = all(re.match(rf"\D*{_YEAR}", label) for label in distinct)
    if len(distinct) == 1 or (len(patterns) == 1 and (pattern.count("#") == 1 or year_first)):
        return sorted(distinct, key=natural_key)
    examples = {re.sub(r"[0-9]+", "#", label): label for label in distinct}.values()
    raise InputError(
        f"The order of periods such as {listing(examples, 4)} cannot be told from their names. "
        "Write them all as years, quarters (2001Q3) or dates (2001-07-31), "
        "or list them in order under 'period_order'."
    )


def _refuse_wrapping_years(labels: list[str]) -> None:
    """FY98, FY99, FY00: two-digit years that cross a century sort wrongly."""
    numbered = {int(match[1]): label for label in labels if (match := re.fullmatch(r"\D*(\d\d?)\D*", label))}
    if len(numbered) == len(labels) > 1 and max(numbered) >= 80:
        gap, early, late = max(
            (later - earlier, earlier, later) for earlier, later in pairwise(sorted(numbered))
        )
        if gap > 100 - max(numbered) + min(numbered):
            raise InputError(
                f"The periods {quote(numbered[late])} and {quote(numbered[early])} "
                "look like two-digit years of different centuries. "
                "Write the years in full, or list the periods in order under 'period_order'."
            )


def evenly_spaced(periods: Sequence[str]) -> bool:
    """False where numbers, quarters, months or dates show a gap; True where nothing can be told."""
    times = []
    for label in periods:
        if _NUMBER.fullmatch(label):
            times.append(float(label))
        elif match := re.fullmatch(r"(\d{4})Q(\d)", label):
            times.append(int(match[1]) + int(match[2]) / 4)
        elif match := re.fullmatch(r"(\d{4})-(0\d|1[0-2])(?:-(\d\d))?", label):
            times.append(int(match[1]) + int(match[2]) / 12 + int(match[3] or 0) / 365)
        else:
            return True
    steps = [later - earlier for earlier, later in pairwise(times)]
    return not steps or max(steps) <= 1.4 * min(steps)
