"""The one way from a mission to damage, which every analysis takes.

mission → operating points → losses ⇄ temperatures → cycles → damage
"""

from gpurel._clock import Clock
from gpurel.chain._chain import Chain, nominal_run, prepare, rehearse_nominal
from gpurel.chain._currents import DeviceCurrents
from gpurel.chain._inputs import DeviceLosses, JunctionTemperatures, PerChip, Steps, chip_series
from gpurel.chain._profile import Profile
from gpurel.chain._tolerances import Tolerances
from gpurel.chain.explaining import Nominal, idle_tolerances
from gpurel.chain.stages import CapacitorDuty, PreparedChain, ThermalRun, capacitor_damage, knots_of

__all__ = [
    "CapacitorDuty",
    "Chain",
    "Clock",
    "DeviceCurrents",
    "DeviceLosses",
    "JunctionTemperatures",
    "Nominal",
    "Profile",
    "Tolerances",
]
