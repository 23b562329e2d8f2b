"""Computing: each stage is a pure function of only what it needs."""

from gpurel.chain.stages._capacitor import (
    CapacitorDuty,
    CapacitorYear,
    capacitor_damage,
    capacitor_year,
)
from gpurel.chain.stages._histories import Calendar, Counted, Duty, Series
from gpurel.chain.stages._losses import knots_of
from gpurel.chain.stages._nominal import (
    CasePaths,
    ProfileRun,
    Stress,
    briefly,
    damage_without_ripple,
    heated_once,
    worn,
)
from gpurel.chain.stages._prepared import PreparedChain, ThermalRun
from gpurel.chain.stages._tabulated import TabulatedProfile, tabulated
from gpurel.chain.stages._temperatures import ProfileTemperatures
