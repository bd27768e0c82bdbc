"""The core's messages speak of study keys. On a page they speak of its controls."""

import re

from sfcore.models.options import CONTROLS
from sfcore.models.registry import FAMILIES

_CONTROLS = {
    **{key: control.label for key, control in CONTROLS.items()},
    "add": "Links by hand",
    "band": "Lie within a distance",
    "bandwidth": "Bandwidth",
    "centroid": "Centroids from",
    "controls": "Controls",
    "crs": "Coordinate system",
    "cutoff": "Cut-off",
    "date_order": "Dates like 01/02/2020",
    "decimal": "Decimal mark",
    "drop": "Drop rows by",
    "encoding": "Encoding",
    "family": "Your question",
    "first_period": "From",
    "group": "Belong to the same group",
    "header_row": "Header row",
    "header_rows": "Rows in the header",
    "zero": "Marks that mean 0",
    "inputs": "Inputs",
    "islands": "Units with no neighbour",
    "k": "How many (k)",
    "keep": "Keep only rows by",
    "key": "Column with the unit ids",
    "knn": "Are the nearest few",
    "last_period": "To",
    "layer": "Layer",
    "layout": "Period column",
    "matches": "Pair units with shapes",
    "missing": "Other missing marks",
    "normalize": "Normalisation",
    "order": "Up to order",
    "period": "Period column",
    "period_order": "Order of the periods",
    "row_order": "Pair its rows with units",
    "separator": "Separator",
    "sheet": "Sheet",
    "snap": "Bridge gaps",
    "symmetric": "Each link runs both ways",
    "trend": "Time trend",
    "unit": "Unit column",
    "units": "Or plane coordinates in",
    "unmatched": "Leave out the units that have no shape",
    "value": "Column of values",
    "value_labels": "Read Stata and SPSS ids by their value labels",
    "values": "The file's numbers are",
    "variable": "Column that names each row's variable",
    "weights": "Weights",
    "x": "Longitude (x)",
    "y": "Latitude (y)",
}
_CHOICES = {
    **{key: control.choices for key, control in CONTROLS.items() if control.choices},
    "centroid": {"all": "All parts"},
    "date_order": {"day-first": "Day first", "month-first": "Month first"},
    "decimal": {".": "Point", ",": "Comma"},
    "family": {name: family.question for name, family in FAMILIES.items()},
    "islands": {"nearest": "Link each to its nearest unit", "drop": "Drop them"},
    "layout": {"long": "None: one period"},
    "normalize": {"row": "Rows sum to 1", "max": "Divide by the largest element"},
    "row_order": {"map": "In the map's order", "panel": "In the panel file's order"},
    "sheet": {"*": "All, one under another"},
    "values": {"distances": "Distances"},
}
_PHRASES = {
    r"'lagged_inputs'": "“Inputs that are lagged”",
    r"'lagged_determinants'": "“Determinants that are also lagged”",
    r"'mean_determinants'": "“Determinants of mean inefficiency”",
    r'set unmatched = "drop" in \[geometry\] to leave those units out': (
        "switch on “Leave out the units that have no shape”"
    ),
    r"under \[geometry\.matches\]": "under “Pair units with shapes”",
    r"with drop = \{[^}]*\}": "with “Drop rows by”",
    r'set unit = \["([^"]*)", [^]]*\]': r"choose '\1' under “Within”",
    r'time, set period = "([^"]*)"?': r"time, set “Period column” to '\1'",
    r"In \[geometry\], set": "On the Data page, set",
    r"Give its file in \[geometry\]": "Give its file on the Data page",
    r"Add \[geometry\]": "Add one on the Data page",
    r"Add a \[weights\.NAME\] section": "Build some on the Weights page",
    r" (?:in|of|from) \[(?:model|frontier|simulation)\]": "",
    r" Use --workers 1\.": "",
}
_KEY = "|".join(_CONTROLS)
_VALUE = r'(?:"[^"]*"|true|false)'
_SETTING = re.compile(rf"(?:\b([Ss]et|[Uu]se|or) )?\b({_KEY}) = ({_VALUE}(?: or {_VALUE})*)")
# A user's column may be called 'unit' too, so a bare key counts only after words that lead to a setting.
_LEADS = (
    r"\b(?:[Ss]et|[Uu]se|[Cc]heck|[Cc]orrect|[Nn]ame the|Raise|Swap|Unknown|another"
    r"|smaller|larger|lower|under|(?:one|them) in|(?:out|rows|them|series|variable) with|them to|them or"
    r"|file and|when|a(?= 'snap')|as(?= 'crs'))"
)
_BARE_KEYS = re.compile(rf"({_LEADS} )('(?:{_KEY})'(?:(?:,| or| and) '(?:{_KEY})')*)")
_UNMISTAKABLE = re.compile(r"(?<!olumn )'(matches|period_order|row_order|knn|max_draws|header_rows?)'")


def _control(match: re.Match[str]) -> str:
    return f"“{_CONTROLS[match[1]]}”"


def _setting(match: re.Match[str]) -> str:
    lead, key, values = match.groups()
    if values in ("true", "false"):
        step = f"switch {'on' if values == 'true' else 'off'} “{_CONTROLS[key]}”"
    else:
        choices = [_CHOICES.get(key, {}).get(each, each) for each in re.findall('"([^"]*)"', values)]
        chosen = " or ".join(f"“{each}”" for each in choices)
        step = f"set “{_CONTROLS[key]}” to {chosen}" if lead else f"“{_CONTROLS[key]}”: {chosen}"
    if lead == "or":
        return f"or {step}"
    return step[0].upper() + step[1:] if lead and lead[0].isupper() else step


def for_a_page(message: str) -> str:
    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    message = _SETTING.sub(_setting, message)
    message = _BARE_KEYS.sub(lambda match: match[1] + re.sub(r"'(\w+)'", _control, match[2]), message)
    return _UNMISTAKABLE.sub(_control, message)
