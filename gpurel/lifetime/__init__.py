"""Cycles-to-failure models for power semiconductors.

Every model takes a cycle's range `delta_t` (K), its lowest temperature `t_min` (°C) and its
heating time `t_on` (s). They are evaluated in logarithms, because N_f of a small cycle passes
what single precision can hold.
"""

from gpurel.lifetime._an21001 import An21001
from gpurel.lifetime._cips2008 import Cips2008, Cips2008Corrected, Cips2008SmallSwings
from gpurel.lifetime._coffin_manson import CoffinManson
from gpurel.lifetime._curve import Curve
from gpurel.lifetime._lesit import Lesit
from gpurel.lifetime._model import LifetimeModel, bare, is_built_in, log_cycles
from gpurel.lifetime._practice import (
    chip_factor,
    equivalent_test_cycles,
    in_practice,
    name_of,
    other_models,
)
from gpurel.lifetime._registry import MODELS
from gpurel.lifetime._skim63 import Skim63
from gpurel.lifetime._terms import through_points

__all__ = [
    "An21001",
    "Cips2008",
    "Cips2008Corrected",
    "Cips2008SmallSwings",
    "CoffinManson",
    "Curve",
    "Lesit",
    "LifetimeModel",
    "Skim63",
]
