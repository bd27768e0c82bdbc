"""The compiled Markov chain of `bayes`.

The state is u, ũ = (I − ρW)u, ρ, λ and h. The slopes are integrated out of every move of ρ, because
the intercept would otherwise pin it. Two moves of ρ alternate: one holds ũ, and mixes well when noise
hides u; the other holds u up to a common shift, and mixes well when the data reveal u.
"""

import math
from typing import NamedTuple

import numpy as np

from sfcore.numerics.compiled import compiled
from sfcore.types import Array

# No fastmath: with it, freshly compiled and cached code round differently, and one seed gives two chains.
RHO, RATE, PRECISION, FAILED_SOLVES = range(4)  # positions in Chain.scalars
_SHIFT_TRIES = 6


class Data(NamedTuple):
    """The regression is y = Ua + v − s·u with U'U = I, reduced to sums over each unit's periods."""

    sign: float
    periods: Array
    y_sums: Array
    u_sums: Array  # column of U by unit
    projection: Array  # U'y
    sum_squares: float  # y'y
    prior_precision: Array  # of a
    noise_shape: float
    noise_rate: float
    rate_prior: float  # −log r*
    row_start: Array
    row_index: Array
    row_weight: Array
    column_start: Array
    column_index: Array
    column_weight: Array
    row_sums: Array
    rho_low: float
    rho_high: float
    logdet_rho: Array
    logdet_value: Array


class Chain(NamedTuple):
    u: Array
    own: Array  # ũ
    scalars: Array
    log_steps: Array  # of the three random walks


@compiled
def _lag(data: Data, values: Array, out: Array) -> None:
    start, index, weight = data.row_start, data.row_index, data.row_weight
    for i in range(len(values)):
        total = 0.0
        for k in range(start[i], start[i + 1]):
            total += weight[k] * values[index[k]]
        out[i] = total


@compiled
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _solve(data: Data, rho: float, target: Array, x: Array) -> bool:
    """BiCGSTAB for (I − ρW)x = target, from the x given."""
    size = len(x)
    r, v, t = np.empty(size), np.empty(size), np.empty(size)
    enough = 1e-19 * _dot(target, target)
    for _ in range(20):  # restarts after a breakdown
        _lag(data, x, r)
        for i in range(size):
            r[i] = target[i] - x[i] + rho * r[i]
        shadow, p = r.copy(), r.copy()
        product = _dot(r, r)
        if product <= enough:
            return True
        for _ in range(200):
            _lag(data, p, v)
            for i in range(size):
                v[i] = p[i] - rho * v[i]
            along = _dot(shadow, v)
            if along == 0.0:
                break
            alpha = product / along
            for i in range(size):
                r[i] -= alpha * v[i]
                x[i] += alpha * p[i]
            if _dot(r, r) <= enough:
                return True
            _lag(data, r, t)
            for i in range(size):
                t[i] = r[i] - rho * t[i]
            omega = _dot(t, r) / _dot(t, t)
            for i in range(size):
                x[i] += omega * r[i]
                r[i] -= omega * t[i]
            if _dot(r, r) <= enough:
                return True
            following = _dot(shadow, r)
            if following == 0.0 or omega == 0.0:
                break
            beta = following / product * alpha / omega
            product = following
            for i in range(size):
                p[i] = r[i] + beta * (p[i] - omega * v[i])
    return False


@compiled
def _project(data: Data, u: Array, projection: Array) -> float:
    """Fill in U'r for r = y + s·u, and return r'r."""
    squares, sums = data.sum_squares, data.u_sums
    for k in range(len(projection)):
        projection[k] = data.projection[k] + data.sign * _dot(sums[k], u)
    for i in range(len(u)):
        squares += u[i] * (2 * data.sign * data.y_sums[i] + data.periods[i] * u[i])
    return squares


@compiled
def _marginal(data: Data, u: Array, h: float) -> float:
    """log p(y | u, h) with the slopes integrated out, up to terms in h alone."""
    projection = np.empty(len(data.projection))
    squares = _project(data, u, projection)
    for k in range(len(projection)):
        squares -= projection[k] ** 2 * h / (h + data.prior_precision[k])
    return -0.5 * h * squares


@compiled
def truncated_normal(rng: np.random.Generator, low: float, high: float) -> float:
    """A standard normal on (low, high), by rejection (Robert 1995)."""
    sign = 1.0
    if high < -low:
        low, high, sign = -high, -low, -1.0
    if high <= low:
        return sign * low
    nearest = max(low, 0.0)
    if (high - low) * max(nearest, 1.0) < 1.5:
        while True:
            x = low + (high - low) * rng.random()
            if 2 * rng.standard_exponential() >= x * x - nearest * nearest:
                return sign * x
    if low < 0.3:
        while True:
            x = rng.standard_normal()
            x = abs(x) if low >= 0 else x
            if low < x < high:
                return sign * x
    rate = 0.5 * (low + math.sqrt(low * low + 4))
    while True:
        x = low + rng.standard_exponential() / rate
        if x < high and 2 * rng.standard_exponential() >= (x - rate) ** 2:
            return sign * x


@compiled
def _update_units(data: Data, chain: Chain, a: Array, rng: np.random.Generator) -> None:
    """Each u_i given the rest: normal, truncated so that its own ũ and its neighbours' stay positive."""
    u, own = chain.u, chain.own
    start, index, weight = data.column_start, data.column_index, data.column_weight
    rho, rate, h = chain.scalars[RHO], chain.scalars[RATE], chain.scalars[PRECISION]
    residual_sums = data.y_sums.copy()
    for k in range(len(a)):
        for i in range(len(u)):
            residual_sums[i] -= a[k] * data.u_sums[k, i]
    for i in range(len(u)):
        slack, column_sum = 1e300, 0.0
        for k in range(start[i], start[i + 1]):
            slack = min(slack, own[index[k]] / weight[k])
            column_sum += weight[k]
        slack = min(slack / max(abs(rho), 1e-8), 1e100) if slack < 1e100 else 1e100
        low, high = (-own[i], slack) if rho >= 0 else (-min(own[i], slack), 1e100)
        precision = h * data.periods[i]
        centre = (-data.sign * h * residual_sums[i] - rate * (1 - rho * column_sum)) / precision - u[i]
        root = math.sqrt(precision)
        move = centre + truncated_normal(rng, (low - centre) * root, (high - centre) * root) / root
        u[i] += move
        own[i] = max(own[i] + move, 0.0)
        for k in range(start[i], start[i + 1]):
            own[index[k]] = max(own[index[k]] - rho * weight[k] * move, 0.0)


@compiled
def _logdet(data: Data, rho: float) -> float:
    grid, values = data.logdet_rho, data.logdet_value
    low, high = 0, len(grid) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if grid[middle] <= rho else (low, middle)
    return values[low] + (values[high] - values[low]) * (rho - grid[low]) / (grid[high] - grid[low])


@compiled
def _shift_range(
    data: Data, u: Array, lagged: Array, rho: float, rate: float
) -> tuple[float, float, float, float]:
    """For u + c at this ρ: the log prior mass over all c, the range of c, and the rate of its density."""
    low, high, total, slope = -1e100, 1e100, 0.0, 0.0
    sums = data.row_sums
    for i in range(len(u)):
        own, gain = u[i] - rho * lagged[i], 1 - rho * sums[i]
        total += own
        slope += gain
        if gain > 0:
            if own + low * gain < 0:
                low = -own / gain
        elif own + high * gain < 0:
            high = -own / min(gain, -1e-100)
    if high <= low or slope <= 0:
        return -1e300, low, high, 1.0
    slope *= rate
    mass = (
        _logdet(data, rho) - rate * total - slope * low + math.log(-math.expm1(-slope * (high - low)) / slope)
    )
    return mass, low, high, slope


@compiled
def _adapt(chain: Chain, move: int, accepted: bool, gain: float) -> None:
    chain.log_steps[move] = min(chain.log_steps[move] + gain * (accepted - 0.4), 1.0)


@compiled
def _move_holding_u(data: Data, chain: Chain, current: float, gain: float, rng: np.random.Generator) -> float:
    """Walk ρ under the prior with the shift integrated out, draw the shift, then let the data accept."""
    u, own, size = chain.u, chain.own, len(chain.u)
    rho, rate = chain.scalars[RHO], chain.scalars[RATE]
    lagged, shifted = np.empty(size), np.empty(size)
    _lag(data, u, lagged)
    mass, low, high, slope = _shift_range(data, u, lagged, rho, rate)
    if mass <= -1e300:
        return current
    for _ in range(_SHIFT_TRIES):
        proposal = rho + math.exp(chain.log_steps[0]) * (data.rho_high * rng.standard_normal())
        accepted = False
        if data.rho_low <= proposal < data.rho_high:
            other = _shift_range(data, u, lagged, proposal, rate)
            if other[0] - mass > -rng.standard_exponential():
                rho, accepted = proposal, True
                mass, low, high, slope = other
        _adapt(chain, 0, accepted, gain)
    shift = low - math.log1p(rng.random() * math.expm1(-slope * (high - low))) / slope
    for i in range(size):
        shifted[i] = u[i] + shift
    proposed = _marginal(data, shifted, chain.scalars[PRECISION])
    if proposed - current <= -rng.standard_exponential():
        return current
    for i in range(size):
        own[i] = max(u[i] - rho * lagged[i] + shift * (1 - rho * data.row_sums[i]), 0.0)
        u[i] = shifted[i]
    chain.scalars[RHO] = rho
    return proposed


@compiled
def _move_holding_own(
    data: Data, chain: Chain, current: float, gain: float, rng: np.random.Generator
) -> float:
    proposal = chain.scalars[RHO] + math.exp(chain.log_steps[1]) * (data.rho_high * rng.standard_normal())
    accepted = False
    if data.rho_low <= proposal < data.rho_high:
        u = chain.u.copy()
        if _solve(data, proposal, chain.own, u):
            proposed = _marginal(data, u, chain.scalars[PRECISION])
            if proposed - current > -rng.standard_exponential():
                for i in range(len(u)):
                    chain.u[i] = u[i]
                chain.scalars[RHO], current, accepted = proposal, proposed, True
        else:
            chain.scalars[FAILED_SOLVES] += 1
    _adapt(chain, 1, accepted, gain)
    return current


@compiled
def _move_scale(data: Data, chain: Chain, current: float, gain: float, rng: np.random.Generator) -> None:
    """Multiply ũ and 1/λ by one factor."""
    step = math.exp(chain.log_steps[2]) * rng.standard_normal()
    factor, rate = math.exp(step), chain.scalars[RATE]
    u = np.empty(len(chain.u))
    for i in range(len(u)):
        u[i] = factor * chain.u[i]
    prior = -step - data.rate_prior * rate * (1 / factor - 1)
    accepted = _marginal(data, u, chain.scalars[PRECISION]) - current + prior > -rng.standard_exponential()
    if accepted:
        for i in range(len(u)):
            chain.u[i] = u[i]
            chain.own[i] *= factor
        chain.scalars[RATE] = rate / factor
    _adapt(chain, 2, accepted, gain)


@compiled
def advance(data: Data, chain: Chain, rng: np.random.Generator, gain: float, draws: Array) -> None:
    """Fill each row of `draws` with a, ρ, λ and h. A `gain` above 0 tunes the steps."""
    count, observations = len(data.projection), 0.0
    for i in range(len(chain.u)):
        observations += data.periods[i]
    projection, a = np.empty(count), np.empty(count)
    for sweep in range(len(draws)):
        h = chain.scalars[PRECISION]
        current = _move_holding_u(data, chain, _marginal(data, chain.u, h), gain, rng)
        current = _move_holding_own(data, chain, current, gain, rng)
        _move_scale(data, chain, current, gain, rng)
        squares = _project(data, chain.u, projection)
        for k in range(count):
            precision = h + data.prior_precision[k]
            a[k] = h * projection[k] / precision + rng.standard_normal() / math.sqrt(precision)
            squares += a[k] * (a[k] - 2 * projection[k])
            draws[sweep, k] = a[k]
        chain.scalars[PRECISION] = rng.standard_gamma(data.noise_shape + observations / 2) / (
            data.noise_rate + squares / 2
        )
        _update_units(data, chain, a, rng)
        total = 0.0
        for i in range(len(chain.own)):
            total += chain.own[i]
        chain.scalars[RATE] = rng.standard_gamma(len(chain.u) + 1.0) / (total + data.rate_prior)
        for k in range(3):
            draws[sweep, count + k] = chain.scalars[k]
