"""The methods paragraph of a paper."""

from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.results.result import FitResult
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.weights import WeightsSettings

FAMILY_TITLES = {
    "sdf-csd": "spatial Durbin frontier with cross-sectional dependence",
    "sar-sf": "stochastic frontier with an independent inefficiency draw for each observation",
    "stsfa": "space-time stochastic frontier",
    "bayes": "Bayesian frontier with spatially dependent inefficiency",
    "multi-network": "multi-network frontier with four error components",
}
_GALLI = (
    "Galli, F. (2023). A spatial stochastic frontier model including both frontier and error-based spatial "
    "cross-sectional dependence. Spatial Economic Analysis 18(2), 239–258."
)
_AIGNER = (
    "Aigner, D., Lovell, C. A. K. and Schmidt, P. (1977). Formulation and estimation of stochastic "
    "frontier production function models. Journal of Econometrics 6, 21–37."
)
_BATTESE = (
    "Battese, G. E. and Coelli, T. J. (1992). Frontier production functions, technical efficiency and "
    "panel data. Journal of Productivity Analysis 3, 153–169."
)
_FUSCO = (
    "Fusco, E., Arbia, G., Vidoli, F. and Nardelli, V. (2024). On spatio-temporal stochastic frontier "
    "models. DISIA Working Paper 2024/09, University of Florence."
)
_AREAL = (
    "Areal, F. J., Balcombe, K. and Tiffin, R. (2010). Integrating spatial dependence into stochastic "
    "frontier analysis. MPRA Paper 24961."
)
_GLASS = (
    "Glass, A. J., Kenjegalieva, K. and Douch, M. (2020). Uncovering spatial productivity centers using "
    "asymmetric bidirectional spillovers. European Journal of Operational Research 285(2), 767–788."
)


def equation(frontier: FrontierSettings, model: ModelSettings) -> list[str]:
    """Lines of LaTeX, which hold none of the user's text. The model must be resolved."""
    y, x, u, v = (bool(networks(model, letter)) for letter in "yxuv")
    sign = "-" if frontier.sign > 0 else "+"
    scaling = r"\exp(Z_t\varphi)\," * bool(frontier.determinants)
    mean = r"\rho W_y y_t + " * y + r"X_t\beta" + r" + W_x X_t\theta" * x
    noise = r"v_{it} \sim N(0, \sigma_v^2)"
    if model.family == "sdf-csd":
        spread = r"\gamma" if "=" in str(model.spatial) else r"\tau"
        errors = (
            r"(I - \gamma W_v)^{-1}" * v
            + rf" v_t {sign} "
            + rf"(I - {spread} W_u)^{{-1}}" * u
            + rf" {scaling} u^*_t"
        )
        return [f"y_t = {mean} + {errors}", noise + r", \quad u^*_t \sim N^+(0, \sigma_u^2)"]
    if model.family == "sar-sf":
        scaling += r"\circ" * bool(scaling)
        return [
            rf"y_t = {mean} + v_t {sign} {scaling} u_t",
            noise + r", \quad u_{it} \sim N^+(0, \sigma_u^2)",
        ]
    if model.family == "multi-network":
        mean = r"\sum_m \rho_m W_m y_t + X_t\beta" + r" + \sum_m W_m X_t\theta_m" * x
        mean += r" + \bar{X}\zeta" * (model.mundlak != "none") + r" + \sum_m W_m \bar{X}\xi_m" * (
            model.mundlak == "inputs+lags"
        )
        draws = (
            r", \quad \kappa_i \sim N(0, \sigma_\kappa^2), \quad \eta_i \sim N^+(0, \sigma_\eta^2), \quad "
            r"u_{it} \sim N^+(0, \sigma_u^2)"
        )
        return [rf"y_t = {mean} + \kappa + v_t {sign} (\eta + u_t)", noise + draws]
    decay = r"e^{-\eta(t - T)}\," * (model.time == "decay")
    own = r"\mathrm{Exponential}(\lambda)" if model.family == "bayes" else r"N^+(0, \sigma_u^2)"
    draws = (
        rf"u = (I - \rho W)^{{-1}} \tilde{{u}}, \quad \tilde{{u}}_i \sim {own}" if u else rf"u_i \sim {own}"
    )
    return [rf"y_{{it}} = x_{{it}}\beta + v_{{it}} {sign} {decay} u_i", rf"{noise}, \quad {draws}"]


def describe_weights(settings: WeightsSettings) -> str:
    cutoff = (
        "the smallest distance that leaves no island"
        if settings.cutoff == "auto"
        else f"{settings.cutoff or 0:g} km"
    )
    reach = (
        f", among the {settings.k} nearest" if settings.k else f", within {cutoff}" if settings.cutoff else ""
    )
    kind = {
        "queen": f"queen contiguity up to order {settings.order}",
        "rook": f"rook contiguity up to order {settings.order}",
        "knn": f"the {settings.k} nearest neighbours",
        "band": f"all units within {cutoff}",
        "inverse-distance": f"inverse distance to the power {settings.power:g}{reach}",
        "gaussian": f"a Gaussian kernel with bandwidth {settings.bandwidth or 0:g} km{reach}",
        "group": f"membership of the same {settings.column}",
        "economic": f"inverse distance in the mean of {settings.column}{reach}",
        "overlap": "the overlap of sites"
        + (f" of type {', '.join(settings.types)}" if settings.types else ""),
        "file": f"the file {settings.path}",
    }[settings.kind]
    normalised = {
        "row": "row-standardised",
        "spectral": "divided by the largest eigenvalue",
        "max": "divided by the largest element",
        "none": "not normalised",
    }
    edits = ", with links edited by hand" * bool(settings.add or settings.remove)
    islands = {
        "keep": "",
        "nearest": ", with islands linked to their nearest unit",
        "drop": ", with islands dropped",
    }
    return f"{kind}{edits}{islands[settings.islands]}, {normalised[settings.normalize]}"


def methods_paragraph(fit: FitResult, weights: dict[str, WeightsSettings]) -> tuple[str, list[str]]:
    """The paragraph and its references."""
    model = fit.model
    approach, references = {
        "sdf-csd": (
            f"(Galli 2023), specification {model.spatial}, by maximum likelihood from several starting "
            "points",
            [_GALLI],
        ),
        "sar-sf": (
            f"(Aigner, Lovell and Schmidt 1977), spatial terms {model.spatial}, by maximum likelihood",
            [_AIGNER],
        ),
        "stsfa": (
            (
                "(Battese and Coelli 1992; Fusco et al. 2024) with "
                f"{'time-decaying' if model.time == 'decay' else 'time-invariant'} inefficiency, by maximum "
                "likelihood"
            )
            + (
                ", using expectation propagation for the integral over inefficiency"
                if model.likelihood == "full"
                else ", using the likelihood as printed by Fusco et al."
            )
            * bool(model.weights),
            [_BATTESE, _FUSCO],
        ),
        "bayes": (
            f"(Areal, Balcombe and Tiffin 2010) by Markov chain Monte Carlo, with {model.chains} chains of "
            f"{fit.statistics.get('draws', 0):,.0f} draws "
            f"after warm-up and a prior median efficiency of {model.prior_efficiency:g}",
            [_AREAL],
        ),
        "multi-network": (
            "(Glass, Kenjegalieva and Douch 2020) by random-effects maximum likelihood, then split both "
            "errors by pseudo-likelihood",
            [_GLASS],
        ),
    }[model.family]
    form = "translog" if fit.frontier.form == "translog" else "Cobb-Douglas"
    kind = (
        "output distance function" if fit.frontier.other_outputs else f"{fit.frontier.orientation} frontier"
    )
    sentences = [
        (
            f"We estimate a {form} {kind} for {fit.frontier.output} on {fit.n_units:,} units and "
            f"{fit.n_periods:,} periods ({fit.n_obs:,} observations)."
        ),
        f"We fit the {FAMILY_TITLES[model.family]} {approach}.",
        *(
            f"The weights {name} are based on {describe_weights(weights[name])}."
            for name in used_weights(model)
        ),
        "Intervals are 95% credible intervals."
        if model.family == "bayes"
        else (
            "Standard errors come from the observed information; efficiency intervals are conditional on "
            "the estimates."
        ),
        "Efficiency is "
        f"{'E[exp(−u) | data]' if model.family in ('stsfa', 'bayes') else 'exp(−E[u | data])'}.",
    ]
    if "net" in fit.efficiency:
        growth = (
            f" and the decomposition of TFP growth, with the {model.scale_factor} scale factor,"
            if fit.growth is not None
            else ""
        )
        sentences.append(f"Efficiency spillovers{growth} follow Glass, Kenjegalieva and Douch (2020).")
        references = list(dict.fromkeys([*references, _GLASS]))
    return " ".join(sentences), references
