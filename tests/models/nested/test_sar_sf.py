import numpy as np
import pytest
from scipy import stats

from tests.helpers import assert_errors_match_hessian, blank_panel, fit_frame, random_weights, wide


@pytest.mark.parametrize(("orientation", "sign"), [("production", 1), ("cost", -1)])
@pytest.mark.parametrize("periods", [1, 4])
def test_estimates_and_errors_equal_a_plain_skew_normal_fit(orientation, sign, periods):
    rng, units = np.random.default_rng(2), 160 // periods
    frame, weights = blank_panel(units, periods, rng), random_weights(units, rng)
    x, z, w = wide(frame, "x"), wide(frame, "z"), weights.matrix.toarray()
    errors = rng.normal(0, 0.2, x.shape) - sign * np.exp(0.4 * z) * np.abs(rng.normal(0, 0.5, x.shape))
    frame["y"] = np.linalg.solve(np.eye(units) - 0.4 * w, 1 + x + 0.3 * w @ x + errors).ravel()
    frame = frame.drop(index=[2, 9, 17]) if periods > 1 else frame

    def loglik(p):
        const, beta, theta, phi, rho, sigma_u2, sigma_v2 = p
        total = 0
        for _, rows in frame.groupby("period"):
            present = weights.raw.toarray()[np.ix_(rows["unit"], rows["unit"])]
            present /= np.maximum(present.sum(1, keepdims=True), 1e-300)
            residual = (
                rows["y"] - rho * present @ rows["y"] - const - beta * rows["x"] - theta * present @ rows["x"]
            )
            spread = np.sqrt(sigma_u2) * np.exp(phi * rows["z"])
            total += stats.skewnorm.logpdf(
                residual, -sign * spread / np.sqrt(sigma_v2), 0, np.sqrt(spread**2 + sigma_v2)
            ).sum()
            total += np.linalg.slogdet(np.eye(len(rows)) - rho * present)[1]
        return total

    fit = fit_frame(
        frame, determinants=["z"], weights=weights, family="sar-sf", spatial="yx", orientation=orientation
    )
    point, errors = (fit.coefficients[name].to_numpy() for name in ("estimate", "std_error"))
    assert fit.loglik == pytest.approx(loglik(point), abs=1e-8)
    assert_errors_match_hessian(loglik, point, errors)
