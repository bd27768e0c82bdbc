"""Pieces of LaTeX that the families' equations share."""

from sfcore.models.distributions import EXPONENTIAL, TRUNCATED
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks
from sfcore.settings.frontier import FrontierSettings

NOISE = r"v_{it} \sim N(0, \sigma_v^2)"
HALF_NORMAL = r"N^+(0, \sigma_u^2)"


def sign(frontier: FrontierSettings) -> str:
    """The sign before inefficiency."""
    return "-" if frontier.sign > 0 else "+"


def distributions(*statements: str) -> str:
    return r", \quad ".join(statements)


def draw(model: ModelOptions, mean: str = r"\mu", scale: str = "") -> str:
    """The distribution of one draw of inefficiency."""
    if model.distribution == EXPONENTIAL:
        return r"\text{exponential with mean } \sigma_u"
    return rf"N^+({mean}, \sigma_u^2{scale})" if model.distribution == TRUNCATED else HALF_NORMAL


def index(frontier: FrontierSettings, names: tuple[str, ...], variable: str, slope: str, at: str) -> str:
    """Determinants times their coefficients, with any lags. `at` is the subscript: "t" or "{it}"."""
    own = f"{variable}_{at}{slope}"
    lagged = set(names) & set(frontier.lagged_determinants)
    return f"{own} + (W_x {variable})_{at}{slope}_W" if lagged else own


def spatial_mean(model: ModelOptions, several: bool = False) -> str:
    """The frontier of one period, with its lags on one matrix a term or on `several` networks."""
    terms = [r"X_t\beta"]
    if networks(model, "y"):
        terms.insert(0, r"\sum_m \rho_m W_m y_t" if several else r"\rho W_y y_t")
    if networks(model, "x"):
        terms.append(r"\sum_m W_m X_t\theta_m" if several else r"W_x X_t\theta")
    return " + ".join(terms + _means(model, several))


def _means(model: ModelOptions, several: bool = False) -> list[str]:
    terms = [] if model.mundlak == "none" else [r"\bar{X}\zeta"]
    if model.mundlak == "inputs+lags":
        terms.append(r"\sum_m W_m \bar{X}\xi_m" if several else r"W \bar{X}\xi")
    return terms


def with_intercepts(frontier: FrontierSettings, model: ModelOptions) -> tuple[str, list[str]]:
    """The noise of one period with any unit intercepts, and the distributions of those."""
    noise = r"v_{it} \sim N(0, \sigma_v^2 e^{2 d_{it}\eta})" if frontier.noise_determinants else NOISE
    kappa, eta = r"\kappa_i \sim N(0, \sigma_\kappa^2)", r"\eta_i \sim N^+(0, \sigma_\eta^2)"
    return {
        "none": ("v_t", [noise]),
        "fixed": (r"\alpha + v_t", [noise]),
        "random": (r"\kappa + v_t", [noise, kappa]),
        "persistent": (rf"\kappa {sign(frontier)} \eta + v_t", [noise, kappa, eta]),
    }[model.unit_intercepts]


def lasting_inefficiency(
    frontier: FrontierSettings, model: ModelOptions, distribution: str, factor: str = ""
) -> tuple[str, str]:
    """A model with one u for each unit, which spreads to its neighbours if there are weights."""
    draws = [rf"u_i \sim {distribution}"]
    if networks(model, "u"):
        draws = [r"u = (I - \rho W)^{-1} \tilde{u}", rf"\tilde{{u}}_i \sim {distribution}"]
    mean = " + ".join([r"x_{it}\beta", *_means(model)])
    return rf"y_{{it}} = {mean} + v_{{it}} {sign(frontier)} {factor} u_i", distributions(NOISE, *draws)
