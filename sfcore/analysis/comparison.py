"""Fit every nested specification of a family, test each against the largest, and recommend one."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sfcore.design.design import Design
from sfcore.design.specification import Specification
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.models.estimate import Estimate, chi_square_p
from sfcore.models.nested import sar_sf, sdf_csd
from sfcore.models.nested.search import Mode, nested_levels, search_one
from sfcore.models.settings import FAMILY_SPECIFICATIONS, ModelSettings
from sfcore.models.terms import matrix_for, resolve
from sfcore.numerics.parallel import Workers
from sfcore.numerics.threads import one_thread
from sfcore.results.fitting import estimate
from sfcore.types import Progress

if TYPE_CHECKING:
    from sfcore.study.study import Study

LEVEL = 0.05
_DOUBTS = ("not-converged", "boundary", "wrong-skew", "unidentified")


@dataclass(frozen=True)
class Comparison:
    """`table` has a row for each specification, tested against `largest` by a likelihood ratio."""

    table: pd.DataFrame
    largest: str
    recommended: str
    reason: str
    notices: list[Notice]


def compare_specifications(study: "Study", workers: Workers, progress: Progress) -> Comparison:
    asked = study.settings.model
    if asked.family not in FAMILY_SPECIFICATIONS:
        raise InputError(
            f"The family {quote(asked.family)} has no nested spatial specifications. Use `sfcore fit`, or "
            "set "
            f"'family' to one of {listing(FAMILY_SPECIFICATIONS)}."
        )
    offered = resolve(asked.replace(spatial=None), study.settings.weights)
    letters = "".join(
        letter for letter in ("yxuv" if asked.family == "sdf-csd" else "yx") if matrix_for(offered, letter)
    )
    if not letters:
        raise InputError("Comparing specifications needs weights. Add a [weights.NAME] section.")
    model = offered.replace(spatial=letters)
    return compare_design(study.changed(model=model).design(), model, workers, progress)


def compare_design(design: Design, model: ModelSettings, workers: Workers, progress: Progress) -> Comparison:
    """`model` is the largest specification."""
    largest = str(model.spatial)
    if model.family == "multi-network":
        fits = {
            name: estimate(design, model.replace(spatial=name))
            for name in FAMILY_SPECIFICATIONS[model.family]
        }
    else:
        with one_thread():
            fits = _nested_fits(design, model, workers, progress)
    rows = []
    for name in (each for each in FAMILY_SPECIFICATIONS[model.family] if each in fits):
        loglik, size = float(fits[name].loglik or 0), fits[name].n_params
        ratio, df = max(2 * (float(fits[largest].loglik or 0) - loglik), 0.0), fits[largest].n_params - size
        doubts = " ".join(
            dict.fromkeys(notice.code for notice in fits[name].notices if notice.code in _DOUBTS)
        )
        rows.append(
            (
                name,
                loglik,
                size,
                2 * size - 2 * loglik,
                size * np.log(design.n_obs) - 2 * loglik,
                ratio,
                df,
                chi_square_p(ratio, df),
                doubts,
            )
        )
    table = pd.DataFrame(
        rows, columns=["spatial", "loglik", "n_params", "aic", "bic", "lr", "df", "p_value", "notices"]
    )
    notices = [*design.notices, *fits[largest].notices]
    if model.family == "sdf-csd" and "u=v" not in fits and "uv" in fits:
        notices.append(
            Notice(
                "not-nested",
                "u and v use different matrices, so the four specifications that tie them are left out.",
            )
        )
    for code in ("not-converged", "boundary"):
        if doubtful := list(table["spatial"][table["notices"].str.contains(code)]):
            message = (
                f"The fits of {listing(doubtful, 20)} have the notice {quote(code)}, so their tests are "
                "only approximate."
            )
            notices.append(Notice(code, message))
    return Comparison(table, largest, *_recommend(table, largest), list(dict.fromkeys(notices)))


def _nested_fits(
    design: Design, model: ModelSettings, workers: Workers, progress: Progress
) -> dict[str, Estimate]:
    family = sdf_csd if model.family == "sdf-csd" else sar_sf
    nested = family.build(design, model)
    levels = nested_levels(Specification.named(str(model.spatial)), nested.problem.can_tie)
    total = sum(map(len, levels))
    found: dict[Specification, list[Mode]] = {}
    for level in levels:
        own = [spec for spec in level if nested.identified(spec) == spec]
        for index, modes in workers.run(partial(search_one, nested.problem, found=dict(found)), own):
            found[own[index]] = modes
            progress(len(found) / total, f"Fitted {len(found)} of {total} specifications")
        found |= {spec: found[nested.identified(spec)] for spec in level}
    return {spec.name: family.report(design, nested, spec, modes) for spec, modes in found.items()}


def _recommend(table: pd.DataFrame, largest: str) -> tuple[str, str]:
    """The fewest parameters among the specifications that the data do not reject; AIC breaks ties."""
    standing = table[~(table["p_value"] < LEVEL)]
    settled = standing[~standing["notices"].str.contains("not-converged")]
    best = (settled if len(settled) else standing).sort_values(["n_params", "aic"], kind="stable").iloc[0]
    if best["df"] == 0:
        reason = f"Every specification with fewer parameters is rejected against {largest} at the 5% level."
    else:
        reason = (
            f"It has the fewest parameters of the specifications that are not rejected against {largest} at "
            "the 5% "
            f"level (LR {best['lr']:.2f} on {best['df']} df, p = {best['p_value']:.3f})."
        )
    aic, bic = (table["spatial"][table[criterion].idxmin()] for criterion in ("aic", "bic"))
    return best["spatial"], f"{reason} AIC prefers {aic} and BIC prefers {bic}."
