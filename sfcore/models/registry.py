"""The families, in the order in which they are offered. A new one needs only its line here."""

from typing import Any

from sfcore.models.bayes.family import Bayes
from sfcore.models.family import Family
from sfcore.models.multi_network.family import MultiNetwork
from sfcore.models.nested.sar_sf import SarSf
from sfcore.models.nested.sdf_csd import SdfCsd
from sfcore.models.stsfa.family import Stsfa

FAMILIES: dict[str, Family] = {
    SdfCsd.name: SdfCsd(),
    SarSf.name: SarSf(),
    Stsfa.name: Stsfa(),
    Bayes.name: Bayes(),
    MultiNetwork.name: MultiNetwork(),
}
MOST_GENERAL = SarSf.name  # it takes any data and every remedy of a failed check


def families_taking(key: str, value: object = None) -> list[str]:
    """Those that take an option or, with a `value`, that value of it."""
    entries = {name: family.options[key] for name, family in FAMILIES.items() if key in family.options}
    return [
        name for name, takes in entries.items() if value is None or not takes.values or value in takes.values
    ]


def first_choice(periods: int, has_weights: bool) -> str:
    """The family that a new study starts with."""
    suited = has_weights and not FAMILIES[SdfCsd.name].caution(periods, 0, has_weights)
    return SdfCsd.name if suited else SarSf.name


def first_models(periods: int, weights: str | None) -> list[dict[str, Any]]:
    """The keys of [model] for a first fit, in the order in which they are tried. The last suits any data."""
    sound = {"standard_errors": "clustered"} if periods > 1 else {}
    lasting = {**sound, "mundlak": "inputs"}
    two_parts = {"family": MultiNetwork.name, "spatial": "yx", "weights": [weights], **lasting}
    return [
        *[two_parts] * bool(weights and periods > 2),
        *[{"family": Stsfa.name, **lasting}] * (periods > 1),
        *[{"family": SarSf.name, "spatial": "y", "weights": weights, **sound}] * bool(weights),
        {"family": SarSf.name, "spatial": "none", **sound},
    ]


def option_table() -> list[list[str]]:
    """Which family takes which option: a header, then a row for each key. The manual prints it."""

    def cell(family: Family, key: str) -> str:
        if key not in family.options:
            return ""
        takes = family.options[key]
        values = ", ".join(f"`{each}`" for each in takes.values) or "yes"
        if len(takes.values) > 5:
            values = f"all {len(takes.values)}"
        return f"{values}, {takes.only.text}" if takes.only else values

    keys = dict.fromkeys(key for family in FAMILIES.values() for key in family.options)
    return [
        ["Key", *(f"`{name}`" for name in FAMILIES)],
        ["`weights`", *(family.weights.value for family in FAMILIES.values())],
        *([f"`{key}`", *(cell(family, key) for family in FAMILIES.values())] for key in keys),
    ]
