"""A polynomial in the draws, in place of the sum over rows.

With few streams and a moderate variation, the logarithm of the damage is nearly a polynomial in
the normal scores. It is fitted to exact sums all over a box of scores and at its corners, so a
jump or an impossible region that cuts the box has trial draws on both sides. It is taken only if
it foretells each trial draw from the others. A sample counts only inside the box, and only where a
polynomial of one degree less agrees.
"""

import functools
import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from gpurel._compute import even_normals, plain_kernel, stored, working_dtype
from gpurel.montecarlo._draws import Draws
from gpurel.montecarlo._rows import RowSum
from gpurel.montecarlo._sums._successive import Pairs, successive
from gpurel.montecarlo._sums._table import AGREEMENT, RowTable

# Half the box's width. Six in ten million draws of a stream lie beyond it.
_BOX = 5.0
# By the number of streams. With more of them, the trial draws would cost more than they save.
_DEGREES = {1: 6, 2: 6, 3: 5, 4: 4}
_MOST_ROWS = 1 << 18


class Polynomial(NamedTuple):
    """The damage is `scale` times the exponential of the fine polynomial.

    Attributes:
        weights: [terms, 2], of the fine polynomial and of the coarse one.
    """

    weights: Any
    scale: Any

    def damage(self, wear: RowSum, samples: np.ndarray, on_gpu: bool) -> np.ndarray:
        """For successive samples; NaN where it is not to be trusted."""
        return successive(lambda pairs: _by_polynomial(wear.draws, self, pairs), samples, on_gpu)

    def __str__(self) -> str:
        return f"a polynomial of {len(self.weights)} terms"


def _powers(streams: int) -> list[tuple[int, ...]]:
    degree = _DEGREES[streams]
    return [p for p in itertools.product(range(degree + 1), repeat=streams) if sum(p) <= degree]


@plain_kernel
def _by_polynomial(draws: Draws, polynomial: Polynomial, pairs: Pairs) -> Array:
    weights = dict(zip(_powers(len(draws.names)), polynomial.weights[..., None], strict=True))

    def horner(x: list[Array], known: tuple[int, ...]) -> Array:
        if len(known) == len(x):
            return weights[known]
        highest, *lower = reversed(range(_DEGREES[len(x)] - sum(known) + 1))
        value = horner(x, (*known, highest))
        for power in lower:
            value = value * x[len(known)] + horner(x, (*known, power))
        return value

    def damage(scores: list[Array]) -> Array:
        fine, coarse = stored(lambda: horner([z[None] / _BOX for z in scores], ()))
        trusted = jnp.abs(fine - coarse) <= AGREEMENT
        for z in scores:
            trusted &= jnp.abs(z) <= _BOX
        return jnp.where(trusted, polynomial.scale * jnp.exp(fine), jnp.nan)

    return pairs.mapped(draws, damage)


class _Trial(NamedTuple):
    """The trial draws' scores, and matrices that take the logarithms of their damage further.

    Attributes:
        fits: To the weights of both polynomials, [2, terms, draws].
        misses: To the fine one's error at each draw when it is fitted to the others, and to the
            coarse one's error.
    """

    scores: np.ndarray
    fits: np.ndarray
    misses: np.ndarray


@functools.cache
def _trial(streams: int) -> _Trial:
    powers = np.array(_powers(streams))
    # As dense towards the walls as Chebyshev's points, which evens the error out.
    inside = np.cos(np.pi * ndtr(even_normals(2 * len(powers), streams)))
    x = np.concatenate([inside, list(itertools.product((-1, 1), repeat=streams))])
    terms = np.prod(x[:, None] ** powers, axis=2)
    coarse = powers.sum(axis=1) < _DEGREES[streams]
    fits = np.zeros((2, len(powers), len(x)))
    fits[0], fits[1, coarse] = np.linalg.pinv(terms), np.linalg.pinv(terms[:, coarse])
    misses = np.eye(len(x)) - terms @ fits
    misses[0] /= misses[0].diagonal().copy()[:, None]
    return _Trial(_BOX * x, fits, misses)


def _polynomial(weights: np.ndarray) -> Polynomial:
    # The constant is kept apart, where it costs the rest no precision.
    constant = weights[0, 0]
    weights[0] -= constant
    return Polynomial(*(np.asarray(x, working_dtype()) for x in (weights, np.exp(constant))))


def blank_polynomial(wear: RowSum) -> Polynomial | None:
    """One with the shape that `fitted_polynomial` would give."""
    streams = len(wear.draws.names)
    return _polynomial(np.zeros((len(_powers(streams)), 2))) if streams in _DEGREES else None


def fitted_polynomial(wear: RowSum, table: RowTable) -> Polynomial | None:
    """The polynomial for this table, or None if none follows it."""
    if len(wear.draws.names) not in _DEGREES or table.size > _MOST_ROWS:
        return None
    scores, fits, misses = _trial(len(wear.draws.names))
    with np.errstate(all="ignore"):
        logarithms = np.log(table.sums(wear, scores, workers=None))
        follows = np.abs(misses @ logarithms).max() <= AGREEMENT / 2
    return _polynomial((fits @ logarithms).T) if follows else None
