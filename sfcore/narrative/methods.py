"""The methods paragraph of a paper."""

from sfcore.design.labels import Labels
from sfcore.design.regressors import is_row_sum
from sfcore.errors import percent
from sfcore.models import literature
from sfcore.models.distributions import EXPONENTIAL, TRUNCATED
from sfcore.models.terms import used_weights
from sfcore.results.checks.verdicts import TITLES
from sfcore.results.coefficients import parameter_values
from sfcore.results.result import FitResult
from sfcore.settings.weights import NORMALISATIONS, WeightsSettings

_ISLANDS = {
    "keep": "",
    "nearest": ", with islands linked to their nearest unit",
    "drop": ", with islands dropped",
}
_INTERCEPTS = {
    "fixed": "Each unit has a fixed intercept, which is integrated out of the likelihood, "
    "so efficiency is relative to the unit's own level.",
    "random": "Each unit has a normally distributed random intercept.",
    "persistent": "Each unit has a normal random intercept and a half-normal persistent inefficiency, "
    "estimated in one step with the rest.",
}
_MEANS = {
    "inputs": "the inputs",
    "inputs+lags": "the inputs and their spatial lags",
    "first-order": "the first-order terms",
}
_LIMITS = {
    "exponential-limit": "The maximum is at the limit where the truncated normal becomes exponential.",
    "certain-inefficiency": "The maximum is at or near the limit where inefficiency has no random part.",
    "level-unidentified": "The truncation plays no part, so the level of efficiency is unknown.",
}
_EFFICIENCY = {"te_bc": "E[exp(−u) | data]", "te_jlms": "exp(−E[u | data])"}


def describe_weights(settings: WeightsSettings) -> str:
    cutoff = (
        f"{settings.cutoff or 0:g} km"
        if settings.cutoff != "auto"
        else "the smallest distance that leaves no island"
    )
    reach = ""
    if settings.k:
        reach = f", among the {settings.k} nearest"
    elif settings.cutoff:
        reach = f", within {cutoff}"
    types = f" of type {', '.join(settings.types)}" if settings.types else ""
    variable = settings.column if settings.by_period else f"the mean of {settings.column}"
    kind = {
        "queen": f"queen contiguity up to order {settings.order}",
        "rook": f"rook contiguity up to order {settings.order}",
        "knn": f"the {settings.k} nearest neighbours",
        "band": f"all units within {cutoff}",
        "inverse-distance": f"inverse distance to the power {settings.power:g}{reach}",
        "gaussian": f"a Gaussian kernel with bandwidth {settings.bandwidth or 0:g} km{reach}",
        "group": f"membership of the same {settings.column}",
        "economic": f"inverse distance in {variable}{reach}",
        "overlap": f"the overlap of sites{types}",
        "file": f"the file {settings.path}",
    }[settings.kind]
    edits = ", with links edited by hand" if settings.add or settings.remove else ""
    if settings.changes_over_time:
        kind += ", in each period"
    return f"{kind}{edits}{_ISLANDS[settings.islands]}, {NORMALISATIONS[settings.normalize]}"


def methods_paragraph(fit: FitResult, weights: dict[str, WeightsSettings]) -> tuple[str, list[str]]:
    """The paragraph and its references."""
    model, family = fit.model, fit.model.description
    form = "translog" if fit.frontier.form == "translog" else "Cobb-Douglas"
    kind = (
        "output distance function" if fit.frontier.other_outputs else f"{fit.frontier.orientation} frontier"
    )
    sentences = [
        f"We estimate a {form} {kind} for {fit.frontier.output} "
        f"on {fit.n_units:,} units and {fit.n_periods:,} periods ({fit.n_obs:,} observations).",
        f"We fit the {family.title} {family.method(model, fit.statistics)}.",
        *(
            f"The weights {name} are based on {describe_weights(weights[name])}."
            for name in used_weights(model, fit.frontier)
        ),
        *_inefficiency(fit),
        *_options(fit),
        _inference(fit),
        *_checks(fit),
        f"Efficiency is {_EFFICIENCY[family.own_efficiency]}.",
    ]
    references = [*family.references, *_cited_for_inefficiency(fit)]
    if "net" in fit.efficiency:
        growth = ""
        if fit.growth is not None:
            growth = f" and the decomposition of TFP growth, with the {model.scale_factor} scale factor,"
        sentences.append(f"Efficiency spillovers{growth} follow Glass, Kenjegalieva and Douch (2020).")
        references.append(literature.GLASS)
    return " ".join(sentences), list(dict.fromkeys(references))


def _inefficiency(fit: FitResult) -> list[str]:
    frontier, sentences = fit.frontier, []

    def named(terms: tuple[str, ...]) -> str:
        return ", ".join(map(Labels(frontier), terms))

    if fit.model.distribution == EXPONENTIAL:
        sentences.append("Inefficiency is exponential (Meeusen and van den Broeck 1977).")
    if fit.model.distribution == TRUNCATED:
        sentences.append("Inefficiency is truncated normal (Stevenson 1980).")
    if frontier.mean_determinants:
        names = named(frontier.mean_determinants)
        sentences.append(f"Its mean before truncation is linear in {names} (Battese and Coelli 1995).")
    if frontier.determinants:
        sentences.append(f"The log scale of inefficiency is linear in {named(frontier.determinants)}.")
    if frontier.lagged_determinants:
        sentences.append(f"The spatial lags of {named(frontier.lagged_determinants)} are determinants too.")
    sentences += [_LIMITS[each.code] for each in fit.notices if each.code in _LIMITS]
    if fit.determinant_effects is not None:
        sentences.append(
            "Marginal effects are on unconditional expected inefficiency (Wang 2002), "
            "with delta-method standard errors."
        )
    return sentences


def _cited_for_inefficiency(fit: FitResult) -> list[str]:
    used = {
        literature.MEEUSEN: fit.model.distribution == EXPONENTIAL,
        literature.STEVENSON: fit.model.distribution == TRUNCATED,
        literature.BATTESE_1995: fit.frontier.mean_determinants,
        literature.WANG: fit.determinant_effects is not None,
    }
    return [work for work, cited in used.items() if cited]


def _options(fit: FitResult) -> list[str]:
    model, sentences = fit.model, []
    if model.unit_intercepts != "none":
        sentences.append(_INTERCEPTS[model.unit_intercepts])
    if (fit.coefficients["block"] == "mean").any():
        sentences.append(f"We add the units' means of {_MEANS[model.mundlak]} (Mundlak means).")
    if any(map(is_row_sum, parameter_values(fit.coefficients))):
        sentences.append(
            "The row sums of the weights enter as a regressor, "
            "so that no estimate depends on the units of measurement."
        )
    if fit.frontier.noise_determinants:
        names = ", ".join(map(Labels(fit.frontier), fit.frontier.noise_determinants))
        sentences.append(f"The log standard deviation of the noise is linear in {names}.")
    if fit.frontier.lagged_inputs and (fit.coefficients["block"] == "lag").any():
        names = ", ".join(map(Labels(fit.frontier), fit.frontier.lagged_inputs))
        sentences.append(f"Of the inputs, we lag only {names}.")
    if model.constant_returns:
        sentences.append("We impose constant returns to scale on each unit's own frontier.")
    if model.constraints:
        sentences.append(f"We impose {'; '.join(each.in_words for each in model.constraints)}.")
    if fit.frontier.period_dummies:
        sentences.append("The frontier has a dummy for each period.")
    return sentences


def _inference(fit: FitResult) -> str:
    level = percent(fit.model.level)
    if fit.bayesian:
        return f"Intervals are {level} credible intervals."
    errors = "Standard errors come from the observed information"
    if fit.model.clustered:
        errors = "Standard errors are clustered by unit, and tests are Wald tests"
    if "te_low_full" not in fit.efficiency:
        return f"{errors}; efficiency intervals are conditional on the estimates."
    return f"{errors}; {level} efficiency intervals include the uncertainty of the estimates."


def _checks(fit: FitResult) -> list[str]:
    """Only what was tested: a fault that the model allows for is described with the model."""
    sentences = []
    for outcome, words in (("Passed", "find no evidence of"), ("Failed", "find")):
        if faults := [
            TITLES[code].lower() for code, finding in fit.findings.items() if finding.startswith(outcome)
        ]:
            sentences.append(f"At the 1% level, tests of the residuals {words} {', '.join(faults)}.")
    return sentences
