"""What a fit found, in sentences."""

import numpy as np
import pandas as pd

from sfcore.results.measures import MEASURES
from sfcore.results.result import FitResult
from sfcore.results.technology import RETURNS_TO_SCALE


def read_coefficients(fit: FitResult) -> str:
    lagged = "cost" if fit.frontier.sign < 0 else "output"
    topics = {
        "rho": f"Neighbours' {'inefficiency' if fit.model.description.spreads_inefficiency else lagged} (ρ",
        "tau": "Neighbours' inefficiency (τ",
        "gamma": "Neighbours' shocks (γ",
    }
    sentences = []
    spatial = fit.coefficients[fit.coefficients["block"] == "spatial"].dropna(subset="estimate")
    for row in spatial.itertuples():
        verdict = (
            "a positive link" if row.ci_low > 0 else "a negative link" if row.ci_high < 0 else "no clear link"
        )
        if fit.bayesian and fit.model.rho_range == "positive":
            verdict = (
                f"95% between {row.ci_low:.2f} and {row.ci_high:.2f}, under a prior that rules out negative "
                "values"
            )
        where = f" under {row.weights}" if spatial["term"].duplicated().any() else ""
        sentences.append(
            f"{topics[row.term]} = {row.estimate:.3f}{where}): "
            f"{verdict if np.isfinite(row.ci_low) else 'no standard error'}."
        )
    determinants = fit.coefficients[fit.coefficients["block"] == "inefficiency"]
    for rows, way in (
        (determinants[determinants["ci_low"] > 0], "rises"),
        (determinants[determinants["ci_high"] < 0], "falls"),
    ):
        if len(rows):
            sentences.append(f"Inefficiency {way} with {', '.join(rows['term'])}.")
    scale = fit.elasticities[fit.elasticities["variable"] == RETURNS_TO_SCALE]
    sentences += [
        (
            f"Returns to scale on a unit's own frontier are {row.estimate:.3f} (standard error "
            f"{row.std_error:.3f})."
        )
        for row in scale.itertuples()
    ]
    return " ".join(sentences)


def read_effects(effects: pd.DataFrame, output: str) -> str:
    if effects.empty:
        return ""
    table = effects.pivot(index="term", columns="effect", values="estimate").loc[effects["term"].iloc[0]]
    return (
        f"A rise of 1 in a unit's own {table.name} changes its {output} by {table['direct']:.3f} (direct). "
        "The same rise in every "
        f"other unit changes it by {table['indirect']:.3f} (indirect). For terms in logs, these are "
        "elasticities."
    )


def read_ranking(table: pd.DataFrame, measure: str, when: str) -> str:
    about, names, values = MEASURES[measure], table.get("name", table["unit"]), table[measure]
    when = f"period {when}" if len(when) < 4 else when
    if not len(table) or np.ptp(values) < 1e-10:
        return f"{about.label} is the same for every unit ({when}), so there is no ranking."
    if about.net:
        return (
            f"{int((values.round(12) > 0).sum())} of {len(table)} units give more than they receive "
            f"({when}): these are the centers. "
            f"The largest is {names.iloc[0]} ({values.iloc[0]:+.3g}); the largest net recipient is "
            f"{names.iloc[-1]} ({values.iloc[-1]:+.3g})."
        )
    meaning = " A value of 1 is on the frontier." if measure.startswith(("te", "nie", "nve")) else ""
    return (
        f"{about.label} averages {values.mean():.3f} ({when}), from {values.iloc[-1]:.3f} for "
        f"{names.iloc[-1]} "
        f"to {values.iloc[0]:.3f} for {names.iloc[0]}.{meaning}"
    )
