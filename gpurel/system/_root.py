"""The time at which a rising hazard reaches a level."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax

# In NumPy these bracket the root to 3e-9, and a straight line then finds the rest.
_ENOUGH_BITS = 39


def first_reaching(hazard: Callable[[Any], Any], level: Any, jumps: Sequence[Any], xp: Any) -> Any:
    """The least t with hazard(t) >= level: infinite if there is none, NaN if it is unknown.

    Cutting the range of all positive floats into sections, again and again, needs no guess and
    copes with steps. The derivative comes from the root's own equation, or, where the hazard jumps
    past the level at one of the times `jumps`, from that time.
    """
    limits = xp.finfo(level.dtype)
    least, most = (xp.full_like(level, t) for t in (limits.tiny * 1e4, limits.max / 1e4))
    # The bits of the root that a turn finds. For a lone root a turn costs the same at any width.
    bits = 6 if xp is not np else {1: 8, 2: 6}.get(level.size, 3)
    cuts = (xp.arange(1, 2**bits, dtype=level.dtype) / 2**bits).reshape(-1, *[1] * level.ndim)

    def narrow(_: Any, bracket: tuple[Any, Any]) -> tuple[Any, Any]:
        low, high = (end[None] for end in bracket)
        geometric = xp.exp((1 - cuts) * xp.log(low) + cuts * xp.log(high))
        times = xp.where(high > 2 * low, geometric, low + cuts * (high - low))
        short = hazard(times) < level[None]
        return xp.where(short, times, low).max(axis=0), xp.where(short, high, times).min(axis=0)

    if xp is np:
        turns = -(-_ENOUGH_BITS // bits)
        low, high = functools.reduce(lambda b, i: narrow(i, b), range(turns), (least, most))
        values = hazard(np.stack([least, high, most, low]))
        with np.errstate(all="ignore"):
            share = (values[1] - level) / (values[1] - values[3])
        root = high - np.where((share >= 0) & (share < 1), share, 0) * (high - low)
    else:
        turns = -(-limits.bits // bits)
        low, high = lax.stop_gradient(lax.fori_loop(0, turns, narrow, (least, most)))
        ends, still = xp.stack([least, high, most]), xp.zeros_like(high)
        values, slopes = jax.jvp(hazard, (ends,), (xp.stack([still, high, still]),))
        slope, miss = lax.stop_gradient(slopes[1]), values[1] - level
        smooth = (slope > 0) & (high < most / 2) & (low > 2 * least)
        shift = xp.where(smooth, miss - lax.stop_gradient(miss), 0) / xp.where(smooth, slope, 1)
        root = high * (1 - shift)
    for jump in jumps:
        root = xp.where((low <= jump) & (jump <= high), jump, root)
    root = xp.where(values[0] >= level, 0, xp.where(values[2] < level, xp.inf, root))
    return xp.where(xp.isnan(values[1]), xp.nan, root)
