"""A regression checked for collinearity and made orthonormal for the optimiser."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import COLLINEAR, Regressors, is_row_sum
from sfcore.errors import InputError, listing, quote
from sfcore.numerics.tall import tall_qr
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
    q, r = tall_qr(matrix / norms)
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
    return q * (signs * np.sqrt(rows)), signs[:, None] * r * norms / np.sqrt(rows)


@dataclass(frozen=True, kw_only=True)
class Standardised:
    """A regression in which every parameter is of order one, whatever the units of the data.

    The residual over `scale` is `y − columns @ c`, where c holds the ρ's and then a coordinate for each
    regressor. A column is cleared only of those that come with it in every specification, so setting
    coordinates to 0 drops their regressors, and a change of unit changes no coordinate.
    """

    parameters: list[Parameter]
    y: Array
    columns: Array
    scale: float
    n_lags_of_y: int
    _offset: Array  # the slopes at c = 0
    _slopes: Array  # their derivatives in c

    @classmethod
    def of(cls, design: Design, x: Regressors, lags_of_y: Sequence[str] = ()) -> "Standardised":
        data = np.column_stack(
            [x.matrix, *(design.stacked(name).lag(design.y) for name in lags_of_y), design.y - x.offset]
        )
        labels = [each.label for each in x.parameters] + [f"the lag of y under {name}" for name in lags_of_y]
        q, r = orthonormalise(design.within(data) if x.within else data, [*labels, design.frontier.output])
        size, own = len(x.parameters), np.arange(x.n_own)
        row_sums = [
            index for index, each in enumerate(x.columns) if each.letters and is_row_sum(each.parameter)
        ]
        lags = [index for index in range(x.n_own, size) if index not in row_sums]

        def cleared(columns: Iterable[int], of: Iterable[int]) -> Array:
            """The combinations of the data's columns that are the residuals of these on those."""
            recipe = np.eye(len(r))[:, list(columns)]
            recipe[list(of)] = -_regression(r[:, list(of)], r[:, list(columns)])
            return recipe

        def orthonormal(recipe: Array) -> Array:
            root = np.linalg.qr(r @ recipe, mode="r")
            return linalg.solve_triangular(np.sign(np.diag(root))[:, None] * root, recipe.T, trans="T").T

        y = cleared([len(r) - 1], own)[:, 0]
        scale = float((q @ (r @ y)).std())
        recipes = np.hstack(
            [
                cleared(range(size, len(r) - 1), x.used_with("y")) / scale,
                orthonormal(cleared(own, [])),
                *(orthonormal(cleared([index], own)) for index in row_sums),
                orthonormal(cleared(lags, np.setdiff1d(x.used_with("x"), lags))),
            ]
        )
        return cls(
            parameters=[Parameter("spatial", "rho", name) for name in lags_of_y] + x.parameters,
            y=q @ (r @ y) / scale,
            columns=q @ (r @ recipes),
            scale=scale,
            n_lags_of_y=len(lags_of_y),
            _offset=-y[:size],
            _slopes=scale * recipes[:size],
        )

    @property
    def x(self) -> Array:
        """The columns without the lags of y."""
        return self.columns[:, self.n_lags_of_y :]

    def restore(self, c: Array) -> tuple[Array, Array]:
        """The ρ's and slopes on the data's own scale, and their Jacobian in c."""
        jacobian = np.vstack([np.eye(self.n_lags_of_y, len(c)), self._slopes])
        return jacobian @ c + np.append(np.zeros(self.n_lags_of_y), self._offset), jacobian


def _regression(x: Array, y: Array) -> Array:
    """Least squares by QR, which columns of very different sizes do not disturb."""
    q, r = np.linalg.qr(x)
    return linalg.solve_triangular(r, q.T @ y)
