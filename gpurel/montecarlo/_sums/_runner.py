"""Choosing the way in which a table is summed, and checking it on the run's own samples."""

from typing import Any

import jax
import numpy as np

from gpurel.montecarlo._rows import RowSum
from gpurel.montecarlo._sums._polynomial import Polynomial, blank_polynomial, fitted_polynomial
from gpurel.montecarlo._sums._stand_ins import FEW, Rule, blank_rule, every_row, fitted_rule
from gpurel.montecarlo._sums._table import RowTable
from gpurel.rainflow import Cycles

# The promise is 0.1 % on each sample. One that is summed in full must agree twice as well.
_SPOT_CHECK, _SPOTS = 5e-4, 8


def rehearse_cycles(wear: RowSum, batch: int, *, on_gpu: bool) -> None:
    """Call the programs that a long table of cycles most likely needs, before there is one."""
    one = np.ones(1)
    table = RowTable(Cycles(one, one, one, one, None, None), on_gpu=on_gpu)
    table.sums(wear, np.zeros(1, np.uint32))
    (blank_polynomial(wear) or blank_rule(table)).damage(wear, np.zeros(batch, np.uint32), on_gpu)


class RowRunner:
    """Sums a concrete table of rows for batches of samples, by a shortcut where that holds."""

    def __init__(self, wear: RowSum, rows: Any, *, exact: bool, on_gpu: bool) -> None:
        self.wear, self.table = wear, RowTable(jax.device_get(rows), on_gpu=on_gpu)
        self.size = size = self.table.size
        self.in_full: set[int] = set()
        self.errors = [0.0]
        self.approximate = size > FEW and not exact
        self.rule: Polynomial | Rule | None = None
        if self.approximate:
            self.rule = fitted_polynomial(wear, self.table) or fitted_rule(wear, self.table)
        elif 0 < size <= FEW:
            self.rule = every_row(self.table)

    def __call__(self, samples: np.ndarray, wanted: int) -> np.ndarray:
        """The damage of the first `wanted` of a batch of successive samples."""
        if self.size == 0:
            return np.zeros(wanted)
        if self.rule is None:
            return self.table.sums(self.wear, samples[:wanted])
        damage = self.rule.damage(self.wear, samples, self.table.on_gpu)[:wanted]
        if not self.approximate:
            return damage
        samples, trusted = samples[:wanted], np.isfinite(damage)
        if trusted.any() and not self._spot_check(samples, damage, trusted):
            trusted[:] = False
        if not trusted.all():
            damage, doubtful = damage.copy(), samples[~trusted]
            damage[~trusted] = self.table.sums(self.wear, doubtful)
            self.in_full.update(doubtful.tolist())
        return damage

    def _spot_check(self, samples: np.ndarray, damage: np.ndarray, trusted: np.ndarray) -> bool:
        """Whether some `trusted` samples, the extremes among them, agree with their full sums."""
        if not trusted.all():
            samples, damage = samples[trusted], damage[trusted]
        # The batch's extremes are the likeliest to lie beyond the trial draws.
        spots = np.r_[damage.argmin(), damage.argmax(), : min(damage.size, _SPOTS - 2)]
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.abs(damage[spots] / self.table.sums(self.wear, samples[spots]) - 1).max()
        if error <= _SPOT_CHECK:
            self.errors.append(float(error))
        return bool(error <= _SPOT_CHECK)

    def report(self) -> str | None:
        """What stood in for what, and how well."""
        if not self.approximate or self.rule is None:
            return None
        return (
            f"{self.rule} stood in for {self.size:,} rows; the largest error in the samples "
            f"checked was {100 * max(self.errors):.2g} %, and {len(self.in_full):,} were summed "
            "in full"
        )
