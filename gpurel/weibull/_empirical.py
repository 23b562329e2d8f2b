"""The samples' own distribution, with no shape assumed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpurel._clock import namespace
from gpurel.weibull._distribution import hazard_of


class Empirical:
    """Straight lines through the middles of the Kaplan-Meier estimate's steps.

    Without censoring, failure i of n stands at (i - 1/2) / n: NumPy's "hazen" quantiles. Beyond
    the last observation, if that is a survivor, the distribution is unknown and answers are NaN.
    """

    def __init__(self, lives: Any, censored: Any) -> None:
        xp = namespace(lives, censored)
        self.lives, self.censored, self.size = lives, censored, lives.shape[0]
        self.levels, self.reached = None, 1.0
        if censored is None:
            self.times = xp.sort(lives)
            return
        order = xp.lexsort((censored, lives))
        times, failed = lives[order], ~censored[order] | xp.isinf(lives[order])
        surviving = xp.cumprod(1 - failed / xp.arange(self.size, 0, -1))
        middles = 1 - (surviving + xp.concatenate([xp.ones(1), surviving[:-1]])) / 2
        self.reached = 1 - surviving[-1]
        failures_first = xp.argsort(~failed, stable=True)
        self.times = xp.where(failed, times, times[-1])[failures_first]
        self.levels = xp.where(failed, middles, self.reached)[failures_first]

    def _knots(self, after: Any, xp: Any) -> tuple[Any, Any, Any, Any]:
        """Times and levels of the knots on both sides of a gap."""
        sides = [xp.minimum(xp.maximum(i, 0), self.size - 1) for i in (after - 1, after)]
        t0, t1 = (xp.asarray(xp.asarray(self.times)[i], dtype=float) for i in sides)
        p0, p1 = (
            (i + 0.5) / self.size if self.levels is None else xp.asarray(self.levels)[i]
            for i in sides
        )
        return t0, t1, p0, p1

    def _quantile(self, p: Any, xp: Any) -> Any:
        if self.levels is None:
            after = xp.floor(p * self.size + 0.5).astype(int)
        else:
            after = xp.searchsorted(self.levels, p, side="right")
        t0, t1, p0, p1 = self._knots(after, xp)
        weight = xp.where(p1 > p0, (p - p0) / xp.where(p1 > p0, p1 - p0, 1), 0)
        endless = xp.isinf(t1)
        life = t0 + weight * (xp.where(endless, 0, t1) - xp.where(endless, 0, t0))
        life = xp.where(endless, xp.where(p > p0 + 0.5 / self.size, xp.inf, t0), life)
        return xp.where(p > self.reached + 1e-9, xp.nan, life)

    def _hazard(self, t: Any, xp: Any) -> Any:
        with np.errstate(over="ignore"):  # in the lives' own type, lest they be converted
            key = xp.minimum(t, xp.finfo(self.times.dtype).max).astype(self.times.dtype)
        key = key if xp is not np else np.where(key > t, np.nextafter(key, -np.inf), key)
        after = xp.searchsorted(self.times, key, side="right")
        t0, t1, p0, p1 = self._knots(after, xp)
        sloped = (t1 > t0) & xp.isfinite(t1)
        t0, width = xp.where(sloped, t0, 0), xp.where(sloped, t1, 1) - xp.where(sloped, t0, 0)
        weight = xp.where(sloped, (xp.where(sloped, t, 0) - t0) / width, 0.5)
        failed = xp.where(after == 0, 0, p0 + weight * (p1 - p0))
        failed = xp.where(after == self.size, self.reached, failed)
        unknown = ((t > self.times[-1]) & (self.reached < 1)) | xp.isnan(t)
        return xp.where(unknown, xp.nan, hazard_of(failed, xp))

    def _jumps(self, xp: Any) -> list[Any]:
        return [self.times[0], self.times[-1]]

    def _influence(self, t: float) -> Callable[[slice], np.ndarray]:
        """Each life's part in the error of F(t), for a block of lives."""
        lives, limit = np.asarray(self.lives), np.float64(t)
        if self.censored is None:
            failed = np.count_nonzero(lives <= limit) / self.size
            return lambda block: ((lives[block] <= limit) - failed) / self.size
        censored = np.asarray(self.censored)
        order = np.lexsort((censored, lives))
        at_risk = np.arange(self.size, 0, -1)
        jump = (~censored & (lives <= limit))[order] / at_risk
        parts = np.empty(self.size)
        parts[order] = (jump - np.cumsum(jump / at_risk)) * np.prod(1 - jump)
        return lambda block: parts[block]
