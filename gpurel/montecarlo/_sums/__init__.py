"""Summing a concrete table of rows for many samples: in full, or by a shortcut that is checked."""

from gpurel.montecarlo._sums._runner import RowRunner, rehearse_cycles

__all__ = ["RowRunner", "rehearse_cycles"]
