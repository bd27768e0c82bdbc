"""Against other code that gives the same answer, in the same run."""

import contextlib
import io
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

import sfcore
from tests.benchmarks.fits import drawn, fit_times, timed
from tests.helpers import changed


def dense_likelihood():
    """The paper's likelihood as written, with dense matrices, one start, and numerical derivatives."""
    design, model = drawn((30, 30), 10)
    ours, _, fit = fit_times(design, model)
    w, identity = design.weights["lattice"].matrix.toarray(), np.eye(900)
    y, x, z = (each.reshape(900, 10) for each in (design.y, design.x[:, 1], design.z))

    def loglik(p):
        const, beta, theta, phi, rho, tau, gamma, sigma_u, sigma_v = *p[:7], *np.exp(p[7:])
        a, b = identity - rho * w, identity - gamma * w
        e, g = (
            b @ (a @ y - const - beta * x - theta * (w @ x)),
            b @ np.linalg.solve(identity - tau * w, np.exp(phi * z)),
        )
        variance = 1 / ((g * g).sum(0) / sigma_v**2 + 1 / sigma_u**2)
        mean = -variance * (e * g).sum(0) / sigma_v**2
        fixed = (
            np.linalg.slogdet(a)[1]
            + np.linalg.slogdet(b)[1]
            - 450 * np.log(2 * np.pi * sigma_v**2)
            + np.log(2 / sigma_u)
        )
        return (
            fixed
            - (e * e).sum(0) / (2 * sigma_v**2)
            + np.log(variance) / 2
            + mean**2 / (2 * variance)
            + special.log_ndtr(mean / variance**0.5)
        ).sum()

    def plain():
        start = np.array([y.mean(), (x * y).mean(), 0, 0.1, 0, 0, 0, -1, np.log(y.std())])
        bounds = [(None, None)] * 4 + [(-0.99, 0.99)] * 3 + [(None, None)] * 2
        best = optimize.minimize(
            lambda p: -loglik(p) / y.size, start, bounds=bounds, options={"ftol": 1e-12, "gtol": 1e-6}
        ).x
        optimize.approx_fprime(
            best, lambda p: optimize.approx_fprime(p, loglik, 1e-5), 1e-5
        )  # for standard errors
        return loglik(best)

    theirs, reached = timed(plain, 1)
    assert abs(reached - fit.loglik) < 0.01, (reached, fit.loglik)
    yield (
        "`yxuv`, 900 × 10, against a dense likelihood with numerical derivatives",
        "300 × faster",
        f"{ours:.2g} s against {theirs:.3g} s: {theirs / ours:.0f} ×",
        theirs > 300 * ours,
    )


def spreg_lag():
    import spreg
    from libpysal.weights import WSP

    design, model = drawn((30, 30), 10, family="multi-network")
    ours, _, fit = fit_times(design, model)
    y, x = (each.reshape(900, 10).T.reshape(-1, 1) for each in (design.y, design.x[:, 1]))
    w = WSP(sparse.csr_matrix(design.weights["lattice"].matrix)).to_W()
    with contextlib.redirect_stdout(io.StringIO()):
        runs = {
            name: timed(lambda name=name: getattr(spreg, name)(y, x, w))
            for name in ("Panel_RE_Lag", "ML_LagRE")
        }
    rho = fit.coefficients.query("term == 'rho'")["estimate"].item()
    name = min(
        (name for name, (_, result) in runs.items() if abs(result.rho - rho) < 0.01),
        key=lambda name: runs[name][0],
    )
    theirs = runs[name][0]
    yield (
        f"`multi-network`, 900 × 10, against spreg {version('spreg')} `{name}`",
        "5 × faster",
        f"{ours:.2g} s against {theirs:.2g} s: {theirs / ours:.1f} ×",
        theirs > 5 * ours,
    )


def battese_coelli():
    from depp_sfa import SFA
    from panelsfa import TimeDecayPanelSFA
    from sfa import sf_model

    study = sfcore.load_sample("rice-farms")
    design = changed(study, family="stsfa").design()
    x, y, names = design.x[:, 1:], design.y, list("abcdefghi")
    frame = pd.DataFrame(x, columns=names).assign(y=y, unit=design.unit, period=design.period)

    def depp():
        model = SFA(y, x, id_var=design.unit, time_var=design.period, standardize=False)
        model.optimize()
        return model.get_beta()[1:10]

    rivals = {
        "decay": {
            "panelsfa": lambda: (
                TimeDecayPanelSFA().fit(design.x, y, design.unit, design.period + 1).coef_[-9:]
            ),
            "depp-sfa": depp,
        },
        "invariant": {
            "stochastic-frontier-analysis": lambda: np.ravel(
                sf_model.fit(design.x, y, 171, 6, 4, 0, 0).theta_ml
            )[1:10]
        },
    }
    for time, packages in rivals.items():
        ours, fit = timed(
            lambda time=time: sfcore.fit(
                frame, unit="unit", period="period", output="y", inputs=names, family="stsfa", time=time
            ),
            7,
        )
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            runs = {name: timed(work) for name, work in packages.items()}
        for name, (theirs, slopes) in runs.items():
            same = np.allclose(slopes, fit.coefficients["estimate"][1:10], atol=2e-3)
            measured = f"{ours:.2g} s against {theirs:.2g} s" + ("" if same else ", and its answer differs")
            yield (
                f"Battese–Coelli ({time}), rice farms, from DataFrame to result, against {name} "
                f"{version(name)}",
                "faster",
                measured,
                ours < theirs or not same,
            )


CASES = {case.__name__: case for case in (dense_likelihood, spreg_lag, battese_coelli)}
