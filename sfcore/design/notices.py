"""The wording of what was added to the regressors, or left out of them."""

from sfcore.design.parameters import Parameter
from sfcore.errors import Notice, listing


def no_lag(terms: list[str]) -> Notice:
    return Notice(
        "lags-left-out",
        f"There is no lag of {listing(terms)}: "
        "such a lag only repeats the term, times the row sums of the weights.",
    )


def no_unit_mean(terms: list[str]) -> Notice:
    return Notice(
        "lags-left-out",
        f"There is no unit mean of {listing(terms)}, which does not vary both over time and over units.",
    )


def row_sum_term(matrices: list[str]) -> Notice:
    return Notice(
        "row-sum-term",
        f"The rows of {listing(matrices)} do not all sum alike, "
        "so their sums enter the model as the lag of 'const'. "
        "Without that term, the estimates would depend on the units that the data are measured in.",
        "Other programs leave it out: to compare with them, set row_sum_term = false.",
    )


def absorbed(parameters: list[Parameter]) -> Notice:
    others = [each.label for each in parameters if each.term != "const"]
    what = f"the constant and {listing(others)}, which do not vary within units" if others else "the constant"
    return Notice(
        "absorbed-terms" if others else "fixed-intercepts",
        f"Fixed intercepts absorb {what}. Efficiency is then relative to each unit's own level: "
        "it shows a unit's good and bad periods, not which units are lastingly better.",
    )


def redundant_dummies(parameters: list[Parameter]) -> Notice:
    return Notice(
        "redundant-dummies",
        f"The other dummies and intercepts already span {listing(each.term for each in parameters)}, "
        "which are left out.",
        "Do not read the remaining dummies one by one. No other estimate changes.",
    )
