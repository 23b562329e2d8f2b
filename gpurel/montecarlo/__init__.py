"""Life distributions by Monte Carlo: static, semi-dynamic, dynamic and electro-thermal."""

from gpurel.montecarlo._distributions import DISTRIBUTIONS, LogNormal, Normal, Uniform, Weibull
from gpurel.montecarlo._draws import TOLERANCES, Varied
from gpurel.montecarlo._jobs import Warm, rehearse_semi_dynamic, traced_damage
from gpurel.montecarlo._samples import Samples
from gpurel.montecarlo._simulate import METHODS, simulate
from gpurel.montecarlo._simulation import Simulation
from gpurel.montecarlo._variation import CAPACITOR, Sampling, Stream, plan, subjects_of

__all__ = ["METHODS", "LogNormal", "Normal", "Samples", "Uniform", "Weibull", "simulate"]
