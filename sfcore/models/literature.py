"""The works that a methods paragraph may cite."""

GALLI = (
    "Galli, F. (2023). A spatial stochastic frontier model including both frontier and error-based spatial "
    "cross-sectional dependence. Spatial Economic Analysis 18(2), 239–258."
)
AIGNER = (
    "Aigner, D., Lovell, C. A. K. and Schmidt, P. (1977). Formulation and estimation of stochastic "
    "frontier production function models. Journal of Econometrics 6, 21–37."
)
BATTESE = (
    "Battese, G. E. and Coelli, T. J. (1992). Frontier production functions, technical efficiency and "
    "panel data. Journal of Productivity Analysis 3, 153–169."
)
FUSCO = (
    "Fusco, E., Arbia, G., Vidoli, F. and Nardelli, V. (2024). On spatio-temporal stochastic frontier "
    "models. DISIA Working Paper 2024/09, University of Florence."
)
AREAL = (
    "Areal, F. J., Balcombe, K. and Tiffin, R. (2010). Integrating spatial dependence into stochastic "
    "frontier analysis. MPRA Paper 24961."
)
GLASS = (
    "Glass, A. J., Kenjegalieva, K. and Douch, M. (2020). Uncovering spatial productivity centers using "
    "asymmetric bidirectional spillovers. European Journal of Operational Research 285(2), 767–788."
)
BATTESE_1995 = (
    "Battese, G. E. and Coelli, T. J. (1995). A model for technical inefficiency effects in a stochastic "
    "frontier production function for panel data. Empirical Economics 20, 325–332."
)
MEEUSEN = (
    "Meeusen, W. and van den Broeck, J. (1977). Efficiency estimation from Cobb-Douglas production "
    "functions with composed error. International Economic Review 18(2), 435–444."
)
STEVENSON = (
    "Stevenson, R. E. (1980). Likelihood functions for generalized stochastic frontier estimation. "
    "Journal of Econometrics 13, 57–66."
)
WANG = (
    "Wang, H.-J. (2002). Heteroscedasticity and non-monotonic efficiency effects of a stochastic frontier "
    "model. Journal of Productivity Analysis 18, 241–253."
)
