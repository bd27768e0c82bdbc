"""The wording of the nested families' notices."""

from sfcore.errors import Notice, Setting, count, listing

_OTHER_FAMILIES = "For each unit's own inefficiency, use any other family."

ONLY_COMMON_SHOCKS = "only shocks common to a period (φ = 0)"

NO_UNIT_EFFECTS = Notice(
    "no-unit-effects",
    "The likelihood is highest with no lasting differences between units, "
    "so σ_κ² is 0 and the fit is the pooled one.",
)
NO_NOISE = Notice(
    "no-noise",
    "The variance of the noise has gone to 0, "
    "so all that the frontier leaves unexplained is counted as inefficiency. "
    "The data cannot tell the two apart.",
    "Do not rely on the efficiencies or their intervals.",
)
REPORTED_AS_EXPONENTIAL = Notice(
    "exponential-limit",
    "The likelihood keeps rising as the truncated normal's μ goes to −∞, where it becomes the exponential. "
    "That limit is reported: μ has no estimate, σ_u² is the squared mean of inefficiency, "
    "and the determinants scale that mean.",
    "Report it as an exponential model.",
    (Setting("model", "distribution", "exponential"),),
)
TOWARD_EXPONENTIAL = Notice(
    "exponential-limit",
    "The likelihood keeps rising as the truncated normal's μ goes to −∞ and σ_u² to ∞, "
    "where inefficiency is exponential. The search stopped near that limit, "
    "so the sizes of σ_u² and of the mean's coefficients say nothing.",
    "Read the marginal effects and the efficiencies, which have settled, "
    "or fit an exponential with these variables as its determinants.",
)
CERTAIN = Notice(
    "certain-inefficiency",
    "The maximum is at or near the limit σ_u² → 0, where inefficiency has no random part: "
    "it is a function of its determinants, which may be standing in for omitted inputs.",
    "Try them as controls. Efficiencies here only restate the determinants.",
)
UNTRUNCATED = Notice(
    "level-unidentified",
    "The truncated normal's μ lies so far above 0 that the truncation plays no part (the limit μ → +∞). "
    "Inefficiency is then normal, and its level cannot be told from the frontier's constant.",
    "Do not read the level of efficiency. Use the half-normal or the exponential for that.",
)
TWO_PERIODS = Notice(
    "two-periods",
    "With two periods, fixed intercepts leave only a difference, which is symmetric, "
    "so inefficiency is barely identified.",
    "Use random intercepts with Mundlak means.",
    (Setting("model", "unit_intercepts", "random"), Setting("model", "mundlak", "first-order")),
)
ONLY_UNEQUAL_NOISE = Notice(
    "only-unequal-noise",
    "With the variance of the noise modelled, no inefficiency is left. "
    "Any that a fit without it finds may be unequal noise.",
)
TAU_LEFT_OUT = Notice(
    "unidentified",
    "τ is not identified: with no determinant that differs between units, it only rescales σ_u.",
    "The model was fitted without it. Add determinants to estimate it.",
)
FLAT_EFFICIENCY = Notice(
    "flat-efficiency",
    "In this family, efficiency differs between units only through the determinants and their weights. "
    "Here the map is flat, or shows only the shape of the weights.",
    f"Add determinants that differ between units. {_OTHER_FAMILIES}",
)
PERIOD_DUMMIES = Notice(
    "period-dummies",
    "Period dummies absorb most of the inefficiency draw, so the level of efficiency is barely identified.",
    "If common shocks call for them, read only the ranking within a period, "
    "or use the classical frontier (sar-sf). "
    "Otherwise use a trend in their place.",
)
SKEW_FROM_DETERMINANTS = Notice(
    "skew-from-determinants",
    "The least-squares residuals are skewed the wrong way, "
    "so the inefficiency found rests on its determinants.",
    "They may be standing in for omitted inputs: try them as controls too.",
)
NOT_TIED = Notice(
    "not-nested", "u and v use different matrices, so the four specifications that tie them are left out."
)


def uncentred_determinants(variance: str) -> Notice:
    return Notice(
        "uncentred-determinants",
        f"{variance} is the variance where every determinant is 0, which is far from the data, "
        "so its size means little.",
        "Centre such determinants, as in year - 2000. Nothing else changes.",
    )


def single_periods(units: list[str]) -> Notice:
    return Notice(
        "single-periods",
        f"Units with only one period add nothing under fixed intercepts: {listing(units)}. "
        "Their efficiency is the model's average, not their own.",
        "Leave them out of rankings, or use random intercepts.",
    )


def inefficiency_or_shocks(p_value: float | None) -> Notice:
    doubt = (
        "without determinants"
        if p_value is None
        else f"with determinants of no clear effect (p = {p_value:.2f})"
    )
    return Notice(
        "inefficiency-or-shocks",
        f"This family counts any shock common to a period as inefficiency, and {doubt}, "
        "the two cannot be told apart.",
        "Do not read the level of efficiency as evidence of inefficiency.",
    )


def local_maxima(highest: float, rival: float) -> Notice:
    return Notice(
        "local-maxima",
        f"The likelihood has another maximum nearly as high: {rival:.3f} against {highest:.3f}.",
        "The highest is reported; its standard errors ignore the other.",
    )


def higher_without_noise(reported: float, edge: float) -> Notice:
    return Notice(
        "local-maxima",
        "The likelihood is slightly higher in the limit without noise, σ_v² → 0: "
        f"{edge:.3f} against {reported:.3f}. "
        "There the frontier rests on a few extreme observations and has no standard errors, "
        "so the highest regular maximum is reported.",
        "The data barely tell noise from inefficiency: read the efficiencies with care.",
    )


def efficiency_above_one(observations: int, highest: float) -> Notice:
    return Notice(
        "efficiency-above-one",
        f"Efficiency is above 1 in {count(observations, 'observation')}, up to {highest:.4f}, "
        "because τ is negative.",
        "The values are not clipped. Consider a model without u.",
    )


def shared_draw(periods: int, few: bool) -> Notice:
    return Notice(
        "few-periods" if few else "shared-draw",
        f"All units share one inefficiency draw a period, so σ_u² rests on {count(periods, 'draw')} "
        "and units differ only through their determinants. "
        "A shock common to a period counts as inefficiency too, "
        "so the ranking within a period is better founded than the level.",
        _OTHER_FAMILIES,
    )
