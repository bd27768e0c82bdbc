"""A regression checked for collinearity and made orthonormal for the optimiser."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import COLLINEAR, Regressors
from sfcore.errors import InputError, listing, quote
from sfcore.types import Array


def orthonormalise(matrix: Array, labels: Sequence[str]) -> tuple[Array, Array]:
    """Q and R with matrix = QR and Q'Q = nI, or an error that names the collinear columns."""
    rows, columns = matrix.shape
    if rows < columns + 3:
        raise InputError(f"There are {rows} observations for {columns} terms. Use more data or fewer terms.")
    with np.errstate(over="ignore"):
        norms = np.linalg.norm(matrix, axis=0)
    if not (norms < 1e100).all():
        raise InputError(
            f"{quote(labels[int(norms.argmax())])} is too large to compute with. Rescale it or take its log."
        )
    norms[norms == 0] = 1
    q, r = np.linalg.qr(matrix / norms)
    dependent = np.flatnonzero(np.abs(np.diag(r)) < COLLINEAR)
    if len(dependent):
        last = int(dependent[0])
        loadings = np.abs(linalg.solve_triangular(r[:last, :last], r[:last, last]))
        others = [labels[index] for index in np.flatnonzero(loadings > 1e-4).tolist()]
        if others in ([], ["const"]):
            raise InputError(
                f"{quote(labels[last])} is the same in every row, "
                "so it is collinear with the constant. Remove it."
            )
        raise InputError(f"{quote(labels[last])} is collinear with {listing(others)}. Remove one of them.")
    signs = np.sign(np.diag(r))
    return q * signs * np.sqrt(rows), signs[:, None] * r * norms / np.sqrt(rows)


@dataclass(frozen=True)
class Standardised:
    """A regression in which every parameter is of order one, whatever the units of the data.

    The residual over `scale` is `y − columns @ c`, where c holds the ρ's and then orthonormal coordinates.
    `y` and the lags of y are cleared of the frontier's own terms, so dropping the last coordinates
    drops the lags of x.
    """

    parameters: list[Parameter]
    y: Array
    columns: Array
    scale: float
    n_lags_of_y: int
    _r: Array
    _projections: Array

    @classmethod
    def of(cls, design: Design, x: Regressors, lags_of_y: Sequence[str] = ()) -> "Standardised":
        lagged = [design.stacked(name).lag(design.y) for name in lags_of_y]
        labels = [each.label for each in x.parameters] + [f"the lag of y under {name}" for name in lags_of_y]
        q, r = orthonormalise(
            np.column_stack([x.matrix, *lagged, design.y]), [*labels, design.frontier.output]
        )
        size, own = len(x.parameters), len(design.terms)
        projections = np.zeros((size, len(lagged) + 1))
        projections[:own] = r[:own, size:]
        cleared = q[:, own:] @ r[own:, size:]
        scale = float(cleared[:, -1].std())
        columns = np.ascontiguousarray(np.column_stack([cleared[:, :-1] / scale, q[:, :size]]))
        parameters = [Parameter("spatial", "rho", name) for name in lags_of_y] + x.parameters
        return cls(
            parameters=parameters,
            y=cleared[:, -1] / scale,
            columns=columns,
            scale=scale,
            n_lags_of_y=len(lagged),
            _r=r[:size, :size],
            _projections=projections,
        )

    @property
    def x(self) -> Array:
        """The columns without the lags of y."""
        return self.columns[:, self.n_lags_of_y :]

    def restore(self, c: Array) -> tuple[Array, Array]:
        """The ρ's and slopes on the data's own scale, and their Jacobian in c."""
        m = self.n_lags_of_y
        inverse = linalg.solve_triangular(self._r, np.eye(len(self._r)))
        jacobian = np.eye(len(c))
        jacobian[m:] = inverse @ np.hstack([-self._projections[:, :m], self.scale * np.eye(len(inverse))])
        return jacobian @ c + np.append(np.zeros(m), inverse @ self._projections[:, m]), jacobian
