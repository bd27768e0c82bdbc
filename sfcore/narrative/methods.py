"""The methods paragraph of a paper."""

from sfcore.models import literature
from sfcore.models.terms import used_weights
from sfcore.results.result import FitResult
from sfcore.settings.weights import NORMALISATIONS, WeightsSettings

_ISLANDS = {
    "keep": "",
    "nearest": ", with islands linked to their nearest unit",
    "drop": ", with islands dropped",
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
    kind = {
        "queen": f"queen contiguity up to order {settings.order}",
        "rook": f"rook contiguity up to order {settings.order}",
        "knn": f"the {settings.k} nearest neighbours",
        "band": f"all units within {cutoff}",
        "inverse-distance": f"inverse distance to the power {settings.power:g}{reach}",
        "gaussian": f"a Gaussian kernel with bandwidth {settings.bandwidth or 0:g} km{reach}",
        "group": f"membership of the same {settings.column}",
        "economic": f"inverse distance in the mean of {settings.column}{reach}",
        "overlap": f"the overlap of sites{types}",
        "file": f"the file {settings.path}",
    }[settings.kind]
    edits = ", with links edited by hand" if settings.add or settings.remove else ""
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
            for name in used_weights(model)
        ),
        _inference(fit),
        f"Efficiency is {_EFFICIENCY[family.own_efficiency]}.",
    ]
    references = list(family.references)
    if "net" in fit.efficiency:
        growth = ""
        if fit.growth is not None:
            growth = f" and the decomposition of TFP growth, with the {model.scale_factor} scale factor,"
        sentences.append(f"Efficiency spillovers{growth} follow Glass, Kenjegalieva and Douch (2020).")
        references.append(literature.GLASS)
    return " ".join(sentences), list(dict.fromkeys(references))


def _inference(fit: FitResult) -> str:
    if fit.bayesian:
        return "Intervals are 95% credible intervals."
    return (
        "Standard errors come from the observed information; "
        "efficiency intervals are conditional on the estimates."
    )
